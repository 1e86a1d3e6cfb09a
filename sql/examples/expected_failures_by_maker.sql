-- Ageing failures expected within a year, by manufacturer. They add up to year 1 of failure_forecast.
SELECT manufacturer,
       count(*) AS units_in_service,
       avg(p.age_years) AS mean_age_years,
       sum(failure_probability_1y) AS expected_failures_1y
FROM priorities p
JOIN units USING (unit_id)
GROUP BY manufacturer
ORDER BY expected_failures_1y DESC, manufacturer;

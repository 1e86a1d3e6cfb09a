-- Ageing failures expected within a year, by manufacturer. Units without a rate are counted, not summed.
SELECT manufacturer,
       count(*) AS units_in_service,
       count(*) FILTER (failure_probability_1y IS NULL) AS units_without_rate,
       avg(age_years) AS mean_age_years,
       sum(failure_probability_1y) AS expected_failures_1y
FROM unit_afr
JOIN units USING (unit_id, status)
WHERE status = 'in_service'
GROUP BY manufacturer
ORDER BY expected_failures_1y DESC NULLS LAST, manufacturer;

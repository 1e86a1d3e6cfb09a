-- How much of the expected failures rests on measured load, and how much on an assumed level.
SELECT load_source,
       count(*) AS units_in_service,
       avg(measured_share) AS mean_measured_share,
       sum(failure_probability_1y) AS expected_failures_1y
FROM priorities
JOIN units USING (unit_id)
GROUP BY load_source
ORDER BY units_in_service DESC, load_source;

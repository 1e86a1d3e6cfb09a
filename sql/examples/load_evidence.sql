-- How much of the expected failures rests on measured load, and how much on an assumed level.
SELECT load_source,
       count(*) AS units_in_service,
       avg(measured_share) AS mean_measured_share,
       count(*) FILTER (failure_probability_1y IS NULL) AS units_without_rate,
       sum(failure_probability_1y) AS expected_failures_1y
FROM unit_afr
JOIN units USING (unit_id, status)
WHERE status = 'in_service'
GROUP BY load_source
ORDER BY units_in_service DESC, load_source;

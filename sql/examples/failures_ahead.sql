-- Failures expected in each of the next five years, with 90 % intervals. Those of all causes need some on record.
SELECT year, expected_failures, failures_p05, failures_p95,
       expected_all_failures, all_failures_p05, all_failures_p95
FROM failure_forecast
WHERE year <= 5
ORDER BY year;

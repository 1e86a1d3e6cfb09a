-- The 20 units in service with the least paper life left. NULL is longer than the simulated futures.
SELECT unit_id, age_years, dp,
       lifetime_years_p05 - age_years AS years_left_p05,
       lifetime_years_p50 - age_years AS years_left_p50,
       lifetime_years_p95 - age_years AS years_left_p95
FROM lifetimes
WHERE method = 'projected'
ORDER BY years_left_p50 NULLS LAST, dp, unit_id
LIMIT 20;

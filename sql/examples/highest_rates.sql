-- The 20 units in service with the highest AFR by Huang's method. To decide, use top_priorities.sql.
SELECT unit_id, age_years, dp, afr_per_year, afr_p05, afr_p95, failure_probability_1y,
       below_end_of_life, load_source, measured_share
FROM unit_afr
JOIN units USING (unit_id, status)
WHERE status = 'in_service'
ORDER BY afr_per_year DESC NULLS LAST, dp, unit_id
LIMIT 20;

-- Huang's AFR over age, for the first unit of the ranking. Put an id in place of the subquery to see another.
SELECT unit_id, age_years, dp, afr_per_year, afr_p05, afr_p95
FROM unit_afr_curve
WHERE unit_id = (SELECT unit_id FROM priorities WHERE rank = 1)
ORDER BY age_years;

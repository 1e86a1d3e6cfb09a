-- The rate over age of the highest-rate unit in service. Put an id in place of the subquery to see another.
SELECT unit_id, age_years, dp, afr_per_year, afr_p05, afr_p95
FROM unit_afr_curve
WHERE unit_id = (
    SELECT unit_id
    FROM unit_afr
    WHERE status = 'in_service'
    ORDER BY afr_per_year DESC NULLS LAST, dp, unit_id
    LIMIT 1
)
ORDER BY age_years;

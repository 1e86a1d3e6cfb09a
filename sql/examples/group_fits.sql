-- Each group's Weibull fit, whether it passed its test, and its rate at 30 years. Group 0 pools the others.
SELECT group_id, unit_count, in_service_count, scale_years, scale_years_lo, scale_years_hi,
       shape, shape_held, ks_passed, afr_per_year AS afr_per_year_at_30
FROM groups
JOIN group_afr USING (group_id)
WHERE age_years = 30
ORDER BY group_id;

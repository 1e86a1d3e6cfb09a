-- The 20 units with the highest expected loss, and why, with Huang's AFR beside the ranking.
SELECT rank, unit_id, p.failure_probability_1y, expected_loss_per_year, inspection_interval_years,
       afr_per_year, afr_p05, afr_p95, reason
FROM priorities p
JOIN unit_afr USING (unit_id)
ORDER BY rank
LIMIT 20;

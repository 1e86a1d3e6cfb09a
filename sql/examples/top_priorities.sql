-- The 20 units with the highest expected loss, why, and how sure their place in the top tenth is.
SELECT rank, unit_id, failure_probability_1y, expected_loss_per_year, top_tenth_probability,
       inspection_interval_years, load_assumed, reason
FROM priorities
ORDER BY rank
LIMIT 20;

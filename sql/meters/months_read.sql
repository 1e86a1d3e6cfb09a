SELECT link, month, sum(floor(hours)) AS hours, max(block_hours) AS block_hours FROM ({pieces}) GROUP BY link, month

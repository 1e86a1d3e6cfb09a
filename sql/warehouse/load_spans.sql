-- Where files overlap, `hours` is an upper bound: the readings themselves are not opened.
SELECT
    unit_id,
    min(first_hour)::BIGINT AS first_hour,
    max(last_hour)::BIGINT AS last_hour,
    least(sum(hours), max(last_hour) - min(first_hour) + 1)::BIGINT AS hours
FROM load_blocks
GROUP BY unit_id
ORDER BY unit_id

-- Where files overlap, `hours` is an upper bound: the readings themselves are not opened.
SELECT
    unit_id,
    min(first_hour)::BIGINT AS first_hour,
    max(last_hour)::BIGINT AS last_hour,
    least(sum(hours), max(last_hour) - min(first_hour) + 1)::BIGINT AS hours,
    bool_or(own) AS has_own,
    bool_or(NOT own) AS has_meters
FROM (
    SELECT unit_id, first_hour, last_hour, hours, true AS own FROM load_blocks WHERE quantity <> 'load_kvar'
    UNION ALL
    SELECT unit_id, first_hour, last_hour, hours, false FROM meter_sums
)
GROUP BY unit_id
ORDER BY unit_id

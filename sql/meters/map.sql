-- Dates are days since 1970. Nightly files repeat a meter's transformer, so such rows become one.
-- `since` is the day on which the file's readings of that transformer begin.
WITH given AS (
    SELECT meter_id, unit_id, file_id, sequence, kind = 'meters' AS is_listed,
        connected_on - DATE '1970-01-01' AS first_day, disconnected_on - DATE '1970-01-01' AS end_day,
        coalesce(multiplier, 1) AS multiplier
    FROM meters JOIN files USING (file_id)
    WHERE is_guess IS NOT TRUE OR (unit_id IN (FROM ledger_ids) AND meter_id NOT IN (FROM ledger_ids))
), starts AS (
    SELECT file_id, unit_id, min(first_day) AS since FROM given WHERE NOT is_listed GROUP BY ALL
), moved AS (
    SELECT meter_id FROM given WHERE NOT is_listed GROUP BY meter_id HAVING min(unit_id) <> max(unit_id)
)
SELECT meter_id, unit_id, is_listed, sequence, first_day, end_day, multiplier, first_day AS since
FROM given WHERE is_listed
UNION ALL
SELECT meter_id, unit_id, false, max(sequence), min(first_day), max(end_day), 1, min(since)
FROM given JOIN starts USING (file_id, unit_id)
WHERE NOT is_listed
GROUP BY meter_id, unit_id, CASE WHEN meter_id IN (FROM moved) THEN (file_id, first_day) END
ORDER BY meter_id, is_listed, sequence, first_day NULLS FIRST, unit_id

-- Each kind's newest file, and its newest reading in hours from 1970. A typical year has no date.
WITH newest AS (
    SELECT kind, arg_max(file, (mtime_ns, file)) AS file, max(mtime_ns) AS mtime_ns FROM files GROUP BY kind
), readings(kind, hour) AS (
    SELECT 'load', max(last_hour) FROM load_blocks
    UNION ALL
    SELECT 'weather', max(hour) FROM weather JOIN stations USING (file_id, station_id) WHERE NOT typical_year
    UNION ALL
    SELECT 'ledger', 24 * (max(greatest(commissioned_on, scrapped_on)) - DATE '1970-01-01') FROM ledger
    UNION ALL
    SELECT 'measurements', 24 * (max(measured_on) - DATE '1970-01-01') FROM measurements
)
SELECT kind, file, mtime_ns, hour FROM newest LEFT JOIN readings USING (kind) ORDER BY kind

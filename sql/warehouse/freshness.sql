-- Each kind's newest file, and its newest reading in hours from 1970. A typical year has no date.
WITH newest AS (
    SELECT kind, arg_max(file, (mtime_ns, file)) AS file, max(mtime_ns) AS mtime_ns FROM files GROUP BY kind
), readings(kind, hour) AS (
    SELECT 'load', greatest(
        (SELECT max(last_hour) FROM load_blocks),
        (SELECT max(last_hour) FROM meter_blocks),
        (SELECT 24 * (max(period_end) - 1 - DATE '1970-01-01') FROM coarse_load)
    )
    UNION ALL
    SELECT 'meters', 24 * (max(greatest(connected_on, disconnected_on)) - DATE '1970-01-01')
    FROM meters JOIN files USING (file_id) WHERE kind = 'meters'
    UNION ALL
    SELECT 'failures', 24 * (max(failed_on) - DATE '1970-01-01') FROM failures
    UNION ALL
    SELECT 'weather', max(hour) FROM weather JOIN stations USING (file_id, station_id) WHERE NOT typical_year
    UNION ALL
    SELECT 'ledger', 24 * (max(greatest(commissioned_on, scrapped_on)) - DATE '1970-01-01') FROM ledger
    UNION ALL
    SELECT 'measurements', 24 * (max(measured_on) - DATE '1970-01-01') FROM measurements
)
SELECT kind, file, mtime_ns, hour FROM newest LEFT JOIN readings USING (kind) ORDER BY kind

-- A typical year serves for every year, so weather that has one has no start.
SELECT 'weather', CASE WHEN NOT bool_or(typical_year) THEN min(hour) END
FROM weather JOIN stations USING (file_id, station_id)
UNION ALL
SELECT 'load', least(
    (SELECT min(first_hour) FROM load_blocks),
    (SELECT min(first_hour) FROM meter_blocks),
    (SELECT 24 * (min(period_end) - DATE '1970-01-01') FROM coarse_load)
)
ORDER BY 1 DESC

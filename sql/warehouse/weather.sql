-- arg_max passes over NULL, so a later file's gap leaves the earlier reading.
-- Within a file, rows are stored in the order of its members or sheets.
SELECT
    typical_year,
    hour,
    arg_max(temperature_c, (sequence, weather.rowid)) AS temperature_c,
    arg_max(relative_humidity_pct, (sequence, weather.rowid)) AS relative_humidity_pct,
    max(sequence) AS sequence
FROM weather JOIN stations USING (file_id, station_id) JOIN files USING (file_id)
WHERE station_id = $station_id AND day IS NULL
GROUP BY typical_year, hour
ORDER BY sequence, hour

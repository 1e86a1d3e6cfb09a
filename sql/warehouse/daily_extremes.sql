-- A station's daily minima and maxima that came in separate files, side by side.
SELECT
    day,
    arg_max(hour, (sequence, weather.rowid)) AS hour,
    arg_max(low_c, (sequence, weather.rowid)) AS low_c,
    arg_max(high_c, (sequence, weather.rowid)) AS high_c,
    arg_max(relative_humidity_pct, (sequence, weather.rowid)) AS relative_humidity_pct
FROM weather JOIN files USING (file_id)
WHERE station_id = $station_id AND day IS NOT NULL
GROUP BY day
ORDER BY day

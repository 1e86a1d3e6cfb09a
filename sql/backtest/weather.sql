-- A typical year has no date. The stored order is precedence within a file.
SELECT weather.* FROM weather JOIN stations USING (file_id, station_id)
WHERE typical_year OR hour + if(day IS NULL, 0, 23) < getvariable('cutoff_hour')
ORDER BY weather.rowid

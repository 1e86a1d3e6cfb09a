SELECT * FROM stations
WHERE typical_year OR EXISTS (
    FROM weather
    WHERE weather.file_id = stations.file_id AND weather.station_id = stations.station_id
        AND hour < getvariable('cutoff_hour')
)
ORDER BY rowid

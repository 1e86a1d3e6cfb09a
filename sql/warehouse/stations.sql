SELECT station_id, arg_max(latitude, sequence) AS latitude, arg_max(longitude, sequence) AS longitude
FROM stations JOIN files USING (file_id)
GROUP BY station_id
ORDER BY station_id

SELECT meter_id, min(first_hour)::BIGINT AS first_read, max(last_hour)::BIGINT AS last_read,
    min(file_id) FILTER (place % 2 = 1) AS file_of_units
FROM ({blocks})
GROUP BY meter_id
ORDER BY meter_id

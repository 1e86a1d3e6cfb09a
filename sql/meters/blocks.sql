-- Every block that may be a meter's. A series stored as a unit's load is one if a map lists it (`listed_meters`).
SELECT rowid * 2 AS place, file_id, meter_id, quantity, first_hour, last_hour, hours, step_s
FROM meter_blocks
WHERE NOT is_copy OR meter_id IN (FROM listed_meters)
UNION ALL
SELECT rowid * 2 + 1, file_id, unit_id, quantity, first_hour, last_hour, hours, 3600
FROM load_blocks
ANTI JOIN (SELECT DISTINCT file_id, meter_id AS unit_id FROM meter_blocks WHERE is_copy) USING (file_id, unit_id)
WHERE unit_id IN (FROM listed_meters)

-- The units, meters and stations that a file speaks of. Any may have been taken from the file's name.
SELECT unit_id AS id FROM load_blocks WHERE file_id = $file_id
UNION
SELECT meter_id FROM meter_blocks WHERE file_id = $file_id
UNION
SELECT unit_id FROM meters WHERE file_id = $file_id
UNION
SELECT station_id FROM stations WHERE file_id = $file_id
ORDER BY id

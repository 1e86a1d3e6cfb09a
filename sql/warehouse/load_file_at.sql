-- The file that supplied one hour of a unit's load.
SELECT file
FROM load_blocks JOIN files USING (file_id)
WHERE unit_id = $unit_id AND $hour BETWEEN first_hour AND last_hour AND quantity <> 'load_kvar'
ORDER BY sequence DESC
LIMIT 1

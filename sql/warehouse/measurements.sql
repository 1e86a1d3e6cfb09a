SELECT unit_id, measured_on, dp, furfural_ppm, furfural_limit_ppm, file, line
FROM measurements JOIN files USING (file_id)
-- Within a file, rows are stored in the order of its members or sheets.
QUALIFY row_number() OVER (PARTITION BY unit_id, measured_on ORDER BY sequence DESC, measurements.rowid DESC) = 1
ORDER BY unit_id, measured_on

SELECT unit_id, site_id, failed_on, cause, repaired, file, line
FROM failures JOIN files USING (file_id)
ORDER BY failed_on, file, line, unit_id, site_id

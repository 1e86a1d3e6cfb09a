SELECT DISTINCT file, unit_id, site_id, commissioned_on FROM dropped_units JOIN files USING (file_id) ORDER BY ALL

SELECT unit_id FROM load_blocks UNION SELECT unit_id FROM coarse_load UNION SELECT unit_id FROM meters

SELECT unit_id FROM coarse_load UNION SELECT unit_id FROM meters

-- The units that a ledger, or an earlier version of it, has in service.
SELECT unit_id, site_id, commissioned_on, false AS dropped FROM ledger WHERE file_id = $file_id AND scrapped_on IS NULL
UNION ALL
SELECT unit_id, site_id, commissioned_on, true FROM dropped_units WHERE file_id = $file_id

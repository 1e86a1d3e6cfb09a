SELECT unit_id, count(*) AS blocks FROM load_blocks GROUP BY unit_id ORDER BY unit_id

SELECT unit_id, file_id, quantity = 'load_pu' AS is_pu, quantity = 'load_kw' AS is_kw,
    quantity = 'load_kvar' AS is_kvar, first_hour, readings
FROM load_blocks
WHERE rowid IN (SELECT place FROM places)
ORDER BY rowid

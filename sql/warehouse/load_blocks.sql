SELECT unit_id, file_id, quantity = 'load_pu' AS is_pu, quantity = 'load_kw' AS is_kw,
    quantity = 'load_kvar' AS is_kvar, first_hour, readings
FROM load_blocks
WHERE unit_id BETWEEN $first AND $last AND last_hour >= $since
ORDER BY rowid  -- within a file, the order of its members or sheets

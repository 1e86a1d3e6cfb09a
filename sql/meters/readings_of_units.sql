SELECT rowid * 2 + 1 AS place, readings, NULL::BLOB AS reactive
FROM load_blocks
WHERE first_hour BETWEEN $first_hour AND $last_hour AND rowid IN (SELECT place // 2 FROM places WHERE place % 2 = 1)

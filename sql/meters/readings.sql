SELECT rowid * 2 AS place, readings, reactive
FROM meter_blocks
WHERE first_hour BETWEEN $first_hour AND $last_hour AND rowid IN (SELECT place // 2 FROM places WHERE place % 2 = 0)

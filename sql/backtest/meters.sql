SELECT * REPLACE (CASE WHEN disconnected_on < getvariable('cutoff') THEN disconnected_on END AS disconnected_on)
FROM meters WHERE connected_on IS NULL OR connected_on < getvariable('cutoff')
ORDER BY rowid

SELECT site, month, max(block_hours) AS block_hours
FROM ({pieces})
WHERE $files::INTEGER[] IS NULL OR file_id IN (SELECT unnest($files::INTEGER[]))
GROUP BY site, month

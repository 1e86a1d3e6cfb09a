-- For each unit in `ends`, a digest of the blocks that begin before its end date, in their order of precedence.
SELECT unit_id, hash(list(digest ORDER BY sequence, load_blocks.rowid))
FROM load_blocks
JOIN ends USING (unit_id)
JOIN files USING (file_id)
WHERE first_hour < end_hour
GROUP BY unit_id

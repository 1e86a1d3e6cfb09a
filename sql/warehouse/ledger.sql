SELECT ledger.* EXCLUDE (file_id, line, extra), file, line, extra
FROM ledger JOIN files USING (file_id)
QUALIFY sequence = max(sequence) OVER (PARTITION BY unit_id)
ORDER BY unit_id

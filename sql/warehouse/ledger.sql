SELECT ledger.* EXCLUDE (file_id, line, extra, dated_by_failure),
    file, line, extra, sequence, coalesce(dated_by_failure, false) AS dated_by_failure
FROM ledger JOIN files USING (file_id)
-- The winning row first. Within a file, rows are stored in the order of its members or sheets.
ORDER BY unit_id, sequence DESC, ledger.rowid DESC

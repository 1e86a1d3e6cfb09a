SELECT ledger.* EXCLUDE (file_id, line, extra, dated_by_failure), file, line, extra
FROM ledger JOIN files USING (file_id)
-- Within a file, rows are stored in the order of its members or sheets.
QUALIFY row_number() OVER (PARTITION BY unit_id ORDER BY sequence DESC, ledger.rowid DESC) = 1
ORDER BY unit_id

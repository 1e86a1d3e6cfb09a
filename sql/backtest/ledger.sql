-- The winning row is chosen first, so that an overruled one cannot come back. Other columns may tell a unit's fate.
WITH winning AS (
    SELECT ledger.* FROM ledger JOIN files USING (file_id)
    QUALIFY row_number() OVER (PARTITION BY unit_id ORDER BY sequence DESC, ledger.rowid DESC) = 1
)
SELECT * REPLACE (
    CASE WHEN scrapped_on < getvariable('cutoff') THEN scrapped_on END AS scrapped_on,
    CASE WHEN scrapped_on < getvariable('cutoff') THEN scrap_reason END AS scrap_reason,
    '{}' AS extra
)
FROM winning
WHERE commissioned_on < getvariable('cutoff')
ORDER BY unit_id

-- Units whose winning row has no scrap date, though an earlier file gives one.
WITH given AS (
    SELECT unit_id, scrapped_on, file, sequence = max(sequence) OVER (PARTITION BY unit_id) AS wins
    FROM ledger JOIN files USING (file_id)
)
SELECT later.file, earlier.file, list(unit_id ORDER BY unit_id)
FROM given AS later JOIN given AS earlier USING (unit_id)
WHERE later.wins AND later.scrapped_on IS NULL AND earlier.scrapped_on IS NOT NULL
GROUP BY ALL
ORDER BY 1, 2

-- The register judges the doubtful cases, so only a row that is plainly the listed unit accounts for it.
INSERT INTO dropped_units
SELECT DISTINCT $file_id, unit_id, site_id, commissioned_on FROM listed
WHERE NOT EXISTS (
    FROM ledger
    WHERE ledger.file_id = $file_id AND ledger.unit_id = listed.unit_id AND CASE
        WHEN scrapped_on IS NULL THEN coalesce(ledger.commissioned_on - listed.commissioned_on <= 366, true)
        ELSE ledger.commissioned_on IS NOT DISTINCT FROM listed.commissioned_on
    END
)

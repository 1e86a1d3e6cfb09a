-- In order of precedence: the later file, and within a file the later member or sheet.
SELECT piece.*
FROM ({pieces}) AS piece
SEMI JOIN wanted USING (site, month)
JOIN files USING (file_id)
ORDER BY site, month, sequence, place

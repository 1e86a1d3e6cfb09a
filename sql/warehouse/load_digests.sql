-- For each unit in `ends`, a digest of the blocks that begin before its end date, in their order of precedence.
-- A window can spill to disk, where an ordered list() cannot.
WITH ranked AS (
    SELECT unit_id, digest, row_number() OVER (PARTITION BY unit_id ORDER BY sequence, load_blocks.rowid) AS place
    FROM load_blocks
    JOIN ends USING (unit_id)
    JOIN files USING (file_id)
    WHERE first_hour < end_hour
)
SELECT unit_id, bit_xor(hash(xor(digest, hash(place)))) FROM ranked GROUP BY unit_id

-- For each row of `ends`, a digest of the blocks that begin before its hour, in their order of precedence.
-- A window can spill to disk, where an ordered list() cannot.
WITH ranked AS (
    SELECT unit_id, end_hour, digest,
        row_number() OVER (PARTITION BY unit_id, end_hour ORDER BY sequence, load_blocks.rowid) AS place
    FROM load_blocks
    JOIN ends USING (unit_id)
    JOIN files USING (file_id)
    WHERE first_hour < end_hour
    UNION ALL
    SELECT unit_id, end_hour, digest, -abs(first_hour) FROM meter_sums JOIN ends USING (unit_id) WHERE first_hour < end_hour
)
SELECT unit_id, end_hour, bit_xor(hash(xor(digest, hash(place)))) FROM ranked GROUP BY unit_id, end_hour

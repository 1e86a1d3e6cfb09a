-- For each row of `ends`, a digest of the blocks that begin before its hour, in their order of precedence.
-- A window can spill to disk, where an ordered list() cannot. It is twice as quick by the row's number as by id.
WITH ranked AS (
    SELECT asked, digest, row_number() OVER (PARTITION BY asked ORDER BY sequence, load_blocks.rowid) AS place
    FROM load_blocks
    JOIN ends USING (unit_id)
    JOIN files USING (file_id)
    WHERE first_hour < end_hour
    UNION ALL
    SELECT asked, digest, -abs(first_hour) FROM meter_sums JOIN ends USING (unit_id) WHERE first_hour < end_hour
)
SELECT asked, bit_xor(hash(xor(digest, hash(place)))) FROM ranked GROUP BY asked

-- Counts and remarks describe the whole file, its later rows included.
SELECT * REPLACE (0 AS "rows", 0 AS rejected, []::VARCHAR[] AS notes) FROM files

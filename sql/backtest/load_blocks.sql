-- A plain scan keeps the stored order, which is precedence within a file. The caller shortens blocks that run on.
SELECT * FROM load_blocks WHERE first_hour < getvariable('cutoff_hour')

-- As load_blocks.
SELECT * FROM meter_blocks WHERE first_hour < getvariable('cutoff_hour')

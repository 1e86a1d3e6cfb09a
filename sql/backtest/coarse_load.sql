-- A bill that runs past the cutoff had not been written.
SELECT * FROM coarse_load WHERE period_end <= getvariable('cutoff') ORDER BY rowid

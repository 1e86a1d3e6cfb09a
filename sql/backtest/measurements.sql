SELECT * FROM measurements WHERE measured_on < getvariable('cutoff') ORDER BY rowid

-- A failure that ended a unit is in the ledger's copy already.
SELECT * FROM failures WHERE repaired AND failed_on < getvariable('cutoff') ORDER BY rowid

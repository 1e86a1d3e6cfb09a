-- Kept apart from peak_load_kva, so that a new power factor needs no new reading.
ALTER TABLE ledger ADD COLUMN peak_load_kw DOUBLE;

ALTER TABLE ledger ALTER COLUMN commissioned_on DROP NOT NULL;
ALTER TABLE ledger ADD COLUMN site_id VARCHAR;
ALTER TABLE ledger ADD COLUMN failure_cause VARCHAR;  -- ageing, other or unknown; NULL if it did not fail
ALTER TABLE ledger ADD COLUMN peak_load_kva DOUBLE;
ALTER TABLE ledger ADD COLUMN annual_energy_kwh DOUBLE;

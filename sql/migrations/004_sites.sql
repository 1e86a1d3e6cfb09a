ALTER TABLE ledger ALTER COLUMN commissioned_on DROP NOT NULL;
ALTER TABLE ledger ADD COLUMN site_id VARCHAR;
ALTER TABLE ledger ADD COLUMN failure_cause VARCHAR;  -- ageing, other or unknown; NULL if it did not fail
ALTER TABLE ledger ADD COLUMN peak_load_kva DOUBLE;
ALTER TABLE ledger ADD COLUMN annual_energy_kwh DOUBLE;
ALTER TABLE ledger ADD COLUMN dated_by_failure BOOLEAN;  -- only in a backtest's copy, whose units are resolved

-- Units that an earlier version of a file had in service, and its present version lacks.
CREATE TABLE dropped_units (
    file_id INTEGER NOT NULL,
    unit_id VARCHAR NOT NULL,
    site_id VARCHAR,
    commissioned_on DATE
);

ALTER TABLE ledger ALTER COLUMN commissioned_on DROP NOT NULL;
ALTER TABLE ledger ADD COLUMN site_id VARCHAR;
ALTER TABLE ledger ADD COLUMN failure_cause VARCHAR;  -- ageing, other or unknown; NULL if it did not fail
ALTER TABLE ledger ADD COLUMN peak_load_kva DOUBLE;
-- Kept apart from peak_load_kva, so that a new power factor needs no new reading.
ALTER TABLE ledger ADD COLUMN peak_load_kw DOUBLE;
ALTER TABLE ledger ADD COLUMN annual_energy_kwh DOUBLE;
ALTER TABLE ledger ADD COLUMN dated_by_failure BOOLEAN;  -- only in a backtest's copy, whose units are resolved

-- A day's minimum or maximum alone, to be paired with another file's. Such a row has no temperature_c,
-- its hour is the first of the day, and its humidity is the day's mean.
ALTER TABLE weather ADD COLUMN day INTEGER;  -- local, counted from 1970-01-01
ALTER TABLE weather ADD COLUMN low_c FLOAT;
ALTER TABLE weather ADD COLUMN high_c FLOAT;

-- Units that an earlier version of a file had in service, and its present version lacks.
CREATE TABLE dropped_units (
    file_id INTEGER NOT NULL,
    unit_id VARCHAR NOT NULL,
    site_id VARCHAR,
    commissioned_on DATE
);

CREATE TABLE failures (
    file_id INTEGER NOT NULL,
    unit_id VARCHAR,
    site_id VARCHAR,
    failed_on DATE NOT NULL,
    cause VARCHAR NOT NULL,           -- ageing, other or unknown
    repaired BOOLEAN,                 -- NULL if the list has no column that says
    line BIGINT NOT NULL
);

-- The map of customer meters. A load file that is its own map adds rows too, dated by its readings.
CREATE TABLE meters (
    file_id INTEGER NOT NULL,
    meter_id VARCHAR NOT NULL,
    unit_id VARCHAR NOT NULL,         -- a unit or a site
    connected_on DATE,
    disconnected_on DATE,             -- the first day without it
    multiplier DOUBLE,
    line BIGINT,
    is_guess BOOLEAN                  -- unit_id is only the name of a load file or sheet
);

-- Meters' signed power at their own step, over whole hours: 3600 / step_s values for each hour.
CREATE TABLE meter_blocks (
    file_id INTEGER NOT NULL,
    meter_id VARCHAR NOT NULL,
    quantity VARCHAR NOT NULL,        -- load_pu, load_kva or load_kw
    first_hour INTEGER NOT NULL,
    last_hour INTEGER NOT NULL,
    hours INTEGER NOT NULL,           -- with a reading
    step_s INTEGER NOT NULL,          -- divides an hour
    is_copy BOOLEAN NOT NULL,         -- of a series in load_blocks, which is a meter only if a map says so
    readings BLOB NOT NULL,           -- little-endian float32, NaN in gaps
    reactive BLOB                     -- kvar, laid out alike
);

-- Derived, and rebuilt when its inputs change: each site's meters summed. Columns as in load_blocks.
CREATE TABLE meter_sums (
    unit_id VARCHAR NOT NULL,         -- the site
    quantity VARCHAR NOT NULL,
    first_hour INTEGER NOT NULL,
    last_hour INTEGER NOT NULL,
    hours INTEGER NOT NULL,
    digest UBIGINT NOT NULL,
    readings BLOB NOT NULL
);

-- What meter_sums was made from: the load files, each site's map and settings, and each of its months.
CREATE TABLE summed_files (file_id INTEGER NOT NULL, version VARCHAR NOT NULL);
CREATE TABLE summed_sites (site_id VARCHAR NOT NULL, links UBIGINT NOT NULL, bills UBIGINT NOT NULL);
CREATE TABLE summed_months (
    site_id VARCHAR NOT NULL,
    month INTEGER NOT NULL,           -- civil, counted from January 1970
    first_hour INTEGER NOT NULL,
    end_hour INTEGER NOT NULL,
    file_ids INTEGER[] NOT NULL,
    borrows BOOLEAN NOT NULL,         -- a meter's usual load had to be sought outside the month
    first_read INTEGER,               -- the hours of its customers' first and last readings
    last_read INTEGER,
    read_hours DOUBLE[] NOT NULL      -- summed over its meters, for each 24 hours
);

-- Energy or peak demand over a period of days, of a unit, a site or a customer's meter.
CREATE TABLE coarse_load (
    file_id INTEGER NOT NULL,
    unit_id VARCHAR,                  -- a unit or a site; NULL in a meter's row
    meter_id VARCHAR,
    period_start DATE,                -- NULL for a row that has only the date of its reading
    period_end DATE NOT NULL,         -- the day after the last
    energy_kwh DOUBLE,
    peak_kva DOUBLE,
    peak_kw DOUBLE,                   -- kept apart, so that a new power factor needs no new reading
    multiplied BOOLEAN,               -- the file gave the meter's multiplier, so the map's is not applied
    timed BOOLEAN,                    -- the reading has a time of day other than 00:00
    line BIGINT NOT NULL
);

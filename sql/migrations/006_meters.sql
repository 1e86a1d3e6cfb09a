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

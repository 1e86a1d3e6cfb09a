-- Every row belongs to a file. Where files give the same key, readers take the highest `sequence`.
-- Hours are counted from 1970-01-01 UTC.
CREATE TABLE files (
    file_id INTEGER NOT NULL,
    file VARCHAR NOT NULL,            -- relative to the inbox, with forward slashes
    kind VARCHAR NOT NULL,
    sequence BIGINT NOT NULL,
    sha256 VARCHAR NOT NULL,
    size BIGINT NOT NULL,
    mtime_ns BIGINT NOT NULL,
    ctime_ns BIGINT NOT NULL,
    settings_digest VARCHAR NOT NULL,
    format VARCHAR NOT NULL,
    "rows" BIGINT NOT NULL,           -- accepted
    rejected BIGINT NOT NULL,
    notes VARCHAR[] NOT NULL,
    warnings VARCHAR[] NOT NULL
);

CREATE TABLE rejects (file_id INTEGER NOT NULL, line BIGINT NOT NULL, reason VARCHAR NOT NULL);

CREATE TABLE ledger (
    file_id INTEGER NOT NULL,
    unit_id VARCHAR NOT NULL,
    commissioned_on DATE NOT NULL,
    rated_kva DOUBLE NOT NULL,
    scrapped_on DATE,
    scrap_reason VARCHAR,
    station_id VARCHAR,
    latitude DOUBLE,
    longitude DOUBLE,
    model VARCHAR,
    manufacturer VARCHAR,
    voltage_kv DOUBLE,
    cooling VARCHAR,
    supplier_score DOUBLE,
    no_load_current_pct DOUBLE,
    no_load_loss_w DOUBLE,
    impedance_pct DOUBLE,
    load_loss_w DOUBLE,
    ground_resistance_ohm DOUBLE,
    paper VARCHAR,
    oxygen VARCHAR,
    top_oil_rise_k DOUBLE,
    hot_spot_gradient_k DOUBLE,
    load_growth_pct DOUBLE,
    mean_load_pu DOUBLE,
    peak_load_pu DOUBLE,
    customers DOUBLE,
    failure_cost DOUBLE,
    replacement_cost DOUBLE,
    line BIGINT NOT NULL,
    extra VARCHAR NOT NULL            -- the other columns, as a JSON object
);

-- A file's blocks are written in order of unit, so neighbouring units are read together.
CREATE TABLE load_blocks (
    file_id INTEGER NOT NULL,
    unit_id VARCHAR NOT NULL,
    quantity VARCHAR NOT NULL,        -- load_pu, load_kva or load_kw, as the file gave it
    first_hour INTEGER NOT NULL,
    last_hour INTEGER NOT NULL,
    hours INTEGER NOT NULL,           -- measured
    digest UBIGINT NOT NULL,          -- of quantity, first_hour and readings
    readings BLOB NOT NULL            -- little-endian float32 for each hour, NaN in gaps
);

CREATE TABLE stations (
    file_id INTEGER NOT NULL,
    station_id VARCHAR NOT NULL,
    latitude DOUBLE,
    longitude DOUBLE,
    typical_year BOOLEAN NOT NULL
);

CREATE TABLE weather (
    file_id INTEGER NOT NULL,
    station_id VARCHAR NOT NULL,
    hour INTEGER NOT NULL,
    temperature_c FLOAT,
    relative_humidity_pct FLOAT
);

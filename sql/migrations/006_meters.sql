-- The map of customer meters. A load file that is its own map adds rows too.
CREATE TABLE meters (
    file_id INTEGER NOT NULL,
    meter_id VARCHAR NOT NULL,
    unit_id VARCHAR NOT NULL,         -- a unit or a site
    connected_on DATE,
    disconnected_on DATE,
    multiplier DOUBLE,
    line BIGINT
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

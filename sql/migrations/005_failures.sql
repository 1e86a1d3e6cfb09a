CREATE TABLE failures (
    file_id INTEGER NOT NULL,
    unit_id VARCHAR,
    site_id VARCHAR,
    failed_on DATE NOT NULL,
    cause VARCHAR NOT NULL,           -- ageing, other or unknown
    repaired BOOLEAN,                 -- NULL if the list has no column that says
    line BIGINT NOT NULL
);

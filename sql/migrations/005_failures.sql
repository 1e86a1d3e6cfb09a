CREATE TABLE failures (
    file_id INTEGER NOT NULL,
    unit_id VARCHAR,
    site_id VARCHAR,
    failed_on DATE NOT NULL,
    cause VARCHAR NOT NULL,           -- ageing, other or unknown
    repaired BOOLEAN NOT NULL,
    line BIGINT NOT NULL
);

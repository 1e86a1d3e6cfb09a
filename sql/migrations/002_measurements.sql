CREATE TABLE measurements (
    file_id INTEGER NOT NULL,
    unit_id VARCHAR NOT NULL,
    measured_on DATE NOT NULL,
    dp DOUBLE,
    furfural_ppm DOUBLE,
    furfural_limit_ppm DOUBLE,        -- the detection limit, where the result was below it
    line BIGINT NOT NULL
);

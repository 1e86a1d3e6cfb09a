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

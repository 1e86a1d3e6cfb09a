-- Days count from 1970-01-01.
SELECT
    coalesce(meter_id, unit_id) AS id,
    meter_id IS NOT NULL AS is_meter,
    (period_start - DATE '1970-01-01')::DOUBLE AS "start",
    period_end - DATE '1970-01-01' AS "end",
    energy_kwh AS kwh,
    coalesce(peak_kva, peak_kw / $power_factor) AS peak_kva,
    coalesce(multiplied, false) AS multiplied,
    coalesce(timed, false) AS timed,
    sequence
FROM coarse_load JOIN files USING (file_id)

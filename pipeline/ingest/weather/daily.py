"""Spreads daily weather records over a daily cycle."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from pipeline.arrays import Float64
from pipeline.ingest.cells.date_spellings import DAY_S
from pipeline.ingest.cells.timestamps import EARLIEST_S, LATEST_S, winter_offset_s, zone_name
from pipeline.ingest.cells.values import check_range
from pipeline.ingest.contract import Description
from pipeline.ingest.rejects import Verdicts
from pipeline.ingest.weather import air
from pipeline.model.history.daily_cycle import WARMEST_HOUR, beside, factor_for_mean, hourly_temperature_c
from pipeline.warnings.files import WEATHER_DAILY_MEANS_ONLY, WEATHER_DAILY_RECORDS

ASSUMED_RANGE_K = 8.0
_BATCH_DAYS = 4096


def spread_days(
    station_ids: Any,
    day_clock_s: Float64,
    low_c: Float64,
    high_c: Float64,
    *,
    mean_c: Float64 | None = None,
    humidity_pct: Float64 | None = None,
    dew_point_c: Float64 | None = None,
    lines: Any,
    timezone: str | int,
    description: Description,
) -> Iterator[pa.RecordBatch]:
    """Yield 24 canonical rows for each day, and one refused row for a day that cannot be true.

    Arrays have an entry a day, NaN where blank. The cycle follows standard time in `timezone`
    (a name, or seconds east of UTC).
    """
    low, high, mean, humidity, dew_point = (
        np.full(len(day_clock_s), np.nan) if x is None else np.asarray(x, np.float64)
        for x in (low_c, high_c, mean_c, humidity_pct, dew_point_c)
    )
    day_s = np.floor(np.asarray(day_clock_s, np.float64) / DAY_S) * DAY_S
    ids = (station_ids if isinstance(station_ids, pa.Array) else pa.array(station_ids)).cast(pa.string())
    line = pa.array(np.asarray(lines, np.int64))
    verdicts = Verdicts(pa.record_batch({"line": line, "reject": pa.nulls(len(line), pa.string())}))
    complete = ~np.isnan(low) & ~np.isnan(high)
    check_days(day_s, low, high, mean, verdicts)
    if refused := np.count_nonzero(~verdicts.good):
        blank = np.full(refused, np.nan)
        yield _batch(
            line.filter(~verdicts.good),
            verdicts.reasons.drop_null(),
            ids.filter(~verdicts.good),
            np.zeros(refused),
            blank,
            blank,
        )

    code = ids.dictionary_encode(null_encoding="encode").indices.to_numpy()
    rows = np.lexsort((day_s, code))
    rows = rows[(verdicts.good & (complete | ~np.isnan(mean)))[rows]]
    if not len(rows):
        return
    complete, mean, day_s, code = complete[rows], mean[rows], day_s[rows], code[rows]
    half_k = (np.median((high[rows] - low[rows])[complete]) if complete.any() else ASSUMED_RANGE_K) / 2
    low, high = (np.where(complete, x[rows], mean + k) for x, k in ((low, -half_k), (high, half_k)))
    low, high = np.clip([low, high], *air.TEMPERATURE_RANGE_C)
    description.warn(WEATHER_DAILY_RECORDS(days=len(rows), hour=WARMEST_HOUR, zone=zone_name(timezone)))
    if not complete.all():
        description.warn(WEATHER_DAILY_MEANS_ONLY(days=np.count_nonzero(~complete), range_k=2 * half_k))
    follows = (np.diff(day_s) == DAY_S) & (np.diff(code) == 0)
    high_before, low_after = beside(low, high, follows)
    start_s = day_s - winter_offset_s(timezone)
    for first in range(0, len(rows), _BATCH_DAYS):
        part = slice(first, first + _BATCH_DAYS)
        temperature = hourly_temperature_c(
            *(x[part, None] for x in (low, high, mean, high_before, low_after))
        )
        moisture = _humidity_pct(temperature, humidity[rows[part], None], dew_point[rows[part], None])
        each = np.repeat(rows[part], 24)
        time_s = start_s[part, None] + 3600 * np.arange(24)
        yield _batch(
            line.take(each), pa.nulls(len(each), pa.string()), ids.take(each), time_s, temperature, moisture
        )


def check_days(day_s: Float64, low: Float64, high: Float64, mean: Float64, verdicts: Verdicts) -> None:
    for name, values in (("minimum", low), ("maximum", high), ("mean", mean)):
        check_range(values, f"the day's {name} temperature", *air.TEMPERATURE_RANGE_C, verdicts)
    verdicts.refuse(low > high, "the day's minimum temperature {} is above its maximum", low)
    dated = (day_s >= EARLIEST_S) & (day_s < LATEST_S)
    verdicts.refuse(~dated & ~np.isnan([low, high, mean]).all(axis=0), "the date is empty or impossible")


def _humidity_pct(temperature_c: Float64, mean_pct: Float64, dew_point_c: Float64) -> Float64:
    """Hold the air's water steady through the day, up to saturation."""
    shape = air.humidity_from_dew_point_pct(temperature_c, temperature_c.mean(axis=1, keepdims=True))
    scale = factor_for_mean(lambda x: np.minimum(x * shape, 100), mean_pct, 1000.0)
    warmest_c = temperature_c.max(axis=1, keepdims=True)
    possible = ~np.isnan(air.possible_humidity_pct(warmest_c, np.full_like(mean_pct, np.nan), dew_point_c))
    derived = air.humidity_from_dew_point_pct(temperature_c, np.where(possible, dew_point_c, np.nan))
    given = air.within(mean_pct, air.HUMIDITY_RANGE_PCT)
    # An impossible mean is passed on, to be counted like an impossible hourly one.
    return np.where(given | possible, np.minimum(np.where(given, scale * shape, derived), 100), mean_pct)


def _batch(
    line: pa.Array,
    reject: pa.Array,
    ids: pa.Array,
    time_s: Float64,
    temperature_c: Float64,
    humidity_pct: Float64,
) -> pa.RecordBatch:
    return pa.record_batch(
        {
            "line": line,
            "reject": reject,
            "station_id": ids,
            "time": time_s.ravel().astype(np.int64),
            "fold_s": np.zeros(len(line), np.int32),
            "temperature_c": temperature_c.ravel(),
            "relative_humidity_pct": humidity_pct.ravel(),
        }
    )

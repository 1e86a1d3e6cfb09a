"""Turns cells into dates and UTC instants."""

from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.hourly import Flags, Float64
from pipeline.ingest.reading import Verdicts
from pipeline.ingest.values import distinct, filled_text, flags, floats

DAY_S = 86_400
EARLIEST_S, LATEST_S = (int(np.datetime64(year, "s").astype(np.int64)) for year in ("1880", "2200"))
_TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_ISO = (
    r"(?i)^(?P<year>\d{4})[-/](?P<month>\d\d?)[-/](?P<day>\d\d?)"
    r"(?:[T ]\s*(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.\d+)?)?"
    r"\s*(?P<zone>Z|UTC|(?P<sign>[+-])(?P<zone_hour>\d\d)(?::?(?P<zone_minute>\d\d))?)?)?$"
)


def dates(cells: pa.Array, name: str, verdicts: Verdicts) -> pa.Array:
    """Parse calendar dates. One written with a time of day keeps the date as written."""
    clock_s, _, unreadable = _clock(cells)
    verdicts.refuse(unreadable, f"{name} {{}} is not a date such as 1998-04-01", cells)
    verdicts.refuse(_out_of_range(clock_s), f"{name} is before 1880 or after 2199")
    days = np.where(_out_of_range(clock_s), np.nan, np.floor(clock_s / DAY_S))
    return pa.array(days, from_pandas=True).cast(pa.int32()).cast(pa.date32())


def instants(cells: pa.Array, timezone: str, verdicts: Verdicts) -> dict[str, pa.Array]:
    """Parse times into the canonical `time` and `fold_s`. Those with no offset are in `timezone`."""
    encoded = distinct(cells)
    index = encoded.indices.to_numpy()
    clock_s, offset_s, unreadable = _clock(encoded.dictionary)
    outside = _out_of_range(clock_s)
    first_s, fold_s = clock_s - offset_s, np.zeros(len(clock_s))
    local = np.isnan(offset_s) & ~np.isnan(clock_s) & ~outside
    if local.any():
        first_s[local], fold_s[local] = localize(clock_s[local], timezone)
    for bad, reason in (
        (unreadable, "time {} is not a time such as 2017-01-31 14:00"),
        (outside, "time is before 1880 or after 2199"),
        (
            local & np.isnan(first_s),
            f"time {{}} does not exist in {timezone}, where the clocks went forward; "
            "if this clock ignores summer time, set timezone to a fixed offset",
        ),
    ):
        if bad.any():
            verdicts.refuse(bad[index], reason, cells if "{}" in reason else None)
    return {
        "time": pa.array(np.where(outside, np.nan, first_s), from_pandas=True).cast(pa.int64()).take(index),
        "fold_s": pa.array(np.nan_to_num(fold_s).astype(np.int32)[index]),
    }


def localize(clock_s: Float64, timezone: str) -> tuple[Float64, Float64]:
    """Return when a zone's clocks first showed these times (NaN if never), and the seconds to a repeat."""
    clock = pd.DatetimeIndex(clock_s.astype(np.int64).astype("datetime64[s]"))
    both = []
    for summer in (True, False):
        zoned = clock.tz_localize(
            ZoneInfo(timezone), ambiguous=np.full(len(clock), summer), nonexistent="NaT"
        )
        both.append(np.where(zoned.isna(), np.nan, zoned.as_unit("s").asi8))
    return np.minimum(both[0], both[1]), np.abs(both[1] - both[0])


def _out_of_range(seconds: Float64) -> Flags:
    return (seconds < EARLIEST_S) | (seconds >= LATEST_S)


def _clock(cells: pa.Array) -> tuple[Float64, Float64, Flags]:
    """Return the clock's seconds since 1970 and its offset from UTC (NaN: not given), and the bad cells."""
    if pa.types.is_date(cells.type):
        seconds = floats(cells.cast(pa.date32()).cast(pa.int32())) * DAY_S
        return seconds, np.full(len(cells), np.nan), np.zeros(len(cells), bool)
    if pa.types.is_timestamp(cells.type):
        seconds = floats(pc.divide(cells.cast(pa.int64()), _TICKS_PER_SECOND[cells.type.unit]))
        return seconds, np.full(len(cells), 0.0 if cells.type.tz else np.nan), np.zeros(len(cells), bool)
    words = filled_text(cells)
    clock_s, offset_s = _iso(words)
    return clock_s, offset_s, np.isnan(clock_s) & flags(words.is_valid())


def _iso(words: pa.Array) -> tuple[Float64, Float64]:
    parts = pc.extract_regex(words, _ISO)

    def part(name: str) -> pa.Array:
        return pc.struct_field(parts, name).fill_null("")

    year, month, day, hour, minute, second, zone_hour, zone_minute = (
        pc.utf8_lpad(part(name), 1, "0").cast(pa.int64()).to_numpy()
        for name in ("year", "month", "day", "hour", "minute", "second", "zone_hour", "zone_minute")
    )
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    start, end = ((months + step).astype("datetime64[D]").astype(np.int64) for step in (0, 1))
    of_day_s = hour * 3600 + minute * 60 + second
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= end - start)
    valid &= (hour < 24) & (minute < 60) & (second < 60) & (zone_hour <= 14) & (zone_minute < 60)
    offset_s = (zone_hour * 3600 + zone_minute * 60) * np.where(flags(pc.equal(part("sign"), "-")), -1, 1)
    return (
        np.where(valid, (start + day - 1) * DAY_S + of_day_s, np.nan),
        np.where(flags(pc.not_equal(part("zone"), "")), offset_s, np.nan),
    )

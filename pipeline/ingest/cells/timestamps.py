"""Turns columns of cells into dates and UTC instants."""

from collections.abc import Callable
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa

from pipeline.arrays import Flags, Float64
from pipeline.ingest.cells.date_spellings import DAY_S
from pipeline.ingest.cells.time_columns import ClockColumn, StampColumn
from pipeline.ingest.contract import Source
from pipeline.ingest.files.table import CellTable, cells_at
from pipeline.ingest.rejects import Verdicts

EARLIEST_S, LATEST_S = (int(np.datetime64(year, "s").astype(np.int64)) for year in ("1880", "2200"))
_NOT_A_TIME = "time {} is not a time such as 2017-01-31 14:00"


def date_parser(
    source: Source, table: CellTable, position: int, name: str, *, date_order: str | None = None
) -> Callable[[pa.Array, Verdicts], pa.Array]:
    """Return a parser of calendar dates, which ignores any time of day. `date_order` overrides the setting."""
    column = StampColumn(source, table, position, date_order, as_dates=True)

    def parse(cells: pa.Array, verdicts: Verdicts) -> pa.Array:
        clock_s, _, unreadable = column.read(cells, verdicts)
        verdicts.refuse(unreadable, f"{name} {{}} is not a date such as 1998-04-01", cells)
        verdicts.refuse(_out_of_range(clock_s), f"{name} is before 1880 or after 2199")
        days = np.where(_out_of_range(clock_s), np.nan, np.floor(clock_s / DAY_S))
        return pa.array(days, from_pandas=True).cast(pa.int32()).cast(pa.date32())

    return parse


def clock_parser(
    source: Source,
    table: CellTable,
    position: int,
    *,
    clock_position: int | None = None,
    date_order: str | None = None,
) -> Callable[[pa.RecordBatch, Verdicts], tuple[Float64, Float64]]:
    """Return a parser of the clock's seconds since 1970, and of its offset from UTC (NaN: not given)."""
    stamps = StampColumn(source, table, position, date_order, as_dates=False)
    clocks = None if clock_position is None else ClockColumn(source, table, clock_position)

    def parse(batch: pa.RecordBatch, verdicts: Verdicts) -> tuple[Float64, Float64]:
        cells = cells_at(batch, position)
        clock_s, offset_s, unreadable = stamps.read(cells, verdicts)
        verdicts.refuse(unreadable, _NOT_A_TIME, cells)
        if clocks is None:
            return clock_s, offset_s
        of_day_s, own_offset_s = clocks.read(batch, verdicts)
        written_s = clock_s % DAY_S
        clash = (written_s > 0) & (np.abs(written_s - of_day_s) > 0)
        verdicts.refuse(clash, "date {} has another time of day than the time column", cells)
        return clock_s - written_s + of_day_s, np.where(np.isnan(own_offset_s), offset_s, own_offset_s)

    return parse


def time_parser(
    source: Source,
    table: CellTable,
    position: int,
    *,
    timezone: str | int,
    clock_position: int | None = None,
    date_order: str | None = None,
) -> Callable[[pa.RecordBatch, Verdicts], dict[str, pa.Array]]:
    """Return a parser of the canonical `time` and `fold_s`, from one column or from a date and a clock."""
    clocks = clock_parser(source, table, position, clock_position=clock_position, date_order=date_order)
    return lambda batch, verdicts: to_instants(*clocks(batch, verdicts), timezone, verdicts)


def to_instants(
    clock_s: Float64, offset_s: Float64, timezone: str | int, verdicts: Verdicts
) -> dict[str, pa.Array]:
    """Return `time` and `fold_s`. Clocks with no offset are in `timezone`: a name, or seconds east of UTC."""
    outside = _out_of_range(clock_s)
    verdicts.refuse(outside, "time is before 1880 or after 2199")
    if outside.any():
        clock_s = np.where(outside, np.nan, clock_s)
    fold_s = np.zeros(len(clock_s), np.int32)
    if not isinstance(timezone, str) or timezone == "UTC":
        first_s = clock_s - np.where(np.isnan(offset_s), 0 if timezone == "UTC" else timezone, offset_s)
    else:
        first_s = clock_s - offset_s
        local = np.isnan(offset_s) & ~np.isnan(clock_s)
        if local.any():
            index, values = pd.factorize(clock_s[local].astype(np.int64))
            first, fold = localize(values.astype(np.float64), timezone)
            first_s[local], fold_s[local] = first[index], np.nan_to_num(fold)[index]
        if (skipped := local & np.isnan(first_s)).any():
            shown = pa.array(np.nan_to_num(clock_s).astype(np.int64)).cast(pa.timestamp("s"))
            reason = (
                f"time {{}} does not exist in {timezone}, where the clocks went forward; "
                "if this clock ignores summer time, set timezone to a fixed offset"
            )
            verdicts.refuse(skipped, reason, shown)
    blank = np.isnan(first_s)
    first_s[blank] = 0
    time = pa.array(first_s.astype(np.int64), mask=blank if blank.any() else None)
    return {"time": time, "fold_s": pa.array(fold_s)}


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


def winter_offset_s(timezone: str | int) -> int:
    """Return a zone's winter offset from UTC."""
    if isinstance(timezone, int):
        return timezone
    offsets = (ZoneInfo(timezone).utcoffset(datetime(2024, month, 1)) for month in (1, 7))
    return min(int(offset.total_seconds()) for offset in offsets if offset is not None)


def zone_name(timezone: str | int) -> str:
    return timezone if isinstance(timezone, str) else f"UTC{timezone / 3600:+g}"


def _out_of_range(seconds: Float64) -> Flags:
    return (seconds < EARLIEST_S) | (seconds >= LATEST_S)

"""Finds the time of each row of a plain weather table: in one column, in two, or in parts."""

from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrays import Float64
from pipeline.ingest.cells.date_spellings import DAY_S, clock_from_parts
from pipeline.ingest.cells.timestamps import clock_parser, to_instants, zone_name
from pipeline.ingest.cells.values import distinct, filled_text, flags, floats, numbers
from pipeline.ingest.contract import Source
from pipeline.ingest.files.headers import Columns
from pipeline.ingest.files.table import CellTable
from pipeline.ingest.rejects import Verdicts

NAMES = ("time", "date", "year", "month", "day", "hour", "minute")
_ZONES: dict[str | None, str | int] = {
    "utc": "UTC",
    "gmt": "UTC",
    "世界时": "UTC",
    "北京时": 28800,
    "北京时间": 28800,
}
_HOUR = r"^(?P<hour>\d\d??)(?::?(?P<minute>\d\d)(?::\d\d)?)?(?:\.0+|时)?$"
_COMMON_YEAR = 2001
Parser = Callable[[pa.RecordBatch, Verdicts], tuple[Float64, Float64]]


class WeatherTimes:
    """Reads the time of each row, from whichever columns give it."""

    def __init__(self, source: Source, table: CellTable, columns: Columns) -> None:
        self._table, self._columns, options = table, columns, source.options
        self._hour = "hour" if "hour" in columns else None
        self._stamp: Parser | None = None
        self._choose_columns(source)
        stated = [_ZONES[u] for n in NAMES if n in columns and (u := columns.unit(n)) in _ZONES]
        self.timezone = stated[0] if stated and not options.timezone_is_own else options.timezone
        self._lead_s = 0.0
        table.description.notes.append(f"times without an offset are in {zone_name(self.timezone)}")
        if self._counts_from_one() if options.hour_ending is None else options.hour_ending:
            steps = np.diff(np.unique(self.read(table.sample, Verdicts(table.sample))[0]))
            self._lead_s = float(np.median(steps[steps > 0].clip(max=3600))) if (steps > 0).any() else 3600
            table.description.notes.append("each time is the end of its interval")

    def read(self, batch: pa.RecordBatch, verdicts: Verdicts) -> tuple[Float64, Float64]:
        """Return the clock's seconds since 1970, and its offset from UTC (NaN: none written)."""
        clock_s, offset_s = (self._stamp or self._from_parts)(batch, verdicts)
        if self._hour:
            clock_s = clock_s + self._time_of_day_s(self._hour, batch, verdicts)
        return clock_s, offset_s

    def instants(self, batch: pa.RecordBatch, verdicts: Verdicts) -> dict[str, pa.Array]:
        clock_s, offset_s = self.read(batch, verdicts)
        return to_instants(clock_s - self._lead_s, offset_s, self.timezone, verdicts)

    def is_daily(self, *, has_extremes: bool) -> bool:
        """Tell whether all rows have one time of day. An hourly table shows in its first batch."""
        days: set[float] = set()
        of_day: set[float] = set()
        for batch in _sample_then_all(self._table):
            clock_s = self.read(batch, Verdicts(batch))[0]
            clock_s = np.unique(clock_s[np.isfinite(clock_s)])
            days.update(clock_s.tolist())
            of_day.update((clock_s % DAY_S).tolist())
            if len(of_day) > 1:
                return False
        return has_extremes or (len(days) > 2 and of_day <= {0, DAY_S / 2})

    def _choose_columns(self, source: Source) -> None:
        columns, table = self._columns, self._table
        date = next(
            (n for n in ("date", "day") if n in columns and (n == "date" or "month" not in columns)), None
        )
        in_parts = "month" in columns and "day" in columns
        clock_position = None
        if "time" in columns:
            cells = filled_text(columns.cells(table.sample, "time")).drop_null()
            if not (date or in_parts) or _mostly(
                cells, r"^\d{7}|\d+[-/.年 ]\w+[-/.月 ]\d|[A-Za-z]{3}.*\d{4}"
            ):
                date = "time"
            elif date and not _mostly(cells, _HOUR):
                clock_position, self._hour = columns.positions["time"], None
            else:
                self._hour = "time"
        if date:
            position = columns.positions[date]
            self._stamp = clock_parser(source, table, position, clock_position=clock_position)
            # An hour column beside full time stamps only repeats them.
            if self._hour and (self._stamp(table.sample, Verdicts(table.sample))[0] % DAY_S > 0).any():
                self._hour = None
        elif not in_parts:
            columns.require("time")
        elif "year" not in columns:
            table.description.typical_year = True
            table.description.notes.append("it has months and days but no year, so it is a typical year")

    def _counts_from_one(self) -> bool:
        if not self._hour:
            return False
        sample = self._table.sample
        of_day_s = self._time_of_day_s(self._hour, sample, Verdicts(sample))
        runs_to_24 = (of_day_s == DAY_S).any() and not (of_day_s == 0).any()
        return bool(runs_to_24) or self._columns.unit(self._hour) == "ending"

    def _from_parts(self, batch: pa.RecordBatch, verdicts: Verdicts) -> tuple[Float64, Float64]:
        year, month, day = (
            numbers(self._columns.cells(batch, name), name, verdicts)
            if name in self._columns
            else np.full(len(batch), float(_COMMON_YEAR))
            for name in ("year", "month", "day")
        )
        clock_s = clock_from_parts(year, month, day)
        verdicts.refuse(np.isnan(clock_s) & ~np.isnan(day), "year, month and day do not make a date")
        return clock_s, np.full(len(batch), np.nan)

    def _time_of_day_s(self, name: str, batch: pa.RecordBatch, verdicts: Verdicts) -> Float64:
        """Read 7, 07:30, 730 and 0730."""
        cells = self._columns.cells(batch, name)
        encoded = distinct(cells)
        words, index = filled_text(encoded.dictionary), encoded.indices.to_numpy()
        parts = pc.extract_regex(pc.replace_substring_regex(words, r"(:\d\d)\.0+$", r"\1"), _HOUR)
        hour, minute = (floats(pc.utf8_lpad(pc.struct_field(parts, n), 1, "0")) for n in ("hour", "minute"))
        seconds = 3600 * hour + 60 * minute
        possible = (seconds <= DAY_S) & (minute < 60)
        verdicts.refuse(
            (flags(words.is_valid()) & ~possible)[index], f"{name} {{}} is not a time of day", cells
        )
        of_day_s: Float64 = np.where(possible, seconds, np.nan)[index]
        if "minute" in self._columns and not (minute > 0).any():
            minutes = np.nan_to_num(numbers(self._columns.cells(batch, "minute"), "minute", verdicts))
            verdicts.refuse((minutes < 0) | (minutes > 59), "minute {} is not from 0 to 59", minutes)
            of_day_s += 60 * minutes.clip(0, 59)
        return of_day_s


def _mostly(cells: pa.Array, pattern: str) -> bool:
    return 2 * int(flags(pc.match_substring_regex(cells, pattern)).sum()) > len(cells)


def _sample_then_all(table: CellTable) -> Iterator[pa.RecordBatch]:
    yield table.sample
    yield from table.rescan()

"""Finds the times of a load table's rows, and whether they start or end their intervals."""

import re
from collections.abc import Callable
from datetime import datetime
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrays import Float64
from pipeline.ingest.cells.date_spellings import DAY_S, clock_from_parts
from pipeline.ingest.cells.time_columns import ClockColumn
from pipeline.ingest.cells.timestamps import (
    EARLIEST_S,
    LATEST_S,
    clock_parser,
    localize,
    time_parser,
    to_instants,
)
from pipeline.ingest.cells.values import flags, floats, text
from pipeline.ingest.cells.zones import find_zone_column, with_zone_column
from pipeline.ingest.contract import NotThisKind, show
from pipeline.ingest.files.table import cells_at
from pipeline.ingest.load.sheet import ENDING, LoadSheet
from pipeline.ingest.rejects import Verdicts
from pipeline.warnings.files import LOAD_BLANK_LINES
from pipeline.wording import first_few

Clock = Callable[[pa.RecordBatch, Verdicts], tuple[Float64, Float64]]
_DATED = re.compile(
    r"\d{1,4}[-/.年 ]\s?(\d\d?|[a-z]{3,9})[-/.月 ]\s?\d|^\d\d[a-z]{3}\d\d|^(19|20)\d{6}", re.I
)
_CLOCK = re.compile(
    r"(?!\d+\.\d+\.\d{4})\d\d?([:.]\d\d){1,2}(\.\d+)?\s*([ap]m|z|[-+][\d:]+)?|\d{1,4}|0?\.\d+", re.I
)
_OF_DAY = re.compile(r"\d\d?[:h]\d\d(:\d\d(\.\d+)?)?\s*([ap]m)?(\s*[-–]\s*\d\d?:\d\d.*)?", re.I)
_END = re.compile(r"(?<![a-z])(end|ending|ends|ende|fin|final|fim|bis|until|to|tot)(?![a-z])|结束")
INTERVALS_A_DAY = (24, 48, 72, 96, 144, 288, 1440)
_PARTS = ("year", "month", "day")


def _ends(title: str) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).lower()
    return bool(_END.search(words)) and not re.search("start|begin|from|utc to|to utc", words)


def date_position(sheet: LoadSheet) -> int | None:
    """Find the column that holds dates: by its title, else by its cells."""
    columns = sheet.columns
    for name in ("date", "time", "time_end"):
        if name in columns:
            cells = sheet.sample(columns.positions[name], 20)
            dotted = name == "date" and all(cell.count(".") == 2 for cell in cells)
            if not cells or dotted or not all(map(_CLOCK.fullmatch, cells)):
                return columns.positions[name]
    if all(name in columns for name in _PARTS):
        return None
    starts_first = sorted(list(columns.others)[:12], key=lambda p: _ends(columns.header[p]))
    for position in (*([columns.positions["day"]] if "day" in columns else []), *starts_first):
        cells = sheet.sample(position, 20)
        if cells and sum(bool(_DATED.match(cell)) for cell in cells) * 2 > len(cells):
            sheet.table.description.note(f"column {show(columns.header[position])} holds the time")
            return position
    return None


def day_clock(sheet: LoadSheet, position: int | None) -> Clock | None:
    """Return a parser of a date column, or else of year, month and day."""
    if position is not None:
        return clock_parser(sheet.source, sheet.table, position)
    if not all(name in sheet.columns for name in _PARTS):
        return None
    readers = sheet.number_readers([sheet.columns.positions[name] for name in _PARTS], _PARTS)

    def read(batch: pa.RecordBatch, verdicts: Verdicts) -> tuple[Float64, Float64]:
        year, month, day = (reader(batch, verdicts) for reader in readers)
        clock_s = clock_from_parts(year, month, day)
        verdicts.refuse(np.isnan(clock_s) & ~np.isnan(day), "year, month and day are not a date")
        return clock_s, np.full(len(batch), np.nan)

    return read


class RowTimes:
    """Reads the time of each row. `used` holds the columns that it reads."""

    def __init__(self, sheet: LoadSheet) -> None:
        self._sheet, self._zone = sheet, sheet.source.options.timezone
        self._ending = sheet.source.options.hour_ending
        self._plain: Callable[[pa.RecordBatch, Verdicts], dict[str, pa.Array]] | None = None
        self._watched: int | None = None
        self._span_s = (np.inf, -np.inf)
        self.used: set[int] = set()
        if self._ending:
            sheet.notes.append("times end their intervals, as afr.toml says")
        self._clock = self._find_clock()
        spare = [p for p in sheet.spare_positions[:40] if p not in self.used] if self.used else []
        if (zone := find_zone_column(sheet.source, sheet.table, spare)) is not None:
            self._clock, self._plain = with_zone_column(self._clock, sheet.source, sheet.table, zone), None
            self.used.add(zone)

    def stamp(self, batch: pa.RecordBatch, verdicts: Verdicts) -> dict[str, pa.Array]:
        if self._ending is None and self._watched is not None:
            self._check_midnights(batch, cells_at(batch, self._watched))
        if self._plain and not self._ending:
            return self._plain(batch, verdicts)
        clock_s, offset_s = self._clock(batch, verdicts)
        if not self._ending:
            return to_instants(clock_s, offset_s, self._zone, verdicts)
        return _interval_ends(clock_s, offset_s, self._zone, verdicts)

    def batch(self, verdicts: Verdicts, columns: dict[str, Any]) -> pa.RecordBatch:
        batch = verdicts.batch(columns)
        return batch.replace_schema_metadata(ENDING) if self._ending else batch

    def _take_as_ending(self, why: str) -> None:
        if self._ending is None:
            self._ending = True
            self._sheet.notes.append(
                f"times end their intervals, since {why} (hour_ending = false overrules this)"
            )

    def _check_midnights(self, batch: pa.RecordBatch, cells: pa.Array) -> None:
        """Look at how midnight is written, until two days have passed."""
        clock_s = self._clock(batch, Verdicts(batch))[0]
        if np.isnan(clock_s).all():
            return
        midnights = text(cells.filter(clock_s % DAY_S == 0))
        late = flags(
            pc.match_substring_regex(
                midnights, r"(^|[\sT日])24(:00|\.00|00|时|$)(:00)?([^-/.\d]|\.0+$|-\d\d:|$)"
            )
        )
        self._span_s = min(self._span_s[0], np.nanmin(clock_s)), max(self._span_s[1], np.nanmax(clock_s))
        dated_only = flags(pc.match_substring_regex(midnights, r"^24 \w|\s24,? \d{4}"))
        if (late & ~dated_only).sum() > 0.6 * len(late):
            self._take_as_ending("midnight is written 24:00")
        elif len(late) and self._span_s[1] - self._span_s[0] > 2 * DAY_S:
            self._ending = False

    def _find_clock(self) -> Clock:
        sheet, at = self._sheet, self._sheet.columns.positions
        position, of_day = date_position(sheet), None
        stamp: str | None = next((name for name in ("time", "time_end") if name in at), None)
        hour: str | None = next((name for name in ("hour", "hour_end") if name in at), None)
        if stamp:
            cells = sheet.sample(at[stamp], 200)
            if not cells or not all(map(_CLOCK.fullmatch, cells)):
                position = at[stamp]
                if any(":" in cell for cell in cells):
                    hour = None
            elif all(cell.isdigit() and int(cell) <= 24 for cell in cells):
                hour = stamp
            else:
                of_day, hour = at[stamp], None
        elif hour and any(":" in cell for cell in sheet.sample(at[hour], 20)):
            stamp, of_day, hour = hour, at[hour], None
        if position is not None and any(re.search(r"[1-9]\d?:\d\d", c) for c in sheet.sample(position, 200)):
            of_day = hour = None
            dated_only = False
        else:
            dated_only = (
                of_day is None and hour is None and (position is not None or all(n in at for n in _PARTS))
            )
        counter = at[hour] if hour else None
        if dated_only:
            of_day, counter = self._spare_clock(position)
        self.used = {p for p in (position, of_day, counter) if p is not None}
        self.used |= {at[name] for name in (*_PARTS, "minute") if name in at}
        last = next((p for p in (counter, of_day, position) if p is not None), None)
        if last is not None and (
            last in (at.get("time_end"), at.get("hour_end")) or _ends(sheet.table.header[last])
        ):
            self._take_as_ending(f"the header says {show(sheet.table.header[last].strip())}")
        if position is not None and counter is None:
            self._watched = position if of_day is None else of_day
            self._plain = time_parser(
                sheet.source, sheet.table, position, timezone=self._zone, clock_position=of_day
            )
            return clock_parser(sheet.source, sheet.table, position, clock_position=of_day)
        if days := day_clock(sheet, position):
            if counter is not None:
                return self._with_hours(days, counter, is_named=hour is not None)
            if of_day is not None:
                return self._with_clock(days, of_day)
        return self._counted()

    def _spare_clock(self, date: int | None) -> tuple[int | None, int | None]:
        """Return a column of times of day, or else one that counts each day's intervals, whatever its title."""
        sheet = self._sheet
        spare = {p: sheet.sample(p) for p in sheet.spare_positions[:12] if p != date}
        clocks = [
            p for p, cells in spare.items() if len(set(cells)) > 1 and all(map(_OF_DAY.fullmatch, cells))
        ]
        if clocks:
            found = min(clocks, key=lambda p: _ends(sheet.table.header[p]))
            sheet.notes.append(f"column {show(sheet.table.header[found])} holds the time of day")
            return found, None
        for position, cells in spare.items():
            if len(cells) > 3 and all(cell.isdecimal() and len(cell) < 4 for cell in cells):
                marks = sorted(set(map(int, cells)))
                in_order = list(dict.fromkeys(map(int, cells))) in (marks, marks[::-1])
                is_full = len(marks) >= 23 and marks[0] <= 1 and marks[-1] - marks[0] == len(marks) - 1
                if position == sheet.columns.positions.get("interval") or (is_full and in_order):
                    sheet.notes.append(
                        f"column {show(sheet.table.header[position])} counts each day's intervals"
                    )
                    return None, position
        return None, None

    def _with_clock(self, days: Clock, position: int) -> Clock:
        clocks, self._watched = ClockColumn(self._sheet.source, self._sheet.table, position), position

        def read(batch: pa.RecordBatch, verdicts: Verdicts) -> tuple[Float64, Float64]:
            of_day_s, offset_s = clocks.read(batch, verdicts)
            return days(batch, verdicts)[0] + of_day_s, offset_s

        return read

    def _with_intervals(self, days: Clock, position: int) -> Clock:
        """Numbered intervals count the time elapsed since midnight, so a long day has more of them."""
        sheet, title = self._sheet, show(self._sheet.table.header[position])
        [number] = sheet.number_readers([position], [f"column {title}:"])
        seen = np.unique(np.concatenate([np.unique(number(b, Verdicts(b))) for b in sheet.table.rescan()]))
        first, last = np.nanmin(seen), np.nanmax(seen)
        count = next((n for n in INTERVALS_A_DAY if last - first + 1 in (n, n + n // 24)), None)
        if count is None or first > 1:
            raise sheet.source.error(
                f"column {title} runs from {first:g} to {last:g}, which is no whole day of intervals. "
                "Export the time of day, as 14:30."
            )
        self._ending = False

        def read(batch: pa.RecordBatch, verdicts: Verdicts) -> tuple[Float64, Float64]:
            day_s = days(batch, verdicts)[0]
            midnights, index = np.unique(np.nan_to_num(day_s).clip(EARLIEST_S, LATEST_S), return_inverse=True)
            begins_s = np.fmin(localize(midnights, self._zone)[0], localize(midnights + 3600, self._zone)[0])
            return day_s + (number(batch, verdicts) - first) * DAY_S / count, (midnights - begins_s)[index]

        return read

    def _with_hours(self, days: Clock, position: int, *, is_named: bool) -> Clock:
        at, title = self._sheet.columns.positions, self._sheet.table.header[position].strip()
        if not is_named:
            return self._with_intervals(days, position)
        positions = [position, at["minute"]] if "minute" in at else [position]
        readers, self._watched = (
            self._sheet.number_readers(positions, ["hour", "minute"][: len(positions)]),
            position,
        )

        def read(batch: pa.RecordBatch, verdicts: Verdicts) -> tuple[Float64, Float64]:
            clock_s, offset_s = days(batch, verdicts)
            parts = [reader(batch, verdicts) for reader in readers]
            if (parts[0] > 25).any():
                raise self._sheet.source.error(
                    f"column {show(title)} goes to {np.nanmax(parts[0]):g}, so it is "
                    "not the hour of the day. If it counts each day's intervals, say so. "
                    + self._sheet.columns.remedy((title, "interval"))
                )
            of_day_s = clock_from_parts(1970, 1, 1, *parts)
            verdicts.refuse(
                np.isnan(of_day_s) & ~np.isnan(parts[0]), "hour {} is not a time of day", parts[0]
            )
            return clock_s + of_day_s, offset_s

        return read

    def _counted(self) -> Clock:
        """Count hours from `start`, by line, so that a blank row is a gap."""
        sheet = self._sheet
        source, lines = sheet.source, floats(self._sheet.table.sample["line"])
        if source.options.start is None:
            raise NotThisKind(
                f"{source.name}: has no column time, which a load file needs. Its header has "
                f"{first_few(map(show, self._sheet.table.header), 12)}. "
                + (
                    sheet.columns.offer([("time",)])
                    if sheet.columns.candidates("time")
                    else "If the rows are an hour apart, give the time of the first. "
                    + source.remedy('start = "2017-01-01T00:00"')
                )
            )
        start = datetime.fromisoformat(source.options.start)
        first_s = (start.replace(tzinfo=None) - datetime(1970, 1, 1)).total_seconds()
        first_s = start.timestamp() if start.tzinfo else localize(np.array([first_s]), self._zone)[0][0]
        if np.isnan(first_s):
            raise source.error(
                f"start = {show(source.options.start)} does not exist in {self._zone}. Correct it."
            )
        self._sheet.notes.append(
            f"rows are an hour apart, from {source.options.start} ({start.tzinfo or self._zone})"
        )
        spacing = np.median(np.diff(lines)) if len(lines) > 2 else 1

        def read(batch: pa.RecordBatch, _: Verdicts) -> tuple[Float64, Float64]:
            hours = (floats(batch["line"]) - lines[:1].sum()) // spacing
            if (np.diff(hours) > 1).any():
                self._sheet.table.description.warn(LOAD_BLANK_LINES())
            return first_s + 3600 * hours, np.zeros(len(batch))

        return read


def _interval_ends(clock_s: Float64, offset_s: Float64, zone: str, verdicts: Verdicts) -> dict[str, pa.Array]:
    """An interval that ends as the clocks change may be stamped by the old clock or the new."""
    ends_s = np.where(np.isnan(offset_s) & (clock_s % 1800 == 0) & (np.abs(clock_s) < 7e9), clock_s, np.nan)
    rows = np.flatnonzero(~np.isnan(ends_s))
    clocks, index = np.unique(ends_s[rows], return_inverse=True)
    (at_s, fold_s), (before_s, fold_before_s) = localize(clocks, zone), localize(clocks - 1, zone)
    offset_s = offset_s.copy()
    offset_s[rows] = np.where(np.isnan(at_s), clocks - 1 - before_s, np.nan)[index]
    times = to_instants(clock_s, offset_s, zone, verdicts)
    folds = times["fold_s"].to_numpy().copy()
    folds[rows] -= np.nan_to_num(np.where(fold_s == 0, fold_before_s, 0)).astype(np.int32)[index]
    return times | {"fold_s": pa.array(folds)}

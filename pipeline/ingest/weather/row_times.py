"""Finds the time of each row of a plain weather table: in one column, in two, or in parts."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrays import Float64
from pipeline.errors import InputError
from pipeline.ingest.cells.date_spellings import DAY_S, clock_from_parts
from pipeline.ingest.cells.time_columns import ClockColumn
from pipeline.ingest.cells.timestamps import clock_parser, to_instants, winter_offset_s, zone_name
from pipeline.ingest.cells.values import filled_text, flags, numbers
from pipeline.ingest.cells.zone_spellings import Zone, is_ordinary_word, meanings, zone_words
from pipeline.ingest.cells.zones import Clock, find_zone_column, with_zone_column, zone_meant
from pipeline.ingest.contract import Source, show
from pipeline.ingest.files.headers import Columns, fold
from pipeline.ingest.files.table import CellTable, cells_at
from pipeline.ingest.rejects import Verdicts
from pipeline.ingest.weather import title_rows

NAMES = ("time", "date", "year", "month", "day", "day_of_year", "hour", "minute")
CLOCK = r"(?i)^\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m|z|utc|gmt)?$|^\d{4} ?(z|utc|gmt)$"
_STAMP = r"^\d{7}|\d+[-/.年 ]\w+[-/.月 ]\d|[A-Za-z]{3}.*\d{4}"
_MONTH = r"^((19|20)\d\d[-/年M]?[01]?\d月?|[01]?\d[-/](19|20)\d\d|\pL{3,9}[-/ ]\d\d(\d\d)?)$"
_OF_AN_EVENT = re.compile("sun|moon|max|min|high|low|peak|gust|length|duration")
_COMMON_YEAR = 2001
_COARSEST_STEP_DAYS = 5


class WeatherTimes:
    """Reads the time of each row, from whichever columns give it. `used` places them by name."""

    def __init__(self, source: Source, table: CellTable, columns: Columns) -> None:
        self._source, self._table, self._columns = source, table, columns
        self.used = find_columns(source, table, columns)
        used, notes = self.used, table.description.notes
        self._day = clock_parser(source, table, used["date"]) if "date" in used else self._from_parts
        if "date" not in used and "year" not in used:
            table.description.typical_year = True
            notes.append("it has months and days but no year, so it is a typical year")
        self._hours, self._lead_s = self._hour_column(), 0.0
        self.read: Clock = self._written
        self.timezone = self._zone()
        notes.append(f"times without an offset are in {zone_name(self.timezone)}")
        if self._counts_from_one() if source.options.hour_ending is None else source.options.hour_ending:
            steps = np.diff(np.unique(self._written(table.sample, Verdicts(table.sample))[0]))
            self._lead_s = float(np.median(steps[steps > 0].clip(max=3600))) if (steps > 0).any() else 3600
            notes.append("each time is the end of its interval")

    def instants(self, batch: pa.RecordBatch, verdicts: Verdicts) -> dict[str, pa.Array]:
        return to_instants(*self.read(batch, verdicts), self.timezone, verdicts)

    def is_daily(self, *, has_extremes: bool) -> bool:
        """Tell whether all rows have one time of day. An hourly table shows in its first batch."""
        days: set[float] = set()
        of_day: set[float] = set()
        for batch in _sample_then_all(self._table):
            clock_s = self.days(batch, Verdicts(batch))
            clock_s = np.unique(clock_s[np.isfinite(clock_s)])
            days.update(clock_s.tolist())
            of_day.update((clock_s % DAY_S).tolist())
            if len(of_day) > 1:
                return False
        if len(days) > 2 and np.percentile(np.diff(sorted(days)), 25) > _COARSEST_STEP_DAYS * DAY_S:
            raise _too_coarse(self._source, "weeks or months apart")
        return has_extremes or (len(days) > 2 and of_day <= {0, DAY_S / 2})

    def days(self, batch: pa.RecordBatch, verdicts: Verdicts) -> Float64:
        """Return the clock's seconds as they are written, wherever an interval starts."""
        return self._written(batch, verdicts)[0] + self._lead_s

    def _written(self, batch: pa.RecordBatch, verdicts: Verdicts) -> tuple[Float64, Float64]:
        """Return the clock's seconds since 1970, and its offset from UTC (NaN: none written)."""
        clock_s, offset_s = self._day(batch, verdicts)
        if self._hours:
            of_day_s, own_offset_s = self._hours.read(batch, verdicts)
            clock_s = clock_s + self._with_minutes(of_day_s, batch, verdicts)
            offset_s = np.where(np.isnan(own_offset_s), offset_s, own_offset_s)
        return clock_s - self._lead_s, offset_s

    def _hour_column(self) -> ClockColumn | None:
        sample = self._table.sample
        # An hour column beside full time stamps only repeats them.
        if "hour" in self.used and (self._day(sample, Verdicts(sample))[0] % DAY_S > 0).any():
            del self.used["hour"]
        if "hour" not in self.used:
            self.used.pop("minute", None)
            return None
        for position in self._columns.others:
            if _mostly(self._table, position, r"(?i)^[ap]\.?m\.?$"):
                self.used["half"] = position
        return ClockColumn(self._source, self._table, self.used["hour"])

    def _with_minutes(self, of_day_s: Float64, batch: pa.RecordBatch, verdicts: Verdicts) -> Float64:
        if "half" in self.used:
            after_noon = flags(
                pc.starts_with(pc.utf8_lower(filled_text(cells_at(batch, self.used["half"]))), "p")
            )
            of_day_s = np.where(
                of_day_s < 13 * 3600, of_day_s % (DAY_S / 2) + after_noon * DAY_S / 2, of_day_s
            )
        if "minute" in self.used and not (of_day_s % 3600 > 0).any():
            minutes = np.nan_to_num(numbers(cells_at(batch, self.used["minute"]), "minute", verdicts))
            verdicts.refuse((minutes < 0) | (minutes > 59), "minute {} is not from 0 to 59", minutes)
            of_day_s = of_day_s + 60 * minutes.clip(0, 59)
        return of_day_s

    def _zone(self) -> Zone:
        """The file's own setting wins, then its header, a column of zones, and its title rows."""
        source, table, configured = self._source, self._table, self._source.options.timezone
        if source.options.timezone_is_own:
            return configured
        titles = [table.header[position] for position in self.used.values()]
        if words := [word for position in self.used.values() for word in self._zones_in_title(position)]:
            return self._one_zone(words, "its header")
        if any(re.search(r"(?i)(?<![a-z])lst(?![a-z])|standard[ _]?time", title) for title in titles):
            return winter_offset_s(configured)
        free = [position for position in self._columns.others if position not in self.used.values()]
        if (position := find_zone_column(source, table, free)) is not None:
            self.used["zone"] = position
            self.read = with_zone_column(self._written, source, table, position)
            return configured
        words = title_rows.zones(table)
        if any("local" in title.lower() for title in titles):
            words = [word for word in words if meanings(word) != [0]]
        return self._one_zone(words, "a title row") if words else configured

    def _zones_in_title(self, position: int) -> list[str]:
        title = self._table.header[position]
        unit = next(
            (self._columns.unit(n) for n, p in self._columns.positions.items() if p == position), None
        )
        if words := zone_words(re.sub(r"(?<=[a-z])(?=UTC|GMT|Utc)", " ", title)):
            return words
        if unit and meanings(unit) and not is_ordinary_word(unit):
            return [unit]
        return ["UTC"] if re.search("^(utc|gmt)|(utc|gmt)$", fold(title)) else []

    def _one_zone(self, words: list[str], where: str) -> Zone:
        source = self._source
        # A place is often followed by its offset of the day: "Europe/Berlin (UTC+1)".
        places = [word for word in words if "/" in word]
        words = [word for word in words if not (places and re.search(r"[+-]\d", word))]
        zones = {zone_meant(word, where, self._written, source, self._table) for word in words}
        if len(zones) > 1:
            raise source.error(
                f"{where} names the time zones {' and '.join(map(show, words))}. Give the zone of this "
                "file's clock. " + source.remedy(f'timezone = "{source.options.timezone}"')
            )
        return zones.pop()

    def _counts_from_one(self) -> bool:
        """Go by how most midnights are written, so that one odd stamp does not shift the file."""
        if not self._hours:
            return False
        if "hour" in self._columns and self._columns.unit("hour") == "ending":
            return True
        parts = [self._hours.read(batch, Verdicts(batch))[0] for batch in self._table.rescan()]
        of_day_s = np.concatenate([np.empty(0), *parts])
        as_24, as_0 = (np.count_nonzero(of_day_s == seconds) for seconds in (DAY_S, 0))
        return bool(as_24 > as_0 or (as_24 == as_0 > 0 and 0 < of_day_s[0] <= 3600))

    def _from_parts(self, batch: pa.RecordBatch, verdicts: Verdicts) -> tuple[Float64, Float64]:
        part = {
            name: numbers(cells_at(batch, self.used[name]), name, verdicts)
            for name in ("year", "month", "day", "day_of_year")
            if name in self.used
        }
        year = part.get("year", _COMMON_YEAR)
        if "day_of_year" in part:
            day = part["day_of_year"]
            clock_s = clock_from_parts(year, 1, 1) + (day - 1) * DAY_S
            clock_s[(day < 1) | (day % 1 > 0) | (clock_s > clock_from_parts(year, 12, 31))] = np.nan
        else:
            day = part["day"]
            clock_s = clock_from_parts(year, part["month"], day)
        verdicts.refuse(np.isnan(clock_s) & ~np.isnan(day), "year, month and day do not make a date")
        return clock_s, np.full(len(batch), np.nan)


def find_columns(source: Source, table: CellTable, columns: Columns) -> dict[str, int]:
    """Place the date or its parts, and the hour and minute. Empty if the rows have no date."""
    at = {name: columns.positions[name] for name in NAMES if name in columns}
    if "date" in at and fold(columns.title("date")) == "data" and not _mostly(table, at["date"], _STAMP):
        del at["date"]  # the English word
    for name, before, spellings in (("month", "year", "mm m"), ("minute", "hour", "mm min mn mi")):
        if name not in at and before in at and at[before] + 1 < len(table.header):
            position = at[before] + 1
            if fold(table.header[position]) in spellings.split() and _mostly(table, position, r"^[0-5]?\d$"):
                at[name] = position
    if "day" in at and "month" not in at and "date" not in at:
        at["day_of_year" if "year" in at and _mostly(table, at["day"], r"^\d{1,3}$") else "date"] = at.pop(
            "day"
        )
    parts = next((p for p in (("month", "day"), ("year", "day_of_year")) if set(p) <= set(at)), ())
    if "time" in at:
        if not ("date" in at or parts) or _mostly(table, at["time"], _STAMP):
            at["date"] = at["time"]
        else:
            at["hour"] = at["time"]
    if "date" in at and _mostly(table, at["date"], _MONTH):
        raise _too_coarse(source, "months")
    if "date" in at and _mostly(table, at["date"], CLOCK):
        return {}
    if not ("date" in at or parts):
        if _is_monthly(table, at) and not columns.candidates("date"):
            raise _too_coarse(source, "months or years")
        return {}
    used = {name: at[name] for name in (("date",) if "date" in at else ("year", *parts)) if name in at}
    if "hour" not in at:
        clocks = (p for p, title in columns.others.items() if not _OF_AN_EVENT.search(title.lower()))
        if len(found := [position for position in clocks if _mostly(table, position, CLOCK)]) == 1:
            at["hour"] = found[0]
            table.description.note(f"column {show(table.header[found[0]])} holds times of day")
    return used | {name: at[name] for name in ("hour", "minute") if name in at}


def _is_monthly(table: CellTable, at: dict[str, int]) -> bool:
    """Whether a year has at most twelve rows, or a month one, at each station."""
    if "hour" in at or not (keys := [at[name] for name in ("year", "month") if name in at]):
        return False
    last = cells_at(table.sample, keys[-1]).to_pylist()
    runs = 1 + sum(a != b for a, b in pairwise(last))
    return len(last) <= runs * (12 if "month" not in at else 20)


def _too_coarse(source: Source, step: str) -> InputError:
    return source.error(
        f"its rows are {step}. Such weather is too coarse: paper ages in the hottest hours, which a monthly "
        "or weekly figure hides. No setting can help. Export hourly or daily weather instead."
    )


def _mostly(table: CellTable, position: int, pattern: str) -> bool:
    cells = filled_text(cells_at(table.sample, position)[:200]).drop_null()
    return 2 * int(flags(pc.match_substring_regex(cells, pattern)).sum()) > len(cells)


def _sample_then_all(table: CellTable) -> Iterator[pa.RecordBatch]:
    yield table.sample
    yield from table.rescan()

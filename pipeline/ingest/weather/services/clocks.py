"""The times in a service's file, and the zone that they are in."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrays import Float64
from pipeline.ingest.cells.date_spellings import DAY_S, clock_from_parts
from pipeline.ingest.cells.timestamps import clock_parser
from pipeline.ingest.cells.values import floats
from pipeline.ingest.contract import Description, Source
from pipeline.ingest.files.table import CellTable
from pipeline.ingest.weather.services.rows import Grid, Rows, first_rows, read_rows
from pipeline.warnings.files import WEATHER_LOCAL_ZONE_DOUBTFUL, WEATHER_UTC_LOOKS_LOCAL
from pipeline.warnings.types import RunWarning

HOUR_S = 3600
TYPICAL_YEAR = 2001
Clock = Callable[[Rows], tuple[Float64, Float64]]  # the clock's seconds, and its offset (NaN: not written)


@dataclass(frozen=True)
class TimeBasis:
    """A file's time basis: a zone, or seconds east of UTC."""

    zone: str | int
    note: str
    standard: bool = False  # the zone's standard time all year
    local: bool = False  # taken from the settings, since the file keeps local time and does not say which
    assumed_utc: bool = False  # chosen at download and not recorded


def fixed(offset_s: int, why: str) -> TimeBasis:
    sign, minutes = "-" if offset_s < 0 else "+", abs(offset_s) // 60
    name = f"UTC{sign}{minutes // 60:02}:{minutes % 60:02} all year" if offset_s else "UTC"
    return TimeBasis(offset_s, f"times are {name}, {why}")


def local_clock(source: Source) -> TimeBasis:
    zone = source.options.timezone
    return TimeBasis(zone, f"times are local clock time in {zone}, from the settings", local=True)


def local_standard(source: Source) -> TimeBasis:
    zone = source.options.timezone
    note = f"times are local standard time in {zone} (no summer time), from the settings"
    return TimeBasis(zone, note, standard=True, local=True)


def customary_utc(source: Source, *, assumed: bool = False) -> TimeBasis:
    if source.options.timezone_is_own:
        return local_clock(source)
    why = "by assumption: the file does not say" if assumed else "as this format prescribes"
    return replace(fixed(0, why), assumed_utc=assumed)


def standard_offset_s(zone: str, clock_s: Float64) -> Float64:
    """Return the zone's offset without summer time on each of these days."""
    days, index = np.unique(np.clip(np.nan_to_num(clock_s / DAY_S), -1e5, 1e5) // 1, return_inverse=True)
    noon = datetime(1970, 1, 1, 12, tzinfo=ZoneInfo(zone))

    def offset_s(moment: datetime) -> float:
        # Ireland's winter is negative summer time in the zone database.
        summer = max(moment.dst() or timedelta(), timedelta())
        return ((moment.utcoffset() or timedelta()) - summer).total_seconds()

    return np.array([offset_s(noon + timedelta(day)) for day in days.tolist()])[index]


def unzoned(rows: Rows, clock_s: Float64) -> tuple[Float64, Float64]:
    rows.verdicts.refuse(np.isnan(clock_s), "its date or time is missing or impossible")
    return clock_s, np.full(len(rows), np.nan)


def parts(*titles: str | None) -> Clock:
    """Year, month, day, then any hour and minute, each in a column."""
    return lambda rows: unzoned(rows, clock_from_parts(*(rows.number(title) for title in titles if title)))


def captured(rows: Rows, title: str, pattern: str) -> list[Float64]:
    """Return the numbers that a pattern's named groups capture."""
    return [floats(group) for group in pc.extract_regex(rows.text(title), pattern).flatten()]


def digits(title: str, count: int, hour: str | None = None) -> Clock:
    """The first `count` digits of YYYYMMDDHHMM, with the hour perhaps in a column of its own."""
    pattern = r"^(?P<year>\d{4})" + "".join(rf"(?P<p{n}>\d\d)" for n in range(count // 2 - 2)) + "$"

    def clock(rows: Rows) -> tuple[Float64, Float64]:
        hours = [rows.number(hour)] if hour else []
        return unzoned(rows, clock_from_parts(*captured(rows, title, pattern), *hours))

    return clock


def written(source: Source, grid: Grid, title: str, notes: list[str]) -> Clock:
    """A date and time in one column, however a spreadsheet has since rewritten it."""

    def scan() -> Iterator[pa.RecordBatch]:
        return (rows.batch([title]) for rows in read_rows(source, grid))

    sample = first_rows(source, grid).batch([title])
    table = CellTable(Description("", notes), [title], iter(()), sample=sample, rescan=scan)
    parse = clock_parser(source, table, 0)
    return lambda rows: parse(rows.batch([title]), rows.verdicts)


def typical_clock(month: Float64, day: Float64, hour_ending: Float64) -> Float64:
    """Put hours 1 to 24 at their start, in one common year."""
    hour = np.where((hour_ending >= 1) & (hour_ending <= 24), hour_ending - 1, np.nan)
    return clock_from_parts(np.full(len(month), float(TYPICAL_YEAR)), month, day, hour)


class DailyCycle:
    """Gathers temperature by hour of the file's clock, to tell UTC from local time."""

    def __init__(self) -> None:
        self._sums, self._counts = np.zeros(24), np.zeros(24)

    def add(self, clock_s: Float64, temperature_c: Float64) -> None:
        known = np.isfinite(clock_s) & (np.abs(temperature_c) < 90)
        hour = (clock_s[known] // HOUR_S % 24).astype(np.int64)
        self._sums += np.bincount(hour, temperature_c[known], 24)
        self._counts += np.bincount(hour, minlength=24)

    def warmest_hour(self) -> float | None:
        hours = np.flatnonzero(self._counts >= 3)
        if len(hours) < 4:
            return None
        means = self._sums[hours] / self._counts[hours]
        wave = np.mean((means - means.mean()) * np.exp(2j * np.pi * hours / 24))
        return float(np.angle(wave) * 12 / np.pi % 24) if abs(wave) > 0.25 else None


def zone_warnings(
    source: Source, basis: TimeBasis, longitudes: Sequence[float], cycle: DailyCycle
) -> list[RunWarning]:
    """Return a warning if the time basis looks wrong for the place or for the warmth of the day."""
    options = source.options
    if options.timezone_is_own:
        return []
    set_h = standard_offset_s(options.timezone, np.array([1.6e9]))[0] / HOUR_S
    solar_h = float(np.median(longitudes)) / 15 if longitudes else None
    if basis.local and (options.timezone == "UTC" if solar_h is None else _apart_h(solar_h, set_h) > 2.5):
        place = "" if solar_h is None else f", far from its longitude of {solar_h * 15:.0f}°"
        return [WEATHER_LOCAL_ZONE_DOUBTFUL(zone=options.timezone, far_from=place, pattern=source.pattern)]
    if solar_h is None and options.timezone != "UTC":
        solar_h = set_h
    warmest = cycle.warmest_hour()
    if basis.assumed_utc and warmest is not None and _looks_local(warmest, solar_h):
        return [WEATHER_UTC_LOOKS_LOCAL(hour=warmest, pattern=source.pattern)]
    return []


def utc_or_local(source: Source, cycle: DailyCycle) -> TimeBasis:
    """UTC, unless the zone of the settings is so far from it that the warmth of the day rules it out."""
    zone, warmest = source.options.timezone, cycle.warmest_hour()
    set_h = standard_offset_s(zone, np.array([1.6e9]))[0] / HOUR_S
    if abs(set_h) >= 4 and warmest is not None and _looks_local(warmest, set_h):
        note = f"times are local clock time in {zone}, since it is warmest near {warmest:.0f}:00"
        return TimeBasis(zone, note)
    return customary_utc(source, assumed=True)


def _looks_local(warmest: float, solar_h: float | None) -> bool:
    if _apart_h(warmest, 15) > 2.5:
        return False
    return solar_h is None or _apart_h(warmest, 15 - solar_h) > max(_apart_h(warmest, 15), 1.5)


def _apart_h(first: float, second: float) -> float:
    return abs((first - second + 12) % 24 - 12)

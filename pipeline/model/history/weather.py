"""A station's weather, completed for any reference year and shared by its units."""

import pickle
from calendar import month_name
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from pipeline.arrays import Flags, Float32, Float64, Integers
from pipeline.errors import InputError
from pipeline.fingerprint import digest
from pipeline.hourly import StationWeather
from pipeline.model.history import calendar
from pipeline.model.history.calendar import LEAP_SLOT, MONTH_OF_SLOT, SLOTS, Indices
from pipeline.model.history.gaps import alike_rows, fill_from_nearest, interpolate_gaps
from pipeline.warnings.results import WEATHER_CALENDAR_GAP
from pipeline.warnings.types import RunWarning

LARGEST_HOLE_DAYS = 31
PLACEHOLDER_HUMIDITY_PCT = 70.0
_CACHED_WINDOWS = 64  # about 200 kB each


@dataclass(frozen=True, eq=False, kw_only=True)
class WindowWeather:
    """What the units of one station and one reference window share. First axes: ambient, humidity."""

    hours: Float32  # [2, hours of the window]
    mean_c: Float64  # of each day of the window
    undated: Float32  # [2, slot, 24]: the weather wherever the dated record has none
    undated_alike: Indices  # the window's alike row for each of those days
    dated_alike: Indices  # and for each day of the dated record


class Climate:
    """One station's weather in local days. Thread-safe and picklable."""

    def __init__(self, station: StationWeather, timezone: str) -> None:
        self.station_id = station.station_id
        self.timezone = timezone
        offset_hours = calendar.standard_offset_hours(timezone)
        self.first_day, self.dated = _dated_days(station, offset_hours)
        self._first_hour = 24 * self.first_day - offset_hours
        dated_hours = self._first_hour, self._first_hour + self.dated[0].size
        self._measured = ~np.isnan(calendar.hours_between(station.temperature_c, *dated_hours))
        self._typical = _typical_days(station, offset_hours)
        self._slots = calendar.slots_of(self.first_day + np.arange(self.dated.shape[1]))
        self._first_year, self._years = _by_year(self.first_day, self.dated, self._slots)

        year = self._typical.copy()
        for recorded in self._years[::-1]:
            np.copyto(year, recorded, where=np.isnan(year))
        holes = np.isnan(year)
        self.has_humidity = not holes[1].all()
        self.warnings = self._check(holes)
        for variable in year:
            fill_from_nearest(variable, np.ones(SLOTS, np.bool_))
        unknown = np.isnan(year[1])
        year[1][unknown] = year[1][~unknown].mean() if self.has_humidity else PLACEHOLDER_HUMIDITY_PCT
        self._last_resort = year
        self.southern = bool(year[0, MONTH_OF_SLOT == 0].mean() > year[0, MONTH_OF_SLOT == 6].mean())
        self._start_cache()

    def coverage(self, first_hour: int, end_hour: int) -> tuple[int, int, int | None]:
        """Return how many of a span's temperatures are measured, how many interpolated, and the last measured hour."""
        span = slice(max(first_hour - self._first_hour, 0), max(end_hour - self._first_hour, 0))
        measured = np.flatnonzero(self._measured[span])
        known = int(np.count_nonzero(~np.isnan(self.dated[0].ravel()[span])))
        last_hour = self._first_hour + span.start + int(measured[-1]) if len(measured) else None
        return len(measured), known - len(measured), last_hour

    def digest(self, end_months: Iterable[int], last_end_month: int, end_hour: int) -> bytes:
        """Return a hash of the weather up to this hour, and of the years before these months.

        A year that runs past `last_end_month` counts only up to it, so that a new day changes nothing.
        """
        days = min(max(-((self._first_hour - end_hour) // 24), 0), self.dated.shape[1])
        years = (self._year_digest(month, min(month, last_end_month)) for month in end_months)
        return b"".join(years) + self._running_digests[days]

    def daily_mean_c(self, first_day: int, end_day: int) -> Float64:
        """Return these days' mean temperatures, or all 0 if the dated record lacks any."""
        start, stop = first_day - self.first_day, end_day - self.first_day
        if start >= 0 and stop <= self.dated.shape[1]:
            means = self.dated[0, start:stop].mean(axis=1, dtype=np.float64)
            if not np.isnan(means).any():
                return means
        return np.zeros(end_day - first_day)

    def days_in(self, end_month: int, years_back: int) -> Float32:
        """Return the weather of an earlier or later year on a window's dates, as [2, day, 24]."""
        window, other = (calendar.window_before(end_month - 12 * n, self.timezone) for n in (0, years_back))
        return self._year(other.end_month).take(2 + other.row_of_slot[window.slots], axis=1)

    def of_months(
        self, end_month: int, years_back: Sequence[int], first_hour: int, end_hour: int
    ) -> WindowWeather:
        """Return a window whose months each come from their own year, for rebuilding the hours of this span."""
        if not any(years_back):
            return self.in_window(end_month)
        padded, window = self._year(end_month).copy(), calendar.window_before(end_month, self.timezone)
        of_row = np.repeat(years_back, np.diff(window.month_rows))
        for back in set(years_back) - {0}:
            padded[:, 2:-2][:, of_row == back] = self.days_in(end_month, back)[:, of_row == back]
        first, last = (max((hour - self._first_hour) // 24, 0) for hour in (first_hour, end_hour))
        return self._weather(window, padded, slice(first, last + 1))

    def _digest_year(self, end_month: int, until_month: int) -> bytes:
        window = calendar.window_before(end_month, self.timezone)
        days = int(window.month_rows[max(12 + until_month - end_month, 0)])
        used = slice(48 - max(window.lead_hours, 0), 48 + 24 * days - min(window.lead_hours, 0))
        return digest(self.southern, self._year(end_month).reshape(2, -1)[:, used], self._typical)

    @cached_property
    def _running_digests(self) -> list[bytes]:
        """Return a hash of the first n dated days, for each n. Days without weather are left out."""
        running = [b""]
        for day, known in enumerate(np.ravel(~np.isnan(self.dated).all(axis=(0, 2)))):
            running.append(
                digest(running[-1], self.first_day + day, self.dated[:, day]) if known else running[-1]
            )
        return running

    def _start_cache(self) -> None:
        self.in_window = lru_cache(maxsize=_CACHED_WINDOWS)(self._in_window)
        self._year = lru_cache(maxsize=4 * _CACHED_WINDOWS)(self._padded_year)
        self._year_digest = cache(self._digest_year)

    def __reduce__(self) -> tuple[Callable[[bytes], "Climate"], tuple[bytes]]:
        return _received, (self._pickled,)

    @cached_property
    def _pickled(self) -> bytes:
        kept = {name: each for name, each in vars(self).items() if not callable(each)}
        kept.pop("_running_digests", None)
        return pickle.dumps(kept, protocol=5)

    def _check(self, holes: Flags) -> list[RunWarning]:
        """Refuse a calendar with too little temperature, and describe smaller holes."""
        holes = holes & (np.arange(SLOTS) != LEAP_SLOT)[:, None]
        if holes[0].sum() > 24 * LARGEST_HOLE_DAYS:
            raise InputError(
                f"{self._describe('temperature', holes[0])}. Ageing depends on every season: add "
                "hourly weather for those months (any year will do) or a typical-year file, or give "
                "its units another station."
            )
        names = ("temperature", "humidity") if self.has_humidity else ("temperature",)
        return [
            WEATHER_CALENDAR_GAP(gap=self._describe(name, missing))
            for name, missing in zip(names, holes, strict=False)
            if missing.any()
        ]

    def _describe(self, name: str, missing: Flags) -> str:
        months = ", ".join(month_name[month + 1] for month in np.unique(MONTH_OF_SLOT[missing.any(axis=1)]))
        return (
            f"Weather station {self.station_id!r} has no {name} in any year "
            f"for {missing.sum():,} hours of the calendar (in {months})"
        )

    def _complete_days(self, days: Integers) -> Float32:
        """Return these days from their own record, else the typical year, else the nearest year."""
        slots = calendar.slots_of(days)
        years = calendar.months_of(days) // 12 - self._first_year
        weather = np.full((2, len(days), 24), np.nan, np.float32)
        for year in np.unique(years):
            rows = np.flatnonzero(years == year)
            nearest = sorted(range(len(self._years)), key=lambda other: abs(other - year))
            sources = [self._years[other] for other in nearest]
            sources.insert(int(year in nearest), self._typical)
            for source in (*sources, self._last_resort):
                part = weather[:, rows]
                weather[:, rows] = part = np.where(np.isnan(part), source[:, slots[rows]], part)
                rows = rows[np.isnan(part).any(axis=(0, 2))]
                if not len(rows):
                    break
        return weather

    def _padded_year(self, end_month: int) -> Float32:
        """Two spare days either side serve a window that does not start at standard midnight."""
        days = calendar.window_before(end_month, self.timezone).days
        return self._complete_days(np.arange(days[0] - 2, days[-1] + 3))

    def _in_window(self, end_month: int) -> WindowWeather:
        return self._weather(
            calendar.window_before(end_month, self.timezone), self._year(end_month), slice(None)
        )

    def _weather(self, window: calendar.YearWindow, padded: Float32, dated_rows: slice) -> WindowWeather:
        start = 48 - window.lead_hours
        hours = padded.reshape(2, -1)[:, start : start + 24 * len(window.days)].copy()
        hours.flags.writeable = False
        days = padded[:, 2:-2]
        mean_c = days[0].mean(axis=1, dtype=np.float64)
        undated = np.where(np.isnan(self._typical), days[:, window.row_of_slot], self._typical)
        slots, recorded_c = self._slots[dated_rows], self.dated[0, dated_rows]
        dated_c = np.where(np.isnan(recorded_c), undated[0, slots], recorded_c).mean(axis=1, dtype=np.float64)
        dated_alike = np.zeros(len(self._slots), np.int16)
        dated_alike[dated_rows] = alike_rows(mean_c, window.row_of_slot[slots], dated_c)
        return WindowWeather(
            hours=hours,
            mean_c=mean_c,
            undated=np.ascontiguousarray(undated),
            undated_alike=alike_rows(mean_c, window.row_of_slot, undated[0].mean(axis=1, dtype=np.float64)),
            dated_alike=dated_alike,
        )


@lru_cache(maxsize=16)
def _received(pickled: bytes) -> Climate:
    """A worker gets the same station with batch after batch, and keeps what it has worked out for it."""
    climate = Climate.__new__(Climate)
    vars(climate).update(pickle.loads(pickled))
    climate._start_cache()
    return climate


def _dated_days(station: StationWeather, offset_hours: int) -> tuple[int, Float32]:
    """Return the record's first day and its values [2, day, 24], short gaps bridged."""
    first_day = (station.temperature_c.first_hour + offset_hours) // 24
    end_day = -(-(station.temperature_c.end_hour + offset_hours) // 24)
    span = 24 * first_day - offset_hours, 24 * end_day - offset_hours
    hours = np.stack(
        [calendar.hours_between(x, *span) for x in (station.temperature_c, station.humidity_pct)]
    )
    for variable in hours:
        interpolate_gaps(variable)
    return first_day, hours.reshape(2, end_day - first_day, 24)


def _typical_days(station: StationWeather, offset_hours: int) -> Float32:
    """Return the typical year as [2, slot, 24], NaN without one."""
    if station.typical is None:
        return np.full((2, SLOTS, 24), np.nan, np.float32)
    hours = station.typical.astype(np.float32, order="C")
    for variable in hours:
        interpolate_gaps(variable)
    days = np.roll(hours, offset_hours, axis=1).reshape(2, SLOTS - 1, 24)
    return np.insert(days, LEAP_SLOT, days[:, LEAP_SLOT - 1], axis=1)


def _by_year(first_day: int, dated: Float32, slots: Indices) -> tuple[int, Float32]:
    """Return the first year and the record as [year, 2, slot, 24]; 28 February stands in for the 29th."""
    years = calendar.months_of(first_day + np.arange(len(slots))) // 12
    first_year, count = (int(years[0]), int(years[-1] - years[0]) + 1) if len(years) else (0, 0)
    table = np.full((count, 2, SLOTS, 24), np.nan, np.float32)
    table[years - first_year, :, slots] = dated.transpose(1, 0, 2)
    leap_day = table[:, :, LEAP_SLOT]
    np.copyto(leap_day, table[:, :, LEAP_SLOT - 1], where=np.isnan(leap_day))
    return first_year, table

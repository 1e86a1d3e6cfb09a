"""Local days and 12-month windows.

A day is 24 hours from local standard midnight, numbered from 1970-01-01. Its slot is its place in a
leap year, 0 to 365, so that a date has the same slot in every year.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache, lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from pipeline.arrays import Float32, Integers
from pipeline.hourly import Hourly, date_of, hour_of

Indices = NDArray[np.int16]

LONGEST_GAP_HOURS = 6
SLOTS = 366
LEAP_SLOT = 59
MONTH_OF_SLOT = np.repeat(np.arange(12), [31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_FIRST_SLOT = np.searchsorted(MONTH_OF_SLOT, np.arange(12))
_DAYS_IN_400_YEARS = 146_097


def _whole_hours(offset: timedelta | None) -> int:
    return ((offset or timedelta()) + timedelta(minutes=30)) // timedelta(hours=1)


@cache
def standard_offset_hours(timezone: str) -> int:
    """Return the zone's winter offset from UTC. One fixed year decides, so that every day has 24 hours."""
    zone = ZoneInfo(timezone)
    return min(_whole_hours(datetime(2025, month, 1, tzinfo=zone).utcoffset()) for month in (1, 7))


def months_of(days: Integers) -> Integers:
    """Return each day's month, counted from January 1970."""
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def first_days(months: Integers) -> Integers:
    """Return each month's first day."""
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


@cache
def slot_cycle() -> Indices:
    """Return the slots of the 400 years from 1970, after which the calendar repeats."""
    days = np.arange(_DAYS_IN_400_YEARS)
    months = months_of(days)
    return (_FIRST_SLOT[months % 12] + days - first_days(months)).astype(np.int16)


def slots_of(days: Integers) -> Indices:
    """Return each day's slot."""
    return slot_cycle()[days % _DAYS_IN_400_YEARS]


def same_dates(days: Integers, years_later: int) -> Integers:
    """Return the same dates in another year. 29 February becomes the 28th where there is none."""
    months = months_of(days)
    moved = months + 12 * years_later
    return np.minimum(first_days(moved) + days - first_days(months), first_days(moved + 1) - 1)


@lru_cache(maxsize=4096)
def month_start_hour(month: int, timezone: str) -> int:
    """Return the hour at which a civil month starts."""
    start = datetime(1970 + month // 12, month % 12 + 1, 1, tzinfo=ZoneInfo(timezone))
    return hour_of(start.date()) - _whole_hours(start.utcoffset())


@lru_cache(maxsize=4096)
def first_incomplete_month(end_hour: int, timezone: str) -> int:
    """Return the first month whose end a series ending at this hour misses by more than a short gap."""
    reach = end_hour + LONGEST_GAP_HOURS
    day = date_of(reach)
    month = (day.year - 1970) * 12 + day.month
    while month_start_hour(month, timezone) > reach:
        month -= 1
    return month


def hours_between(series: Hourly, first_hour: int, end_hour: int) -> Float32:
    """Return a copy of these hours, NaN outside the series."""
    values = np.full(end_hour - first_hour, np.nan, np.float32)
    start, stop = max(first_hour, series.first_hour), min(end_hour, series.end_hour)
    if start < stop:
        inside = series.values[start - series.first_hour : stop - series.first_hour]
        values[start - first_hour : stop - first_hour] = inside
    return values


@dataclass(frozen=True, eq=False, kw_only=True)
class YearWindow:
    """Twelve civil months."""

    end_month: int
    first_hour: int
    offset_hours: int
    days: Integers
    slots: Indices
    month_rows: Integers  # the row at which each month starts, then the number of rows
    month_starts: tuple[int, ...]  # the hours into it at which its second and later months start
    row_of_slot: Indices  # 29 February points at the 28th when the window has none

    @property
    def end_hour(self) -> int:
        return self.first_hour + 24 * len(self.days)

    @property
    def lead_hours(self) -> int:
        """How long before standard midnight the window starts: 1 in summer time."""
        return 24 * int(self.days[0]) - self.offset_hours - self.first_hour

    def to_days(self, hours: Float32) -> Float32:
        """Return the window's hours as a row a day. An hour of summer time wraps round to the end."""
        lead = self.lead_hours
        return (np.roll(hours, -lead) if lead else hours).reshape(-1, 24)

    def to_hours(self, days: Float32) -> Float32:
        """Return rows of days as consecutive hours: the reverse of `to_days`."""
        lead = self.lead_hours
        return np.roll(days.ravel(), lead) if lead else days.ravel()


@lru_cache(maxsize=1024)
def window_before(end_month: int, timezone: str) -> YearWindow:
    """Return the 12 months before this one."""
    starts = first_days(np.arange(end_month - 12, end_month + 1))
    days = np.arange(starts[0], starts[-1])
    slots = slots_of(days)
    row_of_slot = np.full(SLOTS, -1, np.int16)
    row_of_slot[slots] = np.arange(len(days))
    if row_of_slot[LEAP_SLOT] < 0:
        row_of_slot[LEAP_SLOT] = row_of_slot[LEAP_SLOT - 1]
    first_hour = month_start_hour(end_month - 12, timezone)
    offset_hours = standard_offset_hours(timezone)
    return YearWindow(
        end_month=end_month,
        first_hour=first_hour,
        offset_hours=offset_hours,
        days=days,
        slots=slots,
        month_rows=starts - starts[0],
        month_starts=tuple(
            month_start_hour(end_month - back, timezone) - first_hour for back in range(11, 0, -1)
        ),
        row_of_slot=row_of_slot,
    )

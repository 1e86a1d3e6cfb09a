"""What a unit's own meter says: its readings, its reference window, and its load in that window."""

from functools import lru_cache

import numpy as np

from pipeline.arrays import Flags, Float32, Integers
from pipeline.hourly import Hourly
from pipeline.model.history import calendar
from pipeline.model.history.calendar import YearWindow
from pipeline.model.history.gaps import interpolate_gaps
from pipeline.model.history.totals import known_means

FEWEST_READINGS = 24
_SHORTEST_MONTH_HOURS = 28 * 24 - 2 * calendar.LONGEST_GAP_HOURS
_SMALLEST_PEAK_PU = 1e-3  # keeps the ceiling of an idle unit finite


def within(load: Hourly, first_hour: int, end_hour: int) -> Hourly:
    """Return a view of the load between two hours."""
    start = max(first_hour - load.first_hour, 0)
    return Hourly(load.first_hour + start, load.values[start : max(end_hour - load.first_hour, 0)])


def without(load: Hourly, first_hour: int, end_hour: int) -> Hourly:
    """Return a copy of the load with a gap between two hours."""
    copy = Hourly(load.first_hour, load.values.copy())
    within(copy, first_hour, end_hour).values[:] = np.nan
    return copy


def hours_known(load: Hourly | None, first_hour: int, end_hour: int) -> int:
    """Return how many of these hours have a value."""
    return 0 if load is None else int(np.count_nonzero(~np.isnan(within(load, first_hour, end_hour).values)))


def readings_of(load: Hourly | None) -> Hourly | None:
    """Return the load from its first reading to its last, short gaps bridged, or None if there is too little."""
    if load is None:
        return None
    known = ~np.isnan(load.values)
    count = int(np.count_nonzero(known))
    if count < FEWEST_READINGS:
        return None
    start, stop = int(known.argmax()), len(known) - int(known[::-1].argmax())
    values = load.values[start:stop].astype(np.float32)
    if count < len(values):
        interpolate_gaps(values)
    return Hourly(load.first_hour + start, values)


def reference_window(load: Hourly, timezone: str) -> YearWindow:
    """Return the last 12 complete months, or those up to the last reading while there is under a month."""
    month = calendar.first_incomplete_month(load.end_hour, timezone)
    start = calendar.month_start_hour(month, timezone)
    if start < load.end_hour and hours_known(load, load.first_hour, start) < _SHORTEST_MONTH_HOURS:
        month += 1
    return calendar.window_before(month, timezone)


def growth_ceiling(peak_pu: float, max_peak_pu: float) -> float:
    """Return the largest factor by which growth may multiply a year with this peak."""
    return max(1.0, max_peak_pu / max(peak_pu, _SMALLEST_PEAK_PU))


def days_in(load: Hourly, window: YearWindow, years_back: int) -> Float32:
    """Return the load on the window's dates in an earlier or later year, as [day, 24]."""
    if not years_back:
        return window.to_days(calendar.hours_between(load, window.first_hour, window.end_hour))
    first_hour, end_hour, rows = _same_dates(window, years_back)
    return calendar.hours_between(load, first_hour, end_hour).reshape(-1, 24).take(rows, axis=0)


@lru_cache(maxsize=1024)
def _same_dates(window: YearWindow, years_back: int) -> tuple[int, int, Integers]:
    dates = calendar.same_dates(window.days, -years_back)
    first_hour, end_hour = (24 * np.array([dates[0], dates[-1] + 1]) - window.offset_hours).tolist()
    return first_hour, end_hour, dates - dates[0]


def own_days(
    load: Hourly, window: YearWindow, growth_per_year: float = 0.0, max_peak_pu: float = np.inf
) -> Float32:
    """Return the window's load as [day, 24], holes taken from the nearest earlier year, else NaN.

    Load after the window is left out, or the reference year would change every night.
    """
    days = days_in(load, window, 0)
    years_back = 1
    while load.first_hour < window.end_hour - years_back * 365 * 24 and np.isnan(days).any():
        earlier = days_in(load, window, years_back)
        ceiling = growth_ceiling(float(np.nanmax(earlier, initial=0.0)), max_peak_pu)
        factor = min((1 + growth_per_year) ** years_back, ceiling)
        np.copyto(days, earlier * np.float32(factor), where=np.isnan(days))
        years_back += 1
    return days


def measured_months(days: Float32, window: YearWindow) -> Flags:
    """Return which of the window's months hold at least a day's worth of load."""
    return known_means(days.ravel(), 24 * window.month_rows)[0] >= FEWEST_READINGS

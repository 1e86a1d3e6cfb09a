"""What a unit's own meter says: its readings, its reference window, and its load in that window."""

from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Flags, Float32
from pipeline.hourly import Hourly
from pipeline.model.history import calendar
from pipeline.model.history.calendar import YearWindow
from pipeline.model.history.gaps import interpolate_gaps

FEWEST_READINGS = 24
_SHORTEST_MONTH_HOURS = 28 * 24 - 2 * calendar.LONGEST_GAP_HOURS
_SMALLEST_PEAK_PU = 1e-3  # keeps the ceiling of an idle unit finite


@dataclass(frozen=True, eq=False)
class MeterReadings:
    """Load within a unit's life, from its first reading to its last, short gaps bridged."""

    load: Hourly
    hours_measured: int
    hours_interpolated: int


def within(load: Hourly, first_hour: int, end_hour: int) -> Hourly:
    """Return a view of the load between two hours."""
    start = max(first_hour - load.first_hour, 0)
    return Hourly(load.first_hour + start, load.values[start : max(end_hour - load.first_hour, 0)])


def readings_of(load: Hourly | None, commissioned_hour: int, end_hour: int) -> MeterReadings | None:
    """Return the readings within a life, or None when there are too few to use."""
    if load is None:
        return None
    load = within(load, commissioned_hour, end_hour)
    known = ~np.isnan(load.values)
    count = int(np.count_nonzero(known))
    if count < FEWEST_READINGS:
        return None
    start, stop = int(known.argmax()), len(known) - int(known[::-1].argmax())
    values = load.values[start:stop].astype(np.float32)
    interpolated = interpolate_gaps(values) if count < len(values) else 0
    return MeterReadings(Hourly(load.first_hour + start, values), count, interpolated)


def reference_window(readings: MeterReadings, timezone: str) -> YearWindow:
    """Return the last 12 complete months, or those up to the last reading while there is under a month."""
    load = readings.load
    month = calendar.first_incomplete_month(load.end_hour, timezone)
    unused = load.values[max(calendar.month_start_hour(month, timezone) - load.first_hour, 0) :]
    used = readings.hours_measured + readings.hours_interpolated - np.count_nonzero(~np.isnan(unused))
    if len(unused) and used < _SHORTEST_MONTH_HOURS:
        month += 1
    return calendar.window_before(month, timezone)


def growth_ceiling(peak_pu: float, max_peak_pu: float) -> float:
    """Return the largest factor by which growth may multiply a year with this peak."""
    return max(1.0, max_peak_pu / max(peak_pu, _SMALLEST_PEAK_PU))


def own_days(
    readings: MeterReadings, window: YearWindow, growth_per_year: float = 0.0, max_peak_pu: float = np.inf
) -> Float32:
    """Return the window's load as [day, 24], holes taken from the nearest earlier year, else NaN.

    Load after the window is left out, or the reference year would change every night.
    """
    load = readings.load
    days = window.to_days(calendar.hours_between(load, window.first_hour, window.end_hour))
    years_back = 1
    while load.first_hour < window.first_hour and np.isnan(days).any():
        dates = calendar.same_dates(window.days, -years_back)
        first_hour, end_hour = 24 * np.array([dates[0], dates[-1] + 1]) - window.offset_hours
        if end_hour <= load.first_hour:
            break
        earlier = calendar.hours_between(load, first_hour, end_hour).reshape(-1, 24)[dates - dates[0]]
        ceiling = growth_ceiling(float(np.nanmax(earlier, initial=0.0)), max_peak_pu)
        factor = min((1 + growth_per_year) ** years_back, ceiling)
        np.copyto(days, earlier * np.float32(factor), where=np.isnan(days))
        years_back += 1
    return days


def measured_months(days: Float32, window: YearWindow) -> Flags:
    """Return which of the window's months hold at least a day's worth of load."""
    hours = np.add.reduceat(~np.isnan(days.ravel()), 24 * window.month_rows[:-1], dtype=np.int64)
    return hours >= FEWEST_READINGS

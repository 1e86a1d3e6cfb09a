"""The reference year: twelve complete months of load and weather, the base of the futures."""

from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Float32, Float64
from pipeline.model.history.calendar import YearWindow
from pipeline.model.history.gaps import fill_from_alike
from pipeline.model.history.measured import growth_ceiling, measured_months
from pipeline.model.history.shape import fill_from_shape
from pipeline.model.history.weather import WindowWeather

_ENOUGH_FOR_A_PEAK_HOURS = 28 * 24
_POWER_LIMITS = (0.5, 1.25)


@dataclass(frozen=True, eq=False, kw_only=True)
class ReferenceYear:
    """8,760 or 8,784 hours without a hole."""

    load_pu: Float32
    ambient_c: Float32
    humidity_pct: Float32
    first_hour: int
    middle_hour: float  # the time that its load level belongs to
    ceiling: float  # growth multiplies its load by at most this
    load_days_pu: Float32  # the load again, as [local standard day, 24]
    month_starts: tuple[int, ...] = ()  # the hours into it at which its second and later months start


def complete_days(days: Float32, window: YearWindow, mean_c: Float64, relative: Float32) -> tuple[int, bool]:
    """Fill the holes in a unit's own days in place. Return how many months took the shape, and if any hour did."""
    if not np.isnan(days).any():
        return 0, False
    measured = measured_months(days, window)
    shaped = days.copy()
    fill_from_alike(days, mean_c, np.repeat(measured, np.diff(window.month_rows)))
    holes = np.isnan(days)
    if holes.any():
        fill_from_shape(shaped, _as_peaky(relative, shaped))
        np.copyto(days, shaped, where=holes)
    return int(np.count_nonzero(~measured)), bool(holes.any())


def _as_peaky(relative: Float32, days: Float32) -> Float32:
    """Return the shape raised to the power that gives the known hours their own peak over mean."""
    known = ~np.isnan(days)
    own, usual = days[known], relative[known]
    if len(own) < _ENOUGH_FOR_A_PEAK_HOURS or not own.any() or usual.max() <= 1.1 * usual.mean():
        return relative
    power = np.log(own.max() / own.mean()) / np.log(usual.max() / usual.mean())
    return relative ** np.clip(power, *_POWER_LIMITS)


def reference_year(
    days: Float32, window: YearWindow, weather: WindowWeather, max_peak_pu: float
) -> ReferenceYear:
    """Return a complete year of load joined to its weather."""
    return ReferenceYear(
        load_pu=window.to_hours(days),
        ambient_c=weather.hours[0].copy(),
        humidity_pct=weather.hours[1].copy(),
        first_hour=window.first_hour,
        middle_hour=(window.first_hour + window.end_hour) / 2,
        ceiling=growth_ceiling(float(days.max()), max_peak_pu),
        load_days_pu=days,
        month_starts=window.month_starts,
    )

"""The year of relative load that stands in where a unit was never measured."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np

from pipeline.arrays import Float32, Float64
from pipeline.hourly import Hourly
from pipeline.model.history.calendar import MONTH_OF_SLOT, SLOTS, YearWindow
from pipeline.model.history.gaps import fill_from_nearest
from pipeline.model.history.measured import measured_months, own_days, readings_of, reference_window
from pipeline.resources import resource

# Standard deviations of log load. With the two tables they set how peaky the built-in shape is.
_DAY_SPREAD = 0.16
_HOUR_SPREAD = 0.14
_BEST_COVERED = 0.95
_LEAST_RELATIVE_LOAD = 0.25


@dataclass(frozen=True, eq=False)
class LoadShape:
    """Load over its yearly mean, as [hemisphere (north, south), slot, local standard hour]."""

    relative: Float32
    mean_kw: float | None = None  # of the unit that it came from

    def days(self, window: YearWindow, southern: bool) -> Float32:
        """Return the shape on a window's dates, as [day, 24]."""
        return self.relative[int(southern)][window.slots]


def fill_from_shape(days: Float32, relative: Float32) -> None:
    """Fill holes in place with a shape, scaled to match the load over the hours that are known."""
    holes = np.isnan(days)
    if holes.any():
        # The shape's own unit may have stood idle in just those hours: do not divide by next to nothing.
        expected = max(float(relative[~holes].mean()), _LEAST_RELATIVE_LOAD)
        np.copyto(days, relative * (days[~holes].mean() / expected), where=holes)


def _normalised(
    north: Float32 | Float64, south: Float32 | Float64, mean_kw: float | None = None
) -> LoadShape:
    return LoadShape(np.stack([year / year.mean() for year in (north, south)]).astype(np.float32), mean_kw)


def _variation(count: int, spread: float, step: float) -> Float64:
    """Return factors whose logs have this spread, in an order that looks random and never changes."""
    index = np.arange(count)
    phases = np.outer(index * index, step * np.sqrt([2.0, 3.0, 5.0]))
    return np.exp(spread * 2 * (phases % 1 - 0.5).sum(axis=1))


@cache
def built_in_shape() -> LoadShape:
    """Return the synthetic shape of a small group of homes: evening peaks, highest in summer."""
    daily, monthly = (
        np.loadtxt(resource("data", f"load_shape_{name}.csv"), delimiter=",", skiprows=1)
        for name in ("daily", "monthly")
    )
    middles = np.bincount(MONTH_OF_SLOT, np.arange(SLOTS)) / np.bincount(MONTH_OF_SLOT)
    level, summer = (np.interp(np.arange(SLOTS), middles, monthly[:, i], period=SLOTS) for i in (1, 2))
    year = np.outer(1 - summer, daily[:, 1]) + np.outer(summer, daily[:, 2])
    year *= (level * _variation(SLOTS, _DAY_SPREAD, 1.0) / year.mean(axis=1))[:, None]
    year *= _variation(SLOTS * 24, _HOUR_SPREAD, np.pi).reshape(SLOTS, 24)
    return _normalised(year, np.roll(year, SLOTS // 2, axis=0))


def fleet_shape(candidates: Iterable[tuple[Hourly, float]], timezone: str) -> LoadShape | None:
    """Return the year of one unit, given each one's load and its rating in kW, or None if none carries load.

    It is the one of median peak over mean among the best covered: an average would be too smooth.
    """
    years = []
    for load, rated_kw in candidates:
        readings = readings_of(load)
        if readings is not None:
            window = reference_window(readings, timezone)
            days = own_days(readings, window)
            known = days[~np.isnan(days)]
            if known.max() > 0:
                years.append((len(known), float(known.max() / known.mean()), window, days, rated_kw))
    if not years:
        return None
    enough = _BEST_COVERED * max(year[0] for year in years)
    best = [year[1:] for year in years if year[0] >= enough]
    best.sort(key=lambda year: (year[0], year[1].end_month, year[2].tobytes()))
    _, window, days, rated_kw = best[len(best) // 2]

    fill_from_nearest(days, np.repeat(measured_months(days, window), np.diff(window.month_rows)))
    north, south = days[window.row_of_slot], days[window.row_of_slot]
    for year, relative in zip((north, south), built_in_shape().relative, strict=True):
        fill_from_shape(year, relative)
    return _normalised(north, south, float(north.mean()) * rated_kw)

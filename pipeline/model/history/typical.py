"""Typical years from a record of load: one at the present level for the futures, and one for the distant past.

Each calendar month comes from the year of median damage among three, so that an odd month counts once, when it
happened, and is not copied into fifty other years.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipeline.arrays import Float32, Float64
from pipeline.hourly import Hourly
from pipeline.model.history import calendar
from pipeline.model.history.calendar import YearWindow
from pipeline.model.history.gaps import fill_from_alike
from pipeline.model.history.measured import days_in, own_days, within
from pipeline.model.history.reference import complete_days
from pipeline.model.history.shape import LoadShape
from pipeline.model.history.totals import known_means
from pipeline.model.history.weather import Climate
from pipeline.model.physics.kernel import hourly_damage
from pipeline.model.physics.parameters import AgeingModel

YEARS_COMPARED = 3
_WHOLE_MONTH = 0.9
_FEWEST_PAIRS = 7  # of months, so that one season is never most of them
_RISE_EACH_MONTH, _RISE_OF_ONE_MONTH, _RISE_OF_SEVERAL = 1.12, 1.3, 1.2


class Rise(NamedTuple):
    """The latest months' load over that of the typical year."""

    months: int
    ratio: float


@dataclass(frozen=True, eq=False, kw_only=True)
class TypicalYear:
    window: YearWindow
    days: Float32  # [day, 24], at the level of the window's own dates
    years_back: tuple[int, ...] = (0,) * 12  # where each month, and so its weather, came from
    end_months: tuple[int, ...]  # of the years whose weather decided that
    shape_months: int = 0
    used_shape: bool = False
    rise: Rise | None = None


def with_months_filled(load: Hourly, climate: Climate) -> Hourly:
    """Return the load with each month that is at least half known completed from its own alike days."""
    offset = calendar.standard_offset_hours(climate.timezone)
    first, last = calendar.months_of((np.array([load.first_hour, load.end_hour - 1]) + offset) // 24)
    starts = calendar.first_days(np.arange(first, last + 2))
    first_hour = 24 * int(starts[0]) - offset
    days = calendar.hours_between(load, first_hour, 24 * int(starts[-1]) - offset).reshape(-1, 24)
    rows = starts - starts[0]
    share = known_means(days.ravel(), 24 * rows)[0] / (24 * (rows[1:] - rows[:-1]))
    for month in np.flatnonzero((share >= 0.5) & (share < 1)):
        own = days[rows[month] : rows[month + 1]]
        fill_from_alike(own, climate.daily_mean_c(*starts[month : month + 2]), np.ones(len(own), np.bool_))
    return Hourly(first_hour, days.ravel())


def present_year(
    model: AgeingModel,
    climate: Climate,
    shape: LoadShape,
    load: Hourly,
    window: YearWindow,
    *,
    growth_per_year: float,
    max_peak_pu: float,
) -> TypicalYear:
    """Return the typical year among the last three up to the window's end, at the level of the last."""
    base = own_days(load, window, growth_per_year, max_peak_pu)
    mean_c = climate.days_in(window.end_month, 0)[0].mean(axis=1, dtype=np.float64)
    shape_months, used_shape = complete_days(base, window, mean_c, shape.days(window, climate.southern))
    years = _years(load, window, range(max(-((load.first_hour - window.end_hour + 24) // 8784), 1)))
    latest, level = _monthly_means(years[0], window), 1.0
    # Each year is brought to today's level by itself. One factor for the chosen months would count a step twice,
    # once some of them came from after it.
    for back in sorted(years)[1:]:
        with np.errstate(divide="ignore", invalid="ignore"):  # idle months say nothing of the level
            ratios = latest / _monthly_means(years[back], window)
        level = _level(ratios, level * (1 + growth_per_year))
        years[back] *= np.float32(level)
    days, years_back = _typical_months(model, climate, window, years, base)
    return TypicalYear(
        window=window,
        days=days,
        years_back=years_back,
        end_months=tuple(window.end_month - 12 * back for back in years),
        shape_months=shape_months,
        used_shape=used_shape,
        rise=_rise(latest, _monthly_means(days, window)),
    )


def earliest_year(
    model: AgeingModel, climate: Climate, load: Hourly, present: TypicalYear, growth_per_year: float
) -> TypicalYear:
    """Return the typical year among the first three, at the level of the first. Later load does not change it."""
    last = present.window
    offset = calendar.standard_offset_hours(climate.timezone)
    starts = calendar.first_days(
        np.arange(int(calendar.months_of(np.array(load.first_hour + offset) // 24)), last.end_month + 1)
    )
    hours = calendar.hours_between(load, *(24 * starts[[0, -1]] - offset))
    whole = ~np.isnan(known_means(hours, 24 * (starts - starts[0]), _WHOLE_MONTH)[1])
    end_month = last.end_month - len(whole) + int(whole.argmax()) + 12 if whole.any() else last.end_month
    if end_month >= last.end_month:
        return present
    window = calendar.window_before(end_month, climate.timezone)
    settled = within(load, load.first_hour, 24 * int(last.days[-1] + 1) - offset)
    years = _years(settled, window, range(0, (end_month - last.end_month) // 12 - 1, -1))
    for back, days in years.items():
        days *= np.float32((1 + growth_per_year) ** back)
    shrunk = np.float32((1 + growth_per_year) ** ((end_month - last.end_month) / 12))
    days, years_back = _typical_months(
        model, climate, window, years, shrunk * present.days[last.row_of_slot[window.slots]]
    )
    end_months = tuple(end_month - 12 * back for back in years)
    return TypicalYear(window=window, days=days, years_back=years_back, end_months=end_months)


def _years(load: Hourly, window: YearWindow, backs: Iterable[int]) -> dict[int, Float32]:
    """Return years of load on the window's dates, in this order, until every month has enough of them."""
    years, found = {}, np.zeros(12, np.int64)
    for back in backs:
        years[back] = days_in(load, window, back)
        found += ~np.isnan(_monthly_means(years[back], window))
        if found.min() >= YEARS_COMPARED:
            break
    return years


def _monthly_means(days: Float32, window: YearWindow) -> Float64:
    """NaN for a month that is not nearly whole."""
    return known_means(days.ravel(), 24 * window.month_rows, _WHOLE_MONTH)[1]


def _level(ratios: Float64, otherwise: float) -> float:
    ratios = ratios[(ratios > 0) & (ratios < np.inf)]
    return float(np.median(ratios)) if len(ratios) >= _FEWEST_PAIRS else otherwise


def _typical_months(
    model: AgeingModel, climate: Climate, window: YearWindow, years: dict[int, Float32], base: Float32
) -> tuple[Float32, tuple[int, ...]]:
    """Take each month from the first year that has it, or the median of the first three. `base` fills the rest."""
    if len(years) == 1:
        return np.where(np.isnan(years[0]), base, years[0]), (0,) * 12
    whole = {back: (~np.isnan(_monthly_means(days, window))).tolist() for back, days in years.items()}
    years = {back: np.where(np.isnan(days), base, days) for back, days in years.items()}
    damage = {}
    for back, days in years.items() if len(years) >= YEARS_COMPARED else ():
        ambient_c, humidity_pct = climate.days_in(window.end_month, back).reshape(2, -1)
        hourly = hourly_damage(model, days.ravel(), ambient_c, humidity_pct)
        damage[back] = np.add.reduceat(hourly, 24 * window.month_rows[:-1], dtype=np.float64)
    chosen, typical, edges = [], np.empty_like(base), window.month_rows.tolist()
    for month in range(12):
        backs = [back for back in years if whole[back][month]][:YEARS_COMPARED] or [0]
        if len(backs) == YEARS_COMPARED:
            backs = sorted(backs, key=lambda back: damage[back][month])[1:]
        rows = slice(edges[month], edges[month + 1])
        typical[rows] = years[backs[0]][rows]
        chosen.append(backs[0])
    return typical, tuple(chosen)


def _rise(latest: Float64, typical: Float64) -> Rise | None:
    months = int(np.cumprod((latest > _RISE_EACH_MONTH * typical + 0.01)[::-1]).sum())
    ratio = float(latest[-months:].sum() / max(typical[-months:].sum(), 0.01)) if months else 0.0
    return Rise(months, ratio) if ratio >= (_RISE_OF_ONE_MONTH if months == 1 else _RISE_OF_SEVERAL) else None

"""Finds load that is more likely a bad meter than a real overload, or a real lull."""

from calendar import month_abbr
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pipeline.arrays import Flags, Float64
from pipeline.hourly import Hourly
from pipeline.model.history import calendar
from pipeline.model.history.totals import known_means
from pipeline.model.physics.parameters import AgeingModel
from pipeline.model.physics.thermal import temperatures

_TYPICAL_MEAN_PU, _FEWEST_UNITS = 0.25, 5
_LEAST_TOLERANCE, _TOLERATED_SDS = 4.0, 3.5
_NORMAL_LIFE_HOURS = 180_000  # of dry, upgraded paper at 110 °C: IEEE C57.91
_AMBIENT_C = 20.0
_HARMLESS_PU = 1.2
_LIVES_A_MONTH, _LIVES_A_YEAR = 1.0, 4.0
_FEWEST_HOURS = 7 * 24
# A real load seldom changes this much, and a wrong CT ratio is mostly tenfold.
_STEP, _SUDDEN_STEP = 5.0, 7.0
_FAINT_PU = 0.03
_FEW_CUSTOMERS, _EXTREME_PEAK_PU = 4, 1.8


class Months(NamedTuple):
    """A unit's recorded load, month by month. NaN where under a week is known."""

    first: int
    mean_pu: Float64
    peak_pu: Float64
    lives: Float64  # of dry paper that the month would use up, by the most lenient standard

    def then(self, later: "Months | None") -> "Months":
        """Return these months followed by later ones."""
        if later is None or (gap := later.first - self.first - len(self.lives)) < 0:
            return self
        between = np.full(gap, np.nan)
        return Months(
            self.first, *(np.concatenate([a, between, b]) for a, b in zip(self[1:], later[1:], strict=True))
        )


class Expected(NamedTuple):
    """What the rest of the fleet suggests of one unit's mean load."""

    fleet_pu: float
    customers: float | None = None
    by_customers_pu: float | None = None
    tolerance: float = _LEAST_TOLERANCE  # how many times more or less than that is still in line


class Suspicion(NamedTuple):
    reason: str
    months: tuple[int, ...]


def typical_level(means_pu: Sequence[float]) -> float:
    """Return the fleet's median load, or a usual one if the fleet is too small to say."""
    return (len(means_pu) >= _FEWEST_UNITS and float(np.median(means_pu))) or _TYPICAL_MEAN_PU


def customer_tolerance(each_kw: Float64, otherwise_kw: float | None) -> tuple[float | None, float]:
    """Return a customer's usual load, and by how many times a unit's may differ from it in this fleet."""
    if len(each_kw) < _FEWEST_UNITS:
        return otherwise_kw, _STEP
    logs = np.log(each_kw)
    robust_sd = 1.4826 * np.median(np.abs(logs - np.median(logs)))
    return float(np.exp(np.median(logs))), max(_LEAST_TOLERANCE, float(np.exp(_TOLERATED_SDS * robust_sd)))


def by_month(model: AgeingModel, hours: Hourly, read: Hourly | None, timezone: str) -> Months | None:
    """Return the months of a record. Only `read` has true peaks; other hours are taken as nearly flat."""
    first, end = (
        calendar.first_incomplete_month(hour, timezone) for hour in (hours.first_hour, hours.end_hour - 13)
    )
    edges = np.array(
        [calendar.month_start_hour(month, timezone) for month in range(first, max(end, first) + 2)]
    )
    values, starts = calendar.hours_between(hours, edges[0], edges[-1]), edges[:-1] - edges[0]
    counts, mean_pu = known_means(values, edges - edges[0])
    if not counts.any():
        return None
    if read is not hours:
        assumed = np.repeat(mean_pu, np.diff(edges)) * np.resize([1.5, *[0.9] * 5], len(values)) + 0 * values
        true = calendar.hours_between(read, edges[0], edges[-1]) if read else assumed
        values = np.where(np.isnan(true), assumed, true)
    hot = np.flatnonzero(values > _HARMLESS_PU)
    lives = np.zeros(len(starts))
    if len(hot):
        _, hot_spot_c = temperatures(
            "steady", model.thermal, values[hot].astype(np.float64), np.full(len(hot), _AMBIENT_C)
        )
        ageing = np.exp(15000 / 383 - 15000 / (hot_spot_c + 273))
        lives = (
            np.bincount(np.searchsorted(starts, hot, "right") - 1, ageing, len(starts)) / _NORMAL_LIFE_HOURS
        )
    peak_pu = np.fmax.reduceat(values, starts).astype(np.float64)
    return Months(first, np.where(counts >= _FEWEST_HOURS, mean_pu, np.nan), peak_pu, lives)


def suspicion(months: Months, expected: Expected, *, last_survived_month: int) -> Suspicion | None:
    """Return why the load cannot be believed, and in which months. A unit may have died of its last ones."""
    number = months.first + np.arange(len(months.lives))
    known = ~np.isnan(months.peak_pu)
    fatal = _unsurvivable(months, number <= last_survived_month)
    stepped, ratio = _stepped(months, fatal, expected.by_customers_pu or expected.fleet_pu)
    stepped &= number <= last_survived_month
    if fatal.any():
        wrong, peak_pu = fatal | stepped, np.nanmax(months.peak_pu[fatal])
        reason = f"no unit could have survived its load of {_dated(number[fatal])} (peak {peak_pu:.1f} pu)"
    elif stepped.any():
        wrong, reason = stepped, f"its load of {_dated(number[stepped])} is {_times(ratio)} its earlier load"
    elif times := _against_customers(months, expected):
        wrong, reason = (
            known,
            f"its load is {_times(times)} what its number of customers ({expected.customers:g}) suggests",
        )
    else:
        return None
    # A meter that was wrong when last judged is still wrong this month.
    since = range(number[-1] + 1, last_survived_month + 1)[-1:] if wrong[known][-1] else ()
    return Suspicion(reason, (*number[wrong].tolist(), *since))


def _unsurvivable(months: Months, survived: Flags) -> Flags:
    lives = months.lives * survived
    if lives.sum() < _LIVES_A_MONTH:
        return np.zeros(len(lives), bool)
    fatal = lives >= _LIVES_A_MONTH
    if np.convolve(lives * ~fatal, np.ones(12)).max() >= _LIVES_A_YEAR:
        fatal |= lives >= _LIVES_A_YEAR / 120
    known = ~np.isnan(months.peak_pu)
    others = months.peak_pu[known & ~fatal]
    # Where the other months are heavy too, the whole record is on the wrong scale.
    if fatal.any() and (len(others) < 3 or np.median(others) > _HARMLESS_PU):
        return known
    return fatal


def _stepped(months: Months, fatal: Flags, expected_pu: float) -> tuple[Flags, float]:
    """Return the months that are far from the same month in earlier years, and the typical ratio."""
    means = np.where(months.mean_pu > 0, months.mean_pu, np.nan)
    ratios, believed = np.full(len(means), np.nan), np.where(fatal, np.nan, means)
    if not np.fmax.reduce(means) > _STEP * np.fmin.reduce(means):
        return ~np.isnan(ratios), 1.0
    for month in np.flatnonzero(believed > 0):
        same, earlier = believed[month % 12 : month : 12][-3:], believed[max(month - 12, 0) : month]
        same, earlier = same[same > 0], earlier[earlier > 0]
        if len(same):
            usual, limit = np.median(same), _STEP
        elif len(earlier) >= 4 and earlier.max() < 3 * earlier.min():
            usual, limit = np.median(earlier), _SUDDEN_STEP
        else:
            continue
        ratio = means[month] / usual
        stranger = abs(np.log(means[month] / expected_pu)) > abs(np.log(usual / expected_pu))
        # A site that fills up, or a meter that was put right, moves towards what is expected.
        if abs(np.log(ratio)) > np.log(limit) and (stranger or (ratio > _SUDDEN_STEP and usual > _FAINT_PU)):
            ratios[month], believed[month] = ratio, np.nan
    if np.count_nonzero(ratios < 1) == 1:  # one quiet month may be an outage
        ratios[ratios < 1] = np.nan
    found = ~np.isnan(ratios)
    return found, float(np.median(ratios[found])) if found.any() else 1.0


def _against_customers(months: Months, expected: Expected) -> float | None:
    """A few customers may be a factory, so their load must be odd for the rating too."""
    means = months.mean_pu[~np.isnan(months.mean_pu)][-12:]
    if not (expected.by_customers_pu and expected.customers and len(means) and means.any()):
        return None
    mean_pu, implied_pu = float(means.mean()), expected.by_customers_pu
    ratio = mean_pu / implied_pu
    telling = expected.customers >= _FEW_CUSTOMERS or np.fmax.reduce(months.peak_pu) > _EXTREME_PEAK_PU
    high = (
        ratio > expected.tolerance
        and mean_pu > expected.fleet_pu
        and implied_pu > expected.fleet_pu / 8
        and telling
    )
    low = ratio < 1 / expected.tolerance and mean_pu < expected.fleet_pu / 2.5 and implied_pu < 1
    return ratio if high or low else None


def _times(ratio: float) -> str:
    return f"{ratio:.0f} times" if ratio > 1 else f"1/{1 / ratio:,.0f} of"


def _dated(months: np.typing.NDArray[np.int64]) -> str:
    first, last = (f"{month_abbr[month % 12 + 1]} {1970 + month // 12}" for month in months[[0, -1]].tolist())
    return first if first == last else f"{first} to {last}"

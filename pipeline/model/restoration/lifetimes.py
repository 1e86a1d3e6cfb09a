"""A unit's technical lifetime: the age at which its paper reaches DP 200, in each future."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipeline.arrays import Flags, Float32, Float64
from pipeline.model.history.unit import History
from pipeline.model.jit import compiled
from pipeline.model.physics.vector_math import at_least, at_most
from pipeline.model.restoration.life_features import life_features
from pipeline.model.restoration.outlook import Factor, Outlook, future_years
from pipeline.model.restoration.scenario import BLOCK_FUTURES, doubt_normals, draws_of

QUANTILES = (0.05, 0.5, 0.95)
YEARS_AHEAD = 20
_SHORTEST_YEARS = 0.5 / 365.25  # a unit that failed on its first day still lived
_RUNNING_TOTAL = np.tri(YEARS_AHEAD + 1, YEARS_AHEAD, -1, np.float32)


class Ends(NamedTuple):
    years: Float64  # one for each row of the hypercube; the horizon where censored
    censored: Flags


@dataclass(frozen=True, kw_only=True)
class Lifetimes:
    method: str
    central: Ends  # at the unit's best factor
    uncertain: Ends  # with a draw of its factor, and of an estimated age, in each future
    faster: Ends  # with the fleet's factor one standard deviation higher
    features: Float64
    first_years: Float32  # for a unit in service, its uncalibrated life used as (years, futures in any order)


def lifetime_method(*, in_service: bool, ageing_failure: bool, life_used: float) -> str:
    """Return how a unit's lifetime is found: projected, observed, outlived_model or restored."""
    if in_service:
        return "projected"
    if ageing_failure:
        return "observed"
    return "outlived_model" if life_used >= 1 else "restored"


def restore(outlook: Outlook, factor: Factor, *, in_service: bool, ageing_failure: bool) -> Lifetimes:
    """Return a unit's lifetime in each future, with and without the uncertainty of its calibration."""
    history, scenario = outlook.history, outlook.scenario
    method = lifetime_method(
        in_service=in_service, ageing_failure=ageing_failure, life_used=history.life_used * factor.value
    )
    count, age_years = scenario.count, history.age_years
    order, draws = draws_of(scenario).by_growth
    factor_z, age_z = doubt_normals(count, scenario.seed).take(order, axis=1)
    ages = age_years * np.exp(outlook.age_log_sd * age_z) if outlook.age_log_sd else age_years
    # Rows: central, uncertain and faster.
    years, censored = np.full((3, count), age_years, float), np.zeros((3, count), bool)
    if method in ("observed", "outlived_model"):
        years[1] = ages
        annual, drivers = np.empty((0, count), np.float32), None
    else:
        life_left = np.full((3, count), 1 / factor.value)
        life_left[1] *= np.exp(-factor.log_sd * factor_z)
        life_left[2] *= math.exp(-factor.shared_log_sd)
        life_left[::2] -= history.life_used
        life_left[1] -= _life_used_at(history, ages) if outlook.age_log_sd else history.life_used
        most = np.maximum(life_left[0], life_left[1])
        annual, drivers = future_years(outlook, draws, most, YEARS_AHEAD if in_service else 1)
        left = years_left(annual, life_left if factor.log_sd or outlook.age_log_sd else life_left[0])
        years += np.minimum(left, scenario.years)
        censored |= np.isinf(left)
    years = np.maximum(years, _SHORTEST_YEARS)
    left = np.minimum(years[0] - age_years, scenario.years)
    features = life_features(history.sums, age_years, outlook.moments, drivers, left)
    back = np.empty_like(order)
    back[order] = np.arange(count)
    central, uncertain, faster = map(Ends, years.take(back, axis=1), censored.take(back, axis=1))
    return Lifetimes(
        method=method,
        central=central,
        uncertain=uncertain,
        faster=faster,
        features=features,
        first_years=annual[:YEARS_AHEAD],
    )


def median_years(annual: Float32) -> Float64:
    """Return the life used in each of YEARS_AHEAD along the median of the futures' running totals."""
    # Past the horizon, the last year repeats.
    totals = _RUNNING_TOTAL @ annual.take(range(YEARS_AHEAD), axis=0, mode="clip")
    totals.sort()
    median = totals[:, annual.shape[1] // 2].astype(np.float64)
    return median[1:] - median[:-1]


def _life_used_at(history: History, age_years: Float64 | float) -> Float64:
    """Return the life used today had the unit been this old: its first years dropped, or more like them added."""
    missing = history.age_years - age_years
    first_years = min(history.age_years, 1.0)
    curve = history.curve_age_years, history.curve_life_used
    rate = np.interp(first_years, *curve) / max(first_years, _SHORTEST_YEARS)
    return history.life_used - np.interp(missing, *curve) + rate * np.maximum(-missing, 0)


def censored_quantiles(years: Float64, censored: Flags) -> Float64:
    """Return QUANTILES along the last axis, NaN for one that lies among the censored futures."""
    ordered = np.sort(np.where(censored, np.nan, years))  # NaN sorts last
    position = np.multiply(QUANTILES, years.shape[-1] - 1)
    low, high = ordered[..., np.floor(position).astype(int)], ordered[..., np.ceil(position).astype(int)]
    return low + position % 1 * (high - low)


def years_left(annual_life_used: Float32, life_left: Float64) -> Float64:
    """Return when each future has used up its `life_left`, linearly within a year; inf if it never does.

    The last axis of `life_left` is the futures.
    """
    left = life_left.reshape(-1, annual_life_used.shape[1]).copy()
    elapsed = np.zeros(left.shape)
    _use_up(annual_life_used, left, elapsed)
    elapsed[left > 0] = math.inf
    return elapsed.reshape(life_left.shape)


@compiled
def _use_up(annual: Float32, left: Float64, elapsed: Float64) -> None:
    for a in range(0, left.shape[1], BLOCK_FUTURES):
        for case in range(len(left)):
            own, so_far = left[case, a : a + BLOCK_FUTURES], elapsed[case, a : a + BLOCK_FUTURES]
            for j in range(len(annual)):
                alive, year = 0, annual[j, a : a + BLOCK_FUTURES]
                for s in range(len(own)):
                    used = at_least(np.float64(year[s]), 1e-30)
                    so_far[s] += at_most(at_least(own[s], 0.0) / used, 1.0)
                    own[s] -= used
                    alive += own[s] > 0
                if not alive:
                    break

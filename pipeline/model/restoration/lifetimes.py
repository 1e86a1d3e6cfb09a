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
from pipeline.model.restoration.scenario import doubt_normals

QUANTILES = (0.05, 0.5, 0.95)
YEARS_AHEAD = 20
_SHORTEST_YEARS = 0.5 / 365.25  # a unit that failed on its first day still lived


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
    ahead: Float64  # uncalibrated life used by each of 0 to YEARS_AHEAD years from now, as (years, futures)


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
    annual, drivers = future_years(outlook)

    ended = method in ("observed", "outlived_model")

    def ends(log_factor: Float64, age_years: Float64 | float = history.age_years) -> Ends:
        if ended:
            return Ends(
                np.maximum(np.zeros(scenario.count) + age_years, _SHORTEST_YEARS),
                np.zeros(scenario.count, bool),
            )
        left = years_left(annual, np.exp(-log_factor) / factor.value - _life_used_at(history, age_years))
        return Ends(
            np.maximum(history.age_years + np.minimum(left, scenario.years), _SHORTEST_YEARS), np.isinf(left)
        )

    central = uncertain = faster = ends(np.zeros(scenario.count))
    if factor.log_sd or outlook.age_log_sd:
        factor_z, age_z = doubt_normals(scenario.count, scenario.seed)
        uncertain = ends(factor.log_sd * factor_z, history.age_years * np.exp(outlook.age_log_sd * age_z))
    if factor.log_sd:
        faster = ends(np.full(scenario.count, factor.shared_log_sd))
    left = np.minimum(central.years - history.age_years, scenario.years)
    features = life_features(history.sums, history.age_years, outlook.moments, drivers, left)
    # Only a unit in service has years ahead. Past the horizon, the last year repeats.
    years = np.minimum(np.arange(YEARS_AHEAD if in_service else 0), scenario.years - 1)
    ahead = np.full((len(years) + 1, scenario.count), history.life_used)
    ahead[1:] += np.cumsum(annual[years], axis=0, dtype=np.float64)
    return Lifetimes(
        method=method, central=central, uncertain=uncertain, faster=faster, features=features, ahead=ahead
    )


def _life_used_at(history: History, age_years: Float64 | float) -> Float64:
    """Return the life used today had the unit been this old: its first years dropped, or more like them added."""
    missing = history.age_years - age_years
    if not np.any(missing):
        return np.array(history.life_used)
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
    """Return when each future has used up its `life_left`, linearly within a year; inf if it never does."""
    elapsed = np.zeros(annual_life_used.shape[1])
    _use_up(annual_life_used, life_left.copy(), elapsed)
    return elapsed


@compiled
def _use_up(annual_life_used: Float32, left: Float64, elapsed: Float64) -> None:
    years, futures = annual_life_used.shape
    for j in range(years):
        alive = 0
        for s in range(futures):
            used = np.float64(annual_life_used[j, s])
            elapsed[s] += at_most(at_least(left[s], 0.0) / at_least(used, 1e-30), 1.0)
            left[s] -= used
            alive += left[s] > 0
        if not alive:
            break
    for s in range(futures):
        if left[s] > 0:
            elapsed[s] = math.inf

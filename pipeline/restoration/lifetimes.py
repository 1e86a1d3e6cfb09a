"""A unit's technical lifetime: the age at which its paper reaches DP 200, in each future."""

import math
from dataclasses import dataclass

import numpy as np

from pipeline.hourly import Flags, Float32, Float64
from pipeline.physics.vector_math import compiled
from pipeline.restoration.life_features import life_features
from pipeline.restoration.outlook import Outlook, future_years

QUANTILES = (0.05, 0.5, 0.95)
_SHORTEST_YEARS = 0.5 / 365.25  # a unit that failed on its first day still lived


@dataclass(frozen=True)
class Lifetimes:
    method: str
    years: Float64  # one for each row of the hypercube; the horizon where censored
    censored: Flags
    features: Float64


def lifetime_method(*, in_service: bool, ageing_failure: bool, life_used: float) -> str:
    if in_service:
        return "projected"
    if ageing_failure:
        return "observed"
    return "outlived_model" if life_used >= 1 else "restored"


def restore(outlook: Outlook, *, in_service: bool, ageing_failure: bool) -> Lifetimes:
    history, scenario = outlook.history, outlook.scenario
    method = lifetime_method(
        in_service=in_service, ageing_failure=ageing_failure, life_used=history.life_used
    )
    annual, drivers = future_years(outlook)
    if method in ("observed", "outlived_model"):
        left = np.zeros(scenario.count)
    else:
        left = years_left(annual, np.full(scenario.count, 1 - history.life_used))
    censored = np.isinf(left)
    left = np.minimum(left, scenario.years)
    features = life_features(history.sums, history.age_years, outlook.moments, drivers, left)
    return Lifetimes(method, np.maximum(history.age_years + left, _SHORTEST_YEARS), censored, features)


def censored_quantiles(years: Float64, censored: Flags) -> Float64:
    """Return QUANTILES along the last axis, NaN for one that lies among the censored futures."""
    ordered = np.sort(np.where(censored, np.nan, years))  # NaN sorts last
    position = np.multiply(QUANTILES, years.shape[-1] - 1)
    low, high = ordered[..., np.floor(position).astype(int)], ordered[..., np.ceil(position).astype(int)]
    return low + position % 1 * (high - low)


@compiled
def years_left(annual_life_used: Float32, life_left: Float64) -> Float64:
    """Return when each future has used up its `life_left`, linearly within a year; inf if it never does."""
    years, futures = annual_life_used.shape
    left, elapsed = life_left.copy(), np.zeros(futures)
    for j in range(years):
        alive = 0
        for s in range(futures):
            elapsed[s] += min(max(left[s], 0.0) / max(annual_life_used[j, s], 1e-30), 1.0)
            left[s] -= annual_life_used[j, s]
            alive += left[s] > 0
        if not alive:
            break
    for s in range(futures):
        if left[s] > 0:
            elapsed[s] = math.inf
    return elapsed

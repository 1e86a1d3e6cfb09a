"""A unit's DP at each whole year of age: its history, then each of its futures."""

import numpy as np

from pipeline.arrays import Float32, Float64, Integers
from pipeline.model.jit import compiled, inlined
from pipeline.model.physics.ageing import LIFE_DAMAGE, NEW_DP
from pipeline.model.restoration.outlook import Factor, Outlook, future_years
from pipeline.model.restoration.scenario import draws_of

_TAIL_YEARS = 10  # past the horizon, ageing goes on at the mean rate of these last years


def dp_curves(outlook: Outlook, factor: Factor, rows: Integers, ages: int) -> Float32:
    """Return DP at ages 0 to `ages` − 1, as (ages, futures)."""
    history, draws = outlook.history, draws_of(outlook.scenario)
    whole_years = np.arange(min(int(history.age_years) + 1, ages))
    past = np.interp(whole_years, history.curve_age_years, history.curve_life_used)
    if len(rows) < outlook.scenario.count:
        annual, _ = future_years(outlook, draws.take(rows))
    else:  # cheaper to reorder one result than three inputs
        annual = future_years(outlook, draws)[0].take(rows, axis=1)
    used, tail = np.full(len(rows), history.life_used), annual[-_TAIL_YEARS:]
    beyond = tail.mean(axis=0) if ages - len(past) > len(annual) else tail[0]
    dp = np.empty((ages, len(rows)), np.float32)
    _fill_dp(past, history.age_years, annual, beyond, factor.value, used, dp)
    return dp


@compiled
def _fill_dp(
    past: Float64,
    age_years: float,
    annual: Float32,
    beyond: Float32,
    factor: float,
    used: Float64,
    dp: Float32,
) -> None:
    for age in range(len(past)):
        then = _dp(past[age] * factor)
        for s in range(len(used)):
            dp[age, s] = then
    share = len(past) - age_years  # of each future year, by the birthday within it
    for j in range(len(dp) - len(past)):
        rate, out = annual[j] if j < len(annual) else beyond, dp[len(past) + j]
        for s in range(len(used)):
            out[s] = _dp((used[s] + share * rate[s]) * factor)
            used[s] += rate[s]


@inlined
def _dp(life_used: float) -> float:
    return 1 / (1 / NEW_DP + LIFE_DAMAGE * life_used)

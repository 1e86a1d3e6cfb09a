"""A unit's DP at each whole year of age: its history, then each of its futures."""

import numpy as np

from pipeline.arrays import Float32, Float64, Integers
from pipeline.model.jit import compiled
from pipeline.model.physics.ageing import dp_from_life_used
from pipeline.model.restoration.outlook import Factor, Outlook, future_years

_TAIL_YEARS = 10  # past the horizon, ageing goes on at the mean rate of these last years


def dp_curves(outlook: Outlook, factor: Factor, rows: Integers, ages: int) -> Float32:
    """Return DP at ages 0 to `ages` − 1, as (ages, futures)."""
    history = outlook.history
    whole_years = np.arange(min(int(history.age_years) + 1, ages))
    past = np.interp(whole_years, history.curve_age_years, history.curve_life_used)
    if len(rows) < outlook.scenario.count:
        annual, _ = future_years(outlook, rows)
    else:  # cheaper to reorder one result than three inputs
        annual = future_years(outlook)[0].take(rows, axis=1)
    life_used = _life_used_by_age(past, history.age_years, history.life_used, annual, ages)
    return np.asarray(dp_from_life_used(life_used * factor.value), dtype=np.float32)


@compiled
def _life_used_by_age(
    past: Float64, age_years: float, life_used: float, annual: Float32, ages: int
) -> Float64:
    years, futures = annual.shape
    curves = np.empty((ages, futures))
    for age in range(len(past)):
        for s in range(futures):
            curves[age, s] = past[age]
    share = len(past) - age_years  # of each future year, by the birthday within it
    used, tail, tail_years = (
        np.full(futures, life_used),
        np.zeros(futures, np.float32),
        min(_TAIL_YEARS, years),
    )
    for j in range(years - tail_years, years):
        for s in range(futures):
            tail[s] += annual[j, s] / np.float32(tail_years)
    for j in range(ages - len(past)):
        rate = annual[j] if j < years else tail
        for s in range(futures):
            curves[len(past) + j, s] = used[s] + share * rate[s]
            used[s] += rate[s]
    return curves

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
    life_used, used = np.empty((ages, len(rows))), np.full(len(rows), history.life_used)
    life_used[: len(past)] = past[:, None]
    share = len(past) - history.age_years  # of each future year, by the birthday within it
    _live_on(used, share, annual, np.zeros(len(rows), np.float32), life_used[len(past) :])
    return np.asarray(dp_from_life_used(life_used * factor.value), dtype=np.float32)


@compiled
def _live_on(used: Float64, share: float, annual: Float32, tail: Float32, curves: Float64) -> None:
    last = annual[-_TAIL_YEARS:]
    for j in range(len(last)):
        for s in range(len(used)):
            tail[s] += last[j, s] / np.float32(len(last))
    for j in range(len(curves)):
        rate = annual[j] if j < len(annual) else tail
        for s in range(len(used)):
            curves[j, s] = used[s] + share * rate[s]
            used[s] += rate[s]

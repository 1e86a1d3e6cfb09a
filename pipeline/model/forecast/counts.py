"""The number of failures among independent units, mixed over draws of what they have in common."""

import math

import numpy as np
from scipy.special import betainc

from pipeline.arrays import Float64, Integers


def mixed_quantile(total: Float64, squares: Float64, level: float) -> tuple[Integers, Float64]:
    """Return for each row the least count not exceeded with probability `level`, and that probability.

    `total` and `squares`, (rows, draws), are the sums of the units' probabilities and of their squares.
    Within a draw the count is taken as the binomial of that mean and nearly that variance.
    """
    trials = np.maximum(np.ceil(total**2 / np.maximum(squares, 1e-300) - 1e-9), np.ceil(total - 1e-9))
    trials = np.maximum(trials, 1)
    chance = np.minimum(total / trials, 1.0)

    def covered(count: Integers) -> Float64:
        spare = trials - count[:, None]
        below = betainc(np.maximum(spare, 1), count[:, None] + 1, 1 - chance)
        return np.asarray(np.where(spare > 0, below, 1.0).mean(axis=1))

    low, high = np.zeros(len(total), np.int64), trials.max(axis=1).astype(np.int64)
    while (low < high).any():
        middle = (low + high) // 2
        enough = covered(middle) >= level
        low, high = np.where(enough, low, middle + 1), np.where(enough, middle, high)
    return high, covered(high)


def clean_record_limit(units: int, clean_unit_years: float, level: float) -> int:
    """Return the yearly count that so many unit-years without a failure cannot rule out at `level`.

    With a flat prior on the rate, its posterior is exponential and the count geometric.
    """
    if not units:
        return 0
    return min(math.ceil(-math.log1p(-level) / math.log1p(clean_unit_years / units)) - 1, units)

"""Hourly temperatures from each day's minimum and maximum."""

from collections.abc import Callable

import numpy as np

from pipeline.arrays import Flags, Float64

_COLDEST_HOUR, WARMEST_HOUR = 5, 14
_HOURS = np.arange(24)
# From 0 at the day's minimum to 1 at its maximum, by two half cosines.
_CYCLE = (
    1
    - np.cos(
        np.pi
        * np.interp(
            _HOURS, [WARMEST_HOUR - 24, _COLDEST_HOUR, WARMEST_HOUR, _COLDEST_HOUR + 24], [-1, 0, 1, 2]
        )
    )
) / 2


def beside(low_c: Float64, high_c: Float64, follows: Flags) -> tuple[Float64, Float64]:
    """Return the maximum before each day and the minimum after it: its own, where no day adjoins."""
    high_before = np.where(np.append(False, follows), np.roll(high_c, 1), high_c)
    return high_before, np.where(np.append(follows, False), np.roll(low_c, -1), low_c)


def hourly_temperature_c(
    low: Float64, high: Float64, mean: Float64, high_before: Float64, low_after: Float64
) -> Float64:
    """Run from extreme to extreme across midnight, within each day's range, bent to meet its mean."""
    floor = np.where(_HOURS > WARMEST_HOUR, low_after, low)
    ceiling = np.where(_HOURS < _COLDEST_HOUR, high_before, high)
    range_k = np.maximum(high - low, 1e-9)
    share = np.clip((floor + (ceiling - floor) * _CYCLE - low) / range_k, 0, 1)
    bend = factor_for_mean(lambda x: share ** (1 / x), (mean - low) / range_k, 4.0)
    return low + (high - low) * share ** (1 / np.where(np.isnan(mean), 1, bend))


def factor_for_mean(hours: Callable[[Float64], Float64], mean: Float64, limit: float) -> Float64:
    """Bisect for each day's factor, from 1/limit to limit, at which its hours have this mean."""
    factor, step = np.ones_like(mean), limit
    for _ in range(24):
        step **= 0.5
        factor = np.where(hours(factor).mean(axis=1, keepdims=True) < mean, factor * step, factor / step)
    return factor

"""Compiled sums over the hours of a life, accumulated in float64."""

import numpy as np

from pipeline.arrays import Float32, Float64, Integers
from pipeline.hourly import HOURS_PER_YEAR
from pipeline.model.jit import compiled


@compiled
def cumulative(values: Float32, knots: Integers) -> Float64:
    """Return the sum of the values before each knot; the first knot is 0."""
    totals = np.zeros(len(knots))
    for knot in range(1, len(knots)):
        part = values[knots[knot - 1] : knots[knot]]
        total = 0.0
        for hour in range(len(part)):
            total += part[hour]
        totals[knot] = total
    return np.cumsum(totals)


@compiled
def integrals(values: Float32) -> tuple[float, float, float]:
    """Return the integrals of x, x² and t·x over age t in years."""
    plain = squared = timed = 0.0
    for hour in range(len(values)):
        value = np.float64(values[hour])
        plain += value
        squared += value * value
        timed += np.float64(np.int32(hour)) * value  # AVX2 converts only 32-bit integers in bulk
    return plain / HOURS_PER_YEAR, squared / HOURS_PER_YEAR, (timed + plain / 2) / HOURS_PER_YEAR**2


@compiled
def mean_by_hour(values: Float32, readings: Float32, first_hour_of_day: int) -> Float64:
    """Return the mean at each hour of the day over the hours that have a reading, NaN where none has."""
    totals, counts = np.zeros(24), np.zeros(24)
    hour_of_day = first_hour_of_day
    for hour in range(len(readings)):
        if not np.isnan(readings[hour]):
            totals[hour_of_day] += values[hour]
            counts[hour_of_day] += 1
        hour_of_day = hour_of_day + 1 if hour_of_day < 23 else 0
    for hour in range(24):
        totals[hour] = totals[hour] / counts[hour] if counts[hour] else np.nan
    return totals

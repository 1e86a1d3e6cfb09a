"""Compiled sums over the hours of a life, accumulated in float64."""

import math

import numpy as np

from pipeline.arrays import Float32, Float64, Integers
from pipeline.hourly import HOURS_PER_YEAR
from pipeline.model.jit import compiled

_SQUARED_YEAR = HOURS_PER_YEAR**2


def cumulative(values: Float32, knots: Integers) -> Float64:
    """Return the sum of the values before each knot; the first knot is 0."""
    totals = np.zeros(len(knots))
    _sum_between(values, knots, totals)
    return totals.cumsum()


@compiled
def _sum_between(values: Float32, knots: Integers, totals: Float64) -> None:
    for knot in range(1, len(knots)):
        part = values[knots[knot - 1] : knots[knot]]
        total = 0.0
        for hour in range(len(part)):
            total += part[hour]
        totals[knot] = total


def known_means(values: Float32, edges: Integers, least_share: float = 0.0) -> tuple[Float64, Float64]:
    """Return between each pair of edges how many values are not NaN, and their mean: NaN if they are too few."""
    found = np.empty((2, len(edges) - 1))
    _known_between(values, edges, least_share, found)
    return found[0], found[1]


@compiled
def _known_between(values: Float32, edges: Integers, least_share: float, found: Float64) -> None:
    for span in range(len(edges) - 1):
        part = values[edges[span] : edges[span + 1]]
        count = total = 0.0
        for hour in range(len(part)):
            value = np.float64(part[hour])
            count += 1.0 if value == value else 0.0
            total += value if value == value else 0.0
        found[0, span] = count
        found[1, span] = total / count if count and count >= least_share * len(part) else math.nan


@compiled
def integrals(values: Float32) -> tuple[float, float, float]:
    """Return the integrals of x, x² and t·x over age t in years."""
    plain = squared = timed = 0.0
    for hour in range(len(values)):
        value = np.float64(values[hour])
        plain += value
        squared += value * value
        timed += np.float64(np.int32(hour)) * value  # AVX2 converts only 32-bit integers in bulk
    return plain / HOURS_PER_YEAR, squared / HOURS_PER_YEAR, (timed + plain / 2) / _SQUARED_YEAR


def mean_by_hour(values: Float32, readings: Float32, first_hour_of_day: int) -> Float64:
    """Return the mean at each hour of the day over the hours that have a reading, NaN where none has."""
    totals, counts = np.zeros(24), np.zeros(24)
    _sum_by_hour(values, readings, first_hour_of_day, totals, counts)
    return totals / np.where(counts, counts, np.nan)


@compiled
def _sum_by_hour(
    values: Float32, readings: Float32, hour_of_day: int, totals: Float64, counts: Float64
) -> None:
    for hour in range(len(readings)):
        if not math.isnan(readings[hour]):
            totals[hour_of_day] += values[hour]
            counts[hour_of_day] += 1
        hour_of_day = hour_of_day + 1 if hour_of_day < 23 else 0

"""Compiled ways to fill holes: straight lines for short gaps, alike days for long ones."""

import math

import numpy as np

from pipeline.arrays import Flags, Float32, Float64
from pipeline.model.history.calendar import LONGEST_GAP_HOURS, Indices
from pipeline.model.jit import compiled, merged

DAYS_PER_KELVIN = 30.0


@compiled
def interpolate_gaps(values: Float32) -> int:
    """Bridge short gaps between readings in place, and return the number of hours filled."""
    filled, last = 0, -1
    for hour in range(len(values)):
        if math.isnan(values[hour]):
            continue
        gap = hour - last - 1
        if last >= 0 and 0 < gap <= LONGEST_GAP_HOURS:
            slope = (values[hour] - values[last]) / (gap + 1)
            for step in range(1, gap + 1):
                values[last + step] = values[last] + slope * step
            filled += gap
        last = hour
    return filled


@merged
def _alike_row(year_mean_c: Float64, usable: Flags, row: int, mean_c: float) -> int:
    """Return the usable day most like one with this date and mean, or -1. Ties: nearer, then earlier."""
    count = len(year_mean_c)
    best, least = -1, math.inf
    for apart in range(count // 2 + 1):
        penalty = apart / DAYS_PER_KELVIN
        if penalty >= least:
            break
        for side in range(2):
            other = row + apart if side else row - apart
            other += count if other < 0 else -count if other >= count else 0
            distance = abs(year_mean_c[other] - mean_c) + penalty
            if distance < least and usable[other]:
                best, least = other, distance
    return best


def alike_rows(year_mean_c: Float64, rows: Indices, mean_c: Float64) -> Indices:
    """Return the year's most alike row for days given by the row of their date and their mean ambient."""
    alike = np.empty(len(rows), np.int16)
    _find_alike(year_mean_c, np.ones(len(year_mean_c), np.bool_), rows, mean_c, alike)
    return alike


@compiled
def _find_alike(year_mean_c: Float64, usable: Flags, rows: Indices, mean_c: Float64, alike: Indices) -> None:
    for day in range(len(rows)):
        row = rows[day] + 0  # widened, so that the helper is compiled once
        alike[day] = _alike_row(year_mean_c, usable, row, mean_c[day])


def fill_from_alike(days: Float32, mean_c: Float64, wanted: Flags) -> None:
    """Fill a year's wanted days in place, each hour from the most alike day that has it."""
    _fill(days, mean_c, wanted, np.empty(len(days), np.bool_))


@compiled
def _fill(days: Float32, mean_c: Float64, wanted: Flags, known: Flags) -> None:
    for hour in range(24):
        for row in range(len(days)):
            known[row] = not math.isnan(days[row, hour])
        for row in range(len(days)):
            if wanted[row] and not known[row]:
                alike = _alike_row(mean_c, known, row, mean_c[row])
                if alike >= 0:
                    days[row, hour] = days[alike, hour]


def fill_from_nearest(days: Float32, wanted: Flags) -> None:
    """Fill a year's wanted days in place, each hour from the nearest date that has it."""
    fill_from_alike(days, np.zeros(len(days)), wanted)

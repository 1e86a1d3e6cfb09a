"""What the years that units survived add to the failure model's log likelihood, with its gradient.

A fit asks for this a thousand times, of every unit, so it is compiled. It is float64, as curvatures are
taken from differences of the gradient.
"""

import math
from typing import NamedTuple

import numpy as np

from pipeline.arrays import Float64, Integers
from pipeline.model.jit import compiled
from pipeline.model.reliability.ahead import FrailtyDraws, LogPaths


class Slopes(NamedTuple):
    core: Float64  # in ln scale, ln shape and ln frailty
    growth_trust: float
    trust: Float64  # by class of load
    log_wear: Float64  # by pattern of ledger factors


class SurvivalTerm:
    """Minus the weighted sum of `wear_hazard` over stretches of wear, whose paths are (stretches, 1)."""

    def __init__(
        self,
        kind: Integers,
        pattern: Integers,
        end: LogPaths,
        rise: LogPaths,
        age_error: Float64,
        weight: Float64,
    ) -> None:
        self._groups = np.ascontiguousarray(np.column_stack([kind, pattern]), np.int64)
        columns = (*end, *rise, rise.least_growth[:, 0], age_error, weight)
        self._stretches = np.ascontiguousarray(np.column_stack(columns), np.float64)

    def at(self, wear: FrailtyDraws, patterns: Float64) -> tuple[float, Slopes]:
        """Return the term under one draw. `patterns` holds the distinct rows of the ledger's factors."""
        sums, by_trust, by_pattern = np.zeros(5), np.zeros(len(wear.trust)), np.zeros(len(patterns))
        _add_up(
            self._groups,
            self._stretches,
            patterns @ wear.effects[:, 0] - wear.log_scale[0],
            np.asarray(1 - wear.trust[:, 0], np.float64),
            float(wear.shape[0]),
            float(wear.frailty[0]),
            float(wear.growth_trust[0]),
            sums,
            by_trust,
            by_pattern,
        )
        return float(sums[0]), Slopes(sums[1:4], float(sums[4]), by_trust, by_pattern)


@compiled
def _add_up(
    groups: Integers,
    stretches: Float64,
    offset: Float64,
    doubts: Float64,
    shape: float,
    frailty: float,
    growth_trust: float,
    sums: Float64,
    by_trust: Float64,
    by_pattern: Float64,
) -> None:
    log_frailty = math.log(frailty)
    value = by_power = by_shape = by_growth_trust = 0.0
    for i in range(len(groups)):
        kind, pattern = groups[i, 0], groups[i, 1]
        own, steady, drift = stretches[i, 0], stretches[i, 1], stretches[i, 2]
        own_rise, steady_rise, drift_rise = stretches[i, 3], stretches[i, 4], stretches[i, 5]
        least, error, weight = stretches[i, 6], stretches[i, 7], stretches[i, 8] / frailty
        gap, gap_rise = (
            steady - own + growth_trust * drift,
            steady_rise - own_rise + growth_trust * drift_rise,
        )
        doubt = doubts[kind]
        blend = own_rise + doubt * gap_rise
        growth = least if blend < least else blend
        power = shape * (offset[pattern] + own + doubt * gap + growth - blend) + (shape - 1) * error
        last = power + log_frailty
        first = last - shape * growth
        # ln(1 + e^x) and its slope at both ends, in the form that cannot overflow.
        last_tail, first_tail = math.exp(-math.fabs(last)), math.exp(-math.fabs(first))
        last_share, first_share = 1 / (1 + last_tail), 1 / (1 + first_tail)
        linear = (0.0 if last < 0 else last) - (0.0 if first < 0 else first)
        value -= weight * (linear + math.log1p((last_tail - first_tail) * first_share))
        at_last = -weight * last_share * (1.0 if last > 0 else last_tail)
        at_first = weight * first_share * (1.0 if first > 0 else first_tail)
        by_power += at_last + at_first
        by_shape += (at_last + at_first) * (power + error) - at_first * shape * growth
        by_end = shape * (at_last + at_first)
        by_rise = -(by_end if blend <= least else shape * at_first)
        by_pattern[pattern] += by_end
        by_trust[kind] -= by_end * gap + by_rise * gap_rise
        by_growth_trust += doubt * (by_end * drift + by_rise * drift_rise)
    sums[0], sums[1], sums[2] = value, -shape * by_power, by_shape
    sums[3], sums[4] = by_power - value, by_growth_trust

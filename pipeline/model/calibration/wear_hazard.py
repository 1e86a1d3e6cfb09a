"""The failure model's hazard from wear under every draw, compiled: most of the work of a fit and of a forecast."""

import math

import numpy as np

from pipeline.arrays import Float32, Float64, Integers
from pipeline.model.jit import compiled, f32, inlined, kernel_array
from pipeline.model.physics.vector_math import at_least, at_most, exp32, log32
from pipeline.model.reliability.ahead import Floats, FrailtyDraws, LogPaths


def wear_hazard(
    draws: FrailtyDraws,
    kind: Integers,
    factors: Float64,
    end: LogPaths,
    rise: LogPaths,
    age_error: Floats | float = 0.0,
    *,
    relative: Float64 | float = 1.0,
    most: float = math.inf,
) -> Float32:
    """Return the rise of ln(1 + θz) / θ over stretches of wear, as (units, stretches, draws).

    ln z is `log_power` at the `end` of each, and wear grows by `log_growth` of its `rise`. Wear that would have
    fallen goes on from its start, or a fit could gain by making it fall.
    The hazard is multiplied by `relative`, and then held to `most`.
    """
    hazard = np.empty((*end.own.shape, len(draws.shape)), np.float32)
    level = np.empty((len(hazard), len(draws.shape)), np.float32)
    np.multiply(kernel_array(draws.shape - 1), np.asarray(age_error, np.float32), out=level)
    level += kernel_array(np.log(draws.frailty) - draws.shape * draws.log_scale)
    stretches = np.empty((8, *end.own.shape), np.float32)
    for row, values in enumerate(
        (
            *(end.own, end.steady - end.own, end.drift),
            *(rise.own, rise.steady - rise.own, rise.drift),
            *(rise.least_growth[..., 0], relative),
        )
    ):
        stretches[row] = values
    _fill_hazard(
        kernel_array([draws.shape, draws.growth_trust, 1 / draws.frailty]),
        kernel_array(1 - draws.trust)[kind],
        kernel_array(draws.shape * draws.effects),
        kernel_array(np.broadcast_to(factors, (len(hazard), len(draws.effects)))),
        stretches,
        f32(most),
        level,
        hazard,
    )
    return hazard


@inlined
def chance32(hazard: np.float32, survival: np.float32) -> np.float32:
    """Return 1 − `survival`, which is exp(−hazard), without losing a small one to rounding."""
    x = hazard
    series = f32(1 / 6) - x * (f32(1 / 24) - x * (f32(1 / 120) - x * f32(1 / 720)))
    return x * (f32(1) - x * (f32(0.5) - x * series)) if x < f32(0.25) else f32(1) - survival


@inlined
def _log1p32(x: np.float32) -> np.float32:
    rounded = f32(1) + x
    return log32(rounded) + (x - (rounded - f32(1)) if x < f32(1) else f32(0))


@compiled
def _fill_hazard(
    draws: Float32,
    doubt: Float32,
    effects: Float32,
    factors: Float32,
    stretches: Float32,
    most: np.float32,
    level: Float32,
    hazard: Float32,
) -> None:
    """`level` is ln θz at a wear of 1, to which the factors' effects are added here."""
    units, steps, count = hazard.shape
    for u in range(units):
        for j in range(len(effects)):
            factor = factors[u, j]
            for d in range(count):
                level[u, d] += factor * effects[j, d]
        for s in range(steps):
            own, gap, drift = stretches[0, u, s], stretches[1, u, s], stretches[2, u, s]
            own_rise, gap_rise, drift_rise = stretches[3, u, s], stretches[4, u, s], stretches[5, u, s]
            least, relative = stretches[6, u, s], stretches[7, u, s]
            for d in range(count):
                shape, growth_trust = draws[0, d], draws[1, d]
                blend = own_rise + doubt[u, d] * (gap_rise + drift_rise * growth_trust)
                growth = at_least(blend, least)
                log_wear = own + doubt[u, d] * (gap + drift * growth_trust) + (growth - blend)
                odds = exp32(-at_most(at_least(level[u, d] + shape * log_wear, f32(-70)), f32(70)))
                # As a share of the later total, so that neither huge nor tiny totals cancel.
                exponent = at_most(shape * growth, f32(70))
                earlier = exp32(-exponent)
                hazard[u, s, d] = chance32(exponent, earlier) / (earlier + odds)
            for d in range(count):
                hazard[u, s, d] = at_most(_log1p32(hazard[u, s, d]) * draws[2, d] * relative, most)

"""Damage hour by hour, compiled: vector passes over cache-sized pieces.

The passes are kept short. The CPU overlaps the rounds of a short loop, but waits on each round of a long one.
"""

import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Float32
from pipeline.hourly import HOURS_PER_YEAR
from pipeline.model.jit import compiled, f32, inlined, kernel_array, merged, separate
from pipeline.model.physics.moisture import SEALED_MOST_PCT
from pipeline.model.physics.parameters import AgeingModel
from pipeline.model.physics.scalar import (
    Constants,
    arrhenius,
    constants,
    factor_a,
    log_drying,
    log_rises,
    rises_k,
    water_share,
    water_terms,
)
from pipeline.model.physics.vector_math import at_most, log32

PIECE_HOURS = 1024
_PAD = 16  # zeros before each array that `_follow` takes
_SEALED_MOST_SHARE = f32(SEALED_MOST_PCT / 100)


def hourly_damage(
    model: AgeingModel,
    load_pu: ArrayLike,
    ambient_c: ArrayLike,
    humidity_pct: ArrayLike,
    *,
    start_age_years: float = 0.0,
    cyclic: bool = False,
) -> Float32:
    """Return each hour's rise in 1/DP, as `direct.hourly_damage` does. Sum it in float64."""
    load, ambient, humidity = kernel_series(load_pu, ambient_c, humidity_pct)
    damage = np.empty_like(load)
    if len(load):
        c = constants(model)
        rise_per_hour = model.sealed_rise_pct_per_year / 100 / HOURS_PER_YEAR
        first_water = model.sealed_start_pct / 100 + rise_per_hour * (start_age_years * HOURS_PER_YEAR + 0.5)
        lead_in = lead_in_hours(c, cyclic=cyclic)
        state = settled_state(c, load[lead_in], f32(1), ambient[lead_in])
        _damage(c, load, ambient, humidity, state, f32(first_water), f32(rise_per_hour), damage)
    return damage


def kernel_series(*series: ArrayLike) -> list[Float32]:
    """Return series fit for a kernel, which checks no bounds itself."""
    arrays = [kernel_array(values) for values in series]
    if any(array.ndim != 1 or array.shape != arrays[0].shape for array in arrays):
        raise ValueError(f"Expected series of one length, got shapes {[array.shape for array in arrays]}.")
    return arrays


def lead_in_hours(c: Constants, *, cyclic: bool) -> slice:
    """Return the hours that, repeated for ever, come before a series."""
    return slice(-max(c.memory_hours, 1), None) if cyclic else slice(1)


def settled_state(c: Constants, load_pu: Float32, load_scale: np.float32, ambient_c: Float32) -> Float32:
    """Return the oil, winding and flow lags after these hours have repeated for ever."""
    state = np.zeros(3, np.float32)
    if c.memory_hours:
        heat(c, load_pu, load_scale, ambient_c, state, np.empty_like(load_pu), np.empty_like(load_pu))
        state /= 1 - np.array([c.oil_decay, c.winding_decay, c.flow_decay], np.float64) ** len(load_pu)
    return state


@merged
def heat_in_kernel(
    c: Constants,
    load_pu: Float32,
    load_scale: np.float32,
    ambient_c: Float32,
    state: Float32,
    top_oil_c: Float32,
    hot_spot_c: Float32,
) -> None:
    """Fill in the temperatures of these hours, and move `state` on to their end."""
    hours = len(load_pu)
    for i in range(hours):
        top_oil_c[i], hot_spot_c[i] = log_rises(c, load_pu[i] * load_scale)
    if c.memory_hours == 0:
        for i in range(hours):
            oil_rise, gradient = rises_k(c, top_oil_c[i], hot_spot_c[i])
            top_oil = ambient_c[i] + oil_rise
            top_oil_c[i] = top_oil
            hot_spot_c[i] = top_oil + gradient
        return
    lags = _scratch(4, _PAD + hours)
    lags[:, :_PAD] = 0
    end = _PAD + hours
    oil, winding, flow = lags[0, _PAD:end], lags[1, _PAD:end], lags[2, _PAD:end]
    for i in range(hours):
        oil_rise, gradient = rises_k(c, top_oil_c[i], hot_spot_c[i])
        oil[i] = oil_rise + c.lagged_ambient_share * ambient_c[i]
        winding[i] = flow[i] = gradient
    state[0] = _follow(lags[0, :end], c.oil_decay, state[0], lags[3])
    state[1] = _follow(lags[1, :end], c.winding_decay, state[1], lags[3])
    if c.overshoot != 1:  # else the flow cancels out
        state[2] = _follow(lags[2, :end], c.flow_decay, state[2], lags[3])
    for i in range(hours):
        top_oil = oil[i] + (f32(1) - c.lagged_ambient_share) * ambient_c[i]
        top_oil_c[i] = top_oil
        hot_spot_c[i] = top_oil + flow[i] + c.overshoot * (winding[i] - flow[i])


heat = compiled(heat_in_kernel)  # the same, for Python to call


@separate
def _scratch(rows: int, least_length: int) -> Float32:
    """Return rows that start on cache lines, so that no vector straddles two. numba aligns to half a line."""
    length = (least_length + 15) // 16 * 16
    flat = np.empty(rows * length + 16, np.float32)
    skip = -np.int64(flat.ctypes.data) % 64 // 4
    return flat[skip : skip + rows * length].reshape(rows, length)


@merged
def _follow(x: Float32, decay: np.float32, start: np.float32, fours: Float32) -> np.float32:
    """Replace targets by their first-order lag, and return its last value.

    The lag is a weighted sum of the last 16 targets, taken in fours, and of the lag 16 hours ago.
    No hour waits for the 15 before it, so the loops vectorise.
    """
    hours = len(x) - _PAD
    gain, d2, d3 = f32(1) - decay, _power(decay, 2), _power(decay, 3)
    for i in range(hours):
        fours[i + 16] = gain * (x[i + 16] + decay * x[i + 15] + d2 * x[i + 14] + d3 * x[i + 13])
    for i in range(min(hours, 4)):
        fours[i + 16] += _power(decay, i + 1) * start
    d4, d8, d12, d16 = _power(decay, 4), _power(decay, 8), _power(decay, 12), _power(decay, 16)
    for i in range(hours):
        x[i + 16] = fours[i + 16] + d4 * fours[i + 12] + d8 * fours[i + 8] + d12 * fours[i + 4] + d16 * x[i]
    return x[-1] if hours else start


@inlined
def _power(decay: np.float32, hours: int) -> np.float32:
    """Return the share left after some hours, or 0 well before the slow subnormal numbers."""
    left = np.float64(decay) ** hours
    return f32(left if left > 1e-12 else 0)


@compiled
def _damage(
    c: Constants,
    load_pu: Float32,
    ambient_c: Float32,
    humidity_pct: Float32,
    state: Float32,
    first_water: np.float32,
    water_rise_per_hour: np.float32,
    damage: Float32,
) -> None:
    rows = _scratch(5, PIECE_HOURS)
    top_oil_c, hot_spot_c, log_saturated, power, log_humidity = rows[0], rows[1], rows[2], rows[3], rows[4]
    for start in range(0, len(load_pu), PIECE_HOURS):
        stop = start + PIECE_HOURS
        ambient, humidity, out = ambient_c[start:stop], humidity_pct[start:stop], damage[start:stop]
        heat_in_kernel(c, load_pu[start:stop], f32(1), ambient, state, top_oil_c, hot_spot_c)
        if c.sealed:
            for i in range(len(out)):
                water = first_water + water_rise_per_hour * f32(np.int32(start + i))
                factor = factor_a(c, at_most(water, _SEALED_MOST_SHARE))
                out[i] = c.rate_factor * factor * arrhenius(hot_spot_c[i])
        else:
            for i in range(len(out)):
                log_saturated[i], power[i] = water_terms(top_oil_c[i])
            for i in range(len(out)):
                log_humidity[i] = log32(humidity[i] * f32(0.01))
                out[i] = arrhenius(hot_spot_c[i])
            if c.breathing:
                for i in range(len(out)):
                    drying = log_drying(c, top_oil_c[i], ambient[i])
                    log_humidity[i] = at_most(log_humidity[i], f32(0)) + drying
            for i in range(len(out)):
                water = water_share(log_saturated[i], power[i], f32(0), log_humidity[i])
                out[i] *= c.rate_factor * factor_a(c, water)

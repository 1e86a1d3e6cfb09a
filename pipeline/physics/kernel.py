"""Damage hour by hour, compiled: vector passes over cache-sized pieces, and a scalar pass for the lags."""

import numpy as np
from numpy.typing import ArrayLike

from pipeline.hourly import HOURS_PER_YEAR, Float32
from pipeline.physics.moisture import SEALED_MOST_PCT
from pipeline.physics.parameters import AgeingModel
from pipeline.physics.scalar import Constants, arrhenius, constants, factor_a, steady_rises_k, vented_damage
from pipeline.physics.vector_math import at_most, compiled, f32, kernel_array

PIECE_HOURS = 1024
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


@compiled
def heat(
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
    if c.memory_hours == 0:
        for i in range(hours):
            oil_rise, gradient = steady_rises_k(c, load_pu[i] * load_scale)
            oil = ambient_c[i] + oil_rise
            top_oil_c[i] = oil
            hot_spot_c[i] = oil + gradient
        return
    for i in range(hours):
        oil_rise, gradient = steady_rises_k(c, load_pu[i] * load_scale)
        top_oil_c[i] = (f32(1) - c.oil_decay) * (oil_rise + c.lagged_ambient_share * ambient_c[i])
        hot_spot_c[i] = gradient
    oil, winding, flow = state[0], state[1], state[2]
    winding_gain, flow_gain = f32(1) - c.winding_decay, f32(1) - c.flow_decay
    for i in range(hours):
        oil = c.oil_decay * oil + top_oil_c[i]
        winding = c.winding_decay * winding + winding_gain * hot_spot_c[i]
        flow = c.flow_decay * flow + flow_gain * hot_spot_c[i]
        top_oil_c[i] = oil
        hot_spot_c[i] = flow + c.overshoot * (winding - flow)
    state[0], state[1], state[2] = oil, winding, flow
    for i in range(hours):
        top_oil_c[i] += (f32(1) - c.lagged_ambient_share) * ambient_c[i]
        hot_spot_c[i] += top_oil_c[i]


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
    top_oil_c = np.empty(PIECE_HOURS, np.float32)
    hot_spot_c = np.empty(PIECE_HOURS, np.float32)
    for start in range(0, len(load_pu), PIECE_HOURS):
        stop = start + PIECE_HOURS
        ambient, humidity, out = ambient_c[start:stop], humidity_pct[start:stop], damage[start:stop]
        heat(c, load_pu[start:stop], f32(1), ambient, state, top_oil_c, hot_spot_c)
        if c.sealed:
            for i in range(len(out)):
                water = first_water + water_rise_per_hour * f32(np.int32(start + i))
                factor = factor_a(c, at_most(water, _SEALED_MOST_SHARE))
                out[i] = c.rate_factor * factor * arrhenius(hot_spot_c[i])
        else:
            for i in range(len(out)):
                out[i] = c.rate_factor * vented_damage(
                    c, top_oil_c[i], hot_spot_c[i], ambient[i], humidity[i]
                )

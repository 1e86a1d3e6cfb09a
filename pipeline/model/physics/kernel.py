"""Damage hour by hour, compiled: vector passes over cache-sized pieces.

The passes are kept short. The CPU overlaps the rounds of a short loop, but waits on each round of a long one.
"""

import math
import threading

import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Float32
from pipeline.hourly import HOURS_PER_YEAR
from pipeline.model.jit import compiled, f32, inlined, kernel_array, merged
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
_UNSCALED, _NONE = np.ones(1, np.float32), np.empty(0, np.float32)


def aligned_rows(count: int, length: int) -> Float32:
    """Return empty rows, no shorter than this, that start on cache lines so that no vector straddles two."""
    length += -length % 16
    flat = np.empty(count * length + 16, np.float32)
    skip = -flat.ctypes.data % 64 // 4
    return flat[skip : skip + count * length].reshape(count, length)


class _Scratch(threading.local):
    """Each thread's room for a piece."""

    def __init__(self) -> None:
        room = aligned_rows(6, _PAD + PIECE_HOURS)
        room[:] = 0  # the first `_PAD` of each of the `rows` stay so
        self.rows, self.top_oil_c, self.hot_spot_c = room[:4], room[4:5], room[5:]
        self.terms = aligned_rows(4, PIECE_HOURS)


SCRATCH = _Scratch()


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
    rise_per_hour = model.sealed_rise_pct_per_year / 100 / HOURS_PER_YEAR
    first_water = model.sealed_start_pct / 100 + rise_per_hour * (start_age_years * HOURS_PER_YEAR + 0.5)
    if len(load):
        hours, water = (load, _UNSCALED, ambient, humidity), (f32(first_water), f32(rise_per_hour))
        room = SCRATCH.rows, SCRATCH.top_oil_c, SCRATCH.hot_spot_c
        _run(constants(model), *hours, bool(cyclic), *water, *room, damage)
    return damage


def temperatures(
    c: Constants, load_pu: Float32, ambient_c: Float32, load_scales: Float32 = _UNSCALED, *, cyclic: bool
) -> tuple[Float32, Float32]:
    """Return the top oil and the hot spot of kernel series, as `aligned_rows`: one for each load scale."""
    room = aligned_rows(2 * len(load_scales), len(load_pu))
    top_oil_c, hot_spot_c = room[: len(load_scales)], room[len(load_scales) :]
    if len(load_pu):
        hours = load_pu, load_scales, ambient_c, _NONE
        _run(c, *hours, bool(cyclic), f32(0), f32(0), SCRATCH.rows, top_oil_c, hot_spot_c, _NONE)
    return top_oil_c, hot_spot_c


def kernel_series(*series: ArrayLike) -> list[Float32]:
    """Return series fit for a kernel, which checks no bounds itself."""
    arrays = [kernel_array(values) for values in series]
    if any(array.ndim != 1 or array.shape != arrays[0].shape for array in arrays):
        raise ValueError(f"Expected series of one length, got shapes {[array.shape for array in arrays]}.")
    return arrays


@compiled
def _run(
    c: Constants,
    load_pu: Float32,
    load_scales: Float32,
    ambient_c: Float32,
    humidity_pct: Float32,
    cyclic: bool,
    first_water: np.float32,
    water_rise_per_hour: np.float32,
    rows: Float32,
    top_oil_c: Float32,
    hot_spot_c: Float32,
    damage: Float32,
) -> None:
    """Fill in `damage`, or if that is empty all the temperatures. One kernel, so that `heat` compiles once for both.

    The lags first settle on hours taken to have repeated for ever: the last ones if `cyclic`, else the first.
    """
    hours = len(load_pu)
    lead_in = at_most(c.memory_hours, hours) if cyclic else 1
    for scale in range(len(load_scales)):
        oil = winding = flow = f32(0)
        for lap in range(0 if c.memory_hours else 1, 2):
            first = hours - lead_in if cyclic and not lap else 0
            end = hours if lap else first + lead_in
            for start in range(first, end, PIECE_HOURS):
                stop, kept = at_most(start + PIECE_HOURS, end), 0 if len(damage) else start
                top_oil, hot_spot = top_oil_c[scale, kept:], hot_spot_c[scale, kept:]
                load, ambient = load_pu[start:stop], ambient_c[start:stop]
                oil, winding, flow = heat(
                    c, load, load_scales[scale], ambient, (oil, winding, flow), rows, top_oil, hot_spot
                )
                if lap and len(damage):
                    humidity, out = humidity_pct[start:stop], damage[start:stop]
                    water = first_water, water_rise_per_hour, start
                    _wear(c, top_oil, hot_spot, ambient, humidity, water, rows, out)
            if not lap:
                oil = _settled(oil, c.oil_decay, lead_in)
                winding = _settled(winding, c.winding_decay, lead_in)
                flow = _settled(flow, c.flow_decay, lead_in)


@inlined
def _settled(after_once: np.float32, decay: np.float32, hours: int) -> np.float32:
    """Return a lag after some hours have repeated for ever, from its value after one run from 0."""
    return f32(after_once / (1 - math.pow(np.float64(decay), np.float64(hours))))


@merged
def heat(
    c: Constants,
    load_pu: Float32,
    load_scale: np.float32,
    ambient_c: Float32,
    before: tuple[np.float32, np.float32, np.float32],
    rows: Float32,
    top_oil_c: Float32,
    hot_spot_c: Float32,
) -> tuple[np.float32, np.float32, np.float32]:
    """Fill in the temperatures of a piece, and return the oil, winding and flow lags at its end."""
    hours = len(load_pu)
    for i in range(hours):
        top_oil_c[i], hot_spot_c[i] = log_rises(c, load_pu[i] * load_scale)
    if c.memory_hours == 0:
        for i in range(hours):
            oil_rise, gradient = rises_k(c, top_oil_c[i], hot_spot_c[i])
            top_oil = ambient_c[i] + oil_rise
            top_oil_c[i] = top_oil
            hot_spot_c[i] = top_oil + gradient
        return before
    oil, winding, flow = rows[0, _PAD:], rows[1, _PAD:], rows[2, _PAD:]
    for i in range(hours):
        oil_rise, gradient = rises_k(c, top_oil_c[i], hot_spot_c[i])
        oil[i] = oil_rise + c.lagged_ambient_share * ambient_c[i]
        winding[i] = flow[i] = gradient
    decays = c.oil_decay, c.winding_decay, c.flow_decay
    for lag in range(2 if c.overshoot == 1 else 3):  # at 1 the flow cancels out
        _follow(rows[lag], hours, decays[lag], before[lag], rows[3])
    for i in range(hours):
        top_oil = oil[i] + (f32(1) - c.lagged_ambient_share) * ambient_c[i]
        top_oil_c[i] = top_oil
        hot_spot_c[i] = top_oil + flow[i] + c.overshoot * (winding[i] - flow[i])
    return oil[hours - 1], winding[hours - 1], flow[hours - 1]


@merged
def _follow(x: Float32, hours: int, decay: np.float32, start: np.float32, fours: Float32) -> None:
    """Replace targets by their first-order lag.

    The lag is a weighted sum of the last 16 targets, taken in fours, and of the lag 16 hours ago.
    No hour waits for the 15 before it, so the loops vectorise.
    """
    one = np.float64(decay)
    two = one * one
    four = two * two
    eight = four * four
    gain, d2, d3 = f32(1) - decay, _share(two), _share(two * one)
    for i in range(hours):
        fours[i + 16] = gain * (x[i + 16] + decay * x[i + 15] + d2 * x[i + 14] + d3 * x[i + 13])
    d4, d8, d12, d16 = _share(four), _share(eight), _share(eight * four), _share(eight * eight)
    fours[16] += _share(one) * start
    fours[17] += d2 * start
    fours[18] += d3 * start
    fours[19] += d4 * start
    for i in range(hours):
        x[i + 16] = fours[i + 16] + d4 * fours[i + 12] + d8 * fours[i + 8] + d12 * fours[i + 4] + d16 * x[i]


@inlined
def _share(left: float) -> np.float32:
    """Return the share left after some hours, or 0 well before the slow subnormal numbers."""
    return f32(left if left > 1e-12 else 0)


@merged
def _wear(
    c: Constants,
    top_oil_c: Float32,
    hot_spot_c: Float32,
    ambient_c: Float32,
    humidity_pct: Float32,
    sealed_water: tuple[np.float32, np.float32, int],
    rows: Float32,
    out: Float32,
) -> None:
    """Fill in the damage of a piece."""
    for i in range(len(out)):
        out[i] = arrhenius(hot_spot_c[i])
    if c.sealed:
        first_water, rise_per_hour, start = sealed_water
        for i in range(len(out)):
            water = first_water + rise_per_hour * f32(np.int32(start + i))
            out[i] *= c.rate_factor * factor_a(c, at_most(water, _SEALED_MOST_SHARE))
        return
    log_saturated, power, log_humidity = rows[0, _PAD:], rows[1, _PAD:], rows[2, _PAD:]
    for i in range(len(out)):
        log_saturated[i], power[i] = water_terms(top_oil_c[i])
    for i in range(len(out)):
        log_humidity[i] = log32(humidity_pct[i] * f32(0.01))
    if c.breathing:
        for i in range(len(out)):
            log_humidity[i] = at_most(log_humidity[i], f32(0)) + log_drying(c, top_oil_c[i], ambient_c[i])
    for i in range(len(out)):
        water = water_share(log_saturated[i], power[i], f32(0), log_humidity[i])
        out[i] *= c.rate_factor * factor_a(c, water)

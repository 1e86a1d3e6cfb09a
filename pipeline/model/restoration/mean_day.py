"""Algorithm 1 of Huang et al.: each future year is one perturbed mean day, repeated."""

import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Float32, Float64
from pipeline.model.jit import compiled, f32, kernel_array, merged
from pipeline.model.physics.kernel import kernel_series
from pipeline.model.physics.parameters import AgeingModel
from pipeline.model.physics.scalar import Constants, arrhenius, constants, steady_rises_k, vented_damage
from pipeline.model.physics.vector_math import at_least
from pipeline.model.restoration.annual_sums import LIFE_PER_HOURLY_DAMAGE, without_sealed_factor

HOURS = 24
_PIECE_FUTURES = 256


def annual_life_used(
    model: AgeingModel,
    day_load_pu: ArrayLike,
    day_ambient_c: ArrayLike,
    day_humidity_pct: ArrayLike,
    growth: ArrayLike,
    z: Float32,
    relative_sd: float = 0.1,
) -> Float32:
    """Return the life used in each year of each future, shaped (years, futures).

    `growth` multiplies each year's load. `z` holds standard normals, shaped (years, 3, 24, futures), for
    load, ambient and humidity: a value is its mean times 1 + `relative_sd` · z. As in the response table,
    a sealed unit's A is left to `sealed_weight`.
    """
    load, ambient, humidity = kernel_series(day_load_pu, day_ambient_c, day_humidity_pct)
    (load_scales,) = kernel_series(growth)
    if len(load) != HOURS or z.shape[:-1] != (len(load_scales), 3, HOURS):
        raise ValueError(
            f"Expected {HOURS} hours and draws shaped ({len(load_scales)}, 3, {HOURS}, futures), "
            f"got {len(load)} and {z.shape}."
        )
    c = constants(without_sealed_factor(model))
    life_used = np.empty((len(load_scales), z.shape[-1]), np.float32)
    room = np.empty((3, HOURS, _PIECE_FUTURES), np.float32), np.empty(_PIECE_FUTURES, np.float32)
    for year, scale in enumerate(load_scales):
        damage = np.zeros(z.shape[-1])
        _add_day(c, load * scale, ambient, humidity, kernel_array(z[year]), f32(relative_sd), *room, damage)
        life_used[year] = damage * (model.rate_factor * LIFE_PER_HOURLY_DAMAGE / HOURS)
    return life_used


@compiled
def _add_day(
    c: Constants,
    load_pu: Float32,
    ambient_c: Float32,
    humidity_pct: Float32,
    z: Float32,
    relative_sd: np.float32,
    lags: Float32,
    state: Float32,
    damage: Float64,
) -> None:
    """Add each future's day to `damage`. The inner loops run over futures, so even the lags vectorise."""
    oil, winding, flow = lags[0], lags[1], lags[2]
    for start in range(0, len(damage), _PIECE_FUTURES):
        stop = start + _PIECE_FUTURES
        out = damage[start:stop]
        for hour in range(HOURS):
            load_z, ambient_z = z[0, hour][start:stop], z[1, hour][start:stop]
            load, lagged_ambient = load_pu[hour], c.lagged_ambient_share * ambient_c[hour]
            for i in range(len(out)):
                oil_rise, gradient = steady_rises_k(
                    c, load * at_least(f32(1) + relative_sd * load_z[i], f32(0))
                )
                oil[hour, i] = oil_rise + lagged_ambient * (f32(1) + relative_sd * ambient_z[i])
                winding[hour, i] = flow[hour, i] = gradient
        _lag_round_the_day(oil, c.oil_decay, len(out), state)
        _lag_round_the_day(winding, c.winding_decay, len(out), state)
        _lag_round_the_day(flow, c.flow_decay, len(out), state)
        for hour in range(HOURS):
            ambient_z, humidity_z = z[1, hour][start:stop], z[2, hour][start:stop]
            mean_ambient, mean_humidity = ambient_c[hour], humidity_pct[hour]
            for i in range(len(out)):
                ambient = mean_ambient * (f32(1) + relative_sd * ambient_z[i])
                humidity = mean_humidity * (f32(1) + relative_sd * humidity_z[i])
                top_oil = oil[hour, i] + (f32(1) - c.lagged_ambient_share) * ambient
                hot_spot = top_oil + flow[hour, i] + c.overshoot * (winding[hour, i] - flow[hour, i])
                out[i] += (
                    arrhenius(hot_spot)
                    if c.sealed
                    else vented_damage(c, top_oil, hot_spot, ambient, humidity)
                )


@merged
def _lag_round_the_day(values: Float32, decay: np.float32, futures: int, state: Float32) -> None:
    """Replace targets, shaped (24, futures), by the lag's daily cycle."""
    if decay == 0:
        return
    gain = f32(1) - decay
    for i in range(futures):
        state[i] = 0
    left = f32(1)
    for hour in range(HOURS):
        left *= decay
        for i in range(futures):
            state[i] = decay * state[i] + gain * values[hour, i]
    for i in range(futures):
        state[i] /= f32(1) - left
    for hour in range(HOURS):
        for i in range(futures):
            state[i] = values[hour, i] = decay * state[i] + gain * values[hour, i]

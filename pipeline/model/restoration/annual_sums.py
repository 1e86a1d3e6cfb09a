"""A reference year summed on a grid of load, ambient and humidity, sharing work between the nodes."""

from dataclasses import replace

import numpy as np

from pipeline.arrays import Float32, Float64
from pipeline.hourly import HOURS_PER_YEAR
from pipeline.model.jit import compiled, f32, kernel_array, merged
from pipeline.model.physics.ageing import LIFE_DAMAGE
from pipeline.model.physics.kernel import (
    PIECE_HOURS,
    heat_in_kernel,
    hourly_damage,
    lead_in_hours,
    settled_state,
)
from pipeline.model.physics.parameters import AgeingModel
from pipeline.model.physics.scalar import (
    Constants,
    arrhenius,
    constants,
    factor_a,
    log_drying,
    water_share,
    water_terms,
)

LIFE_PER_HOURLY_DAMAGE = HOURS_PER_YEAR / LIFE_DAMAGE


def without_sealed_factor(model: AgeingModel) -> AgeingModel:
    """Return the model with A set to 1 if it is sealed, because A then depends on age alone."""
    return replace(model, a_coefficients=(0.0, 0.0, 0.0, 1.0)) if model.moisture_model == "sealed" else model


class AnnualSums:
    """The life used in a year like the given one, which wraps round."""

    def __init__(self, model: AgeingModel, load_pu: Float32, ambient_c: Float32, humidity_pct: Float32):
        self._model = without_sealed_factor(model)
        self._load_pu, self._ambient_c, self._humidity_pct = load_pu, ambient_c, humidity_pct
        self._log_humidity = _floored_log(humidity_pct / 100)

    def at(self, load_scale: float, shift_k: float, humidity_scale: float) -> float:
        """Return the sum at one point, by the hourly kernel."""
        damage = hourly_damage(
            self._model,
            self._load_pu * f32(load_scale),
            self._ambient_c + f32(shift_k),
            self._humidity_pct * f32(humidity_scale),
            cyclic=True,
        )
        return float(damage.sum(dtype=np.float64)) * LIFE_PER_HOURLY_DAMAGE / len(damage)

    def on_grid(self, load_scales: Float64, shifts_k: Float64, humidity_scales: Float64) -> Float64:
        """Return the sums at every combination, shaped (loads, shifts, humidities)."""
        c = constants(self._model)
        load, ambient = self._load_pu, self._ambient_c
        lead_in = lead_in_hours(c, cyclic=True)
        shifts, log_scales = kernel_array(shifts_k), _floored_log(humidity_scales)
        sums = np.zeros((len(load_scales), len(shifts), len(log_scales)))
        scales, states = kernel_array(load_scales), np.zeros((len(load_scales), 3), np.float32)
        if c.memory_hours:
            states[:] = [settled_state(c, load[lead_in], scale, ambient[lead_in]) for scale in scales]
        _add_years(c, load, scales, ambient, self._log_humidity, states, shifts, log_scales, sums)
        return sums * (self._model.rate_factor * LIFE_PER_HOURLY_DAMAGE / len(load))


def _floored_log(share: Float32 | Float64) -> Float32:
    return kernel_array(np.log(np.maximum(share, 1e-18)))


@compiled
def _add_years(
    c: Constants,
    load_pu: Float32,
    load_scales: Float32,
    ambient_c: Float32,
    log_humidity: Float32,
    states: Float32,
    shifts_k: Float32,
    log_humidity_scales: Float32,
    sums: Float64,
) -> None:
    """Add each node's damage to `sums`, in one call: each return to Python may have to wait for the GIL."""
    for i in range(len(load_scales)):
        _add_year(
            c,
            load_pu,
            load_scales[i],
            ambient_c,
            log_humidity,
            states[i],
            shifts_k,
            log_humidity_scales,
            sums[i],
        )


@merged
def _add_year(
    c: Constants,
    load_pu: Float32,
    load_scale: np.float32,
    ambient_c: Float32,
    log_humidity: Float32,
    state: Float32,
    shifts_k: Float32,
    log_humidity_scales: Float32,
    sums: Float64,
) -> None:
    top_oil_c = np.empty(PIECE_HOURS, np.float32)
    hot_spot_c = np.empty(PIECE_HOURS, np.float32)
    rate = np.empty(PIECE_HOURS, np.float32)
    log_saturated = np.empty(PIECE_HOURS, np.float32)
    power = np.empty(PIECE_HOURS, np.float32)
    drying = np.empty(PIECE_HOURS, np.float32)
    for start in range(0, len(load_pu), PIECE_HOURS):
        stop = start + PIECE_HOURS
        ambient, log_air = ambient_c[start:stop], log_humidity[start:stop]
        # Every thermal model passes a constant shift of ambient straight on, so one run serves all shifts.
        heat_in_kernel(c, load_pu[start:stop], load_scale, ambient, state, top_oil_c, hot_spot_c)
        for j in range(len(shifts_k)):
            shift = shifts_k[j]
            dry_total = f32(0)
            for i in range(len(ambient)):
                rate[i] = arrhenius(hot_spot_c[i] + shift)
                dry_total += rate[i]
            if c.sealed:
                for k in range(len(log_humidity_scales)):
                    sums[j, k] += dry_total
                continue
            for i in range(len(ambient)):
                log_saturated[i], power[i] = water_terms(top_oil_c[i] + shift)
                drying[i] = log_drying(c, top_oil_c[i] + shift, ambient[i] + shift)
            for k in range(len(log_humidity_scales)):
                log_scale = log_humidity_scales[k]
                total = f32(0)  # of one piece only: the year accumulates in float64
                for i in range(len(ambient)):
                    water = water_share(log_saturated[i], power[i], drying[i], log_air[i] + log_scale)
                    total += factor_a(c, water) * rate[i]
                sums[j, k] += total

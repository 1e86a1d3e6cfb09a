"""Roughly when a synthetic unit's paper wears out, by the default model."""

import numpy as np

from pipeline.arrays import Float32, Float64
from pipeline.demo.climate import Station
from pipeline.hourly import HOURS_PER_YEAR
from pipeline.model.physics.ageing import LIFE_DAMAGE
from pipeline.model.physics.direct import hourly_damage
from pipeline.model.physics.parameters import AgeingModel, a_coefficients, thermal_parameters

_LEVELS_PU = np.linspace(0.02, 0.52, 11)
_GROWTH_PER_YEAR = 0.01
_LONGEST_YEARS = 100
# Under the steady model hours are independent, and a stride prime to 24 and 7 samples them fairly.
_STRIDE_HOURS = 29


def worn_out_age_years(station: Station, shape: Float32, loss_ratio: float, level_pu: Float64) -> Float64:
    """Return the age at DP 200 of units whose load has by then grown to `level_pu`."""
    model = AgeingModel(
        thermal_model="steady",
        thermal=thermal_parameters("steady", "ONAN", 30, loss_ratio=loss_ratio),
        moisture_model="ambient",
        a_coefficients=a_coefficients("kraft", "low"),
        rate_factor=1.0,
        sealed_start_pct=0.5,
        sealed_rise_pct_per_year=0.05,
    )
    load, ambient, humidity = (
        series[::_STRIDE_HOURS].astype(np.float64)
        for series in (shape, station.temperature_c, station.humidity_pct)
    )
    damage = [hourly_damage(model, level * load, ambient, humidity).mean() for level in _LEVELS_PU]
    log_annual = np.log(np.array(damage) * HOURS_PER_YEAR / LIFE_DAMAGE)
    ages = np.arange(1, _LONGEST_YEARS + 1)
    earlier_levels = _LEVELS_PU[:, None] / (1 + _GROWTH_PER_YEAR) ** (ages - 1)
    life_used = np.exp(np.interp(earlier_levels, _LEVELS_PU, log_annual)).cumsum(axis=1)
    worn_ages = [np.interp(1.0, used, ages) for used in life_used]
    return np.exp(np.interp(level_pu, _LEVELS_PU, np.log(worn_ages)))

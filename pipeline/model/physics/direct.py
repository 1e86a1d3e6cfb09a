"""Damage hour by hour in NumPy float64: the reference that every faster path is tested against."""

import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Float64
from pipeline.hourly import HOURS_PER_YEAR
from pipeline.model.physics import ageing, moisture
from pipeline.model.physics.parameters import AgeingModel
from pipeline.model.physics.thermal import temperatures


def hourly_damage(
    model: AgeingModel,
    load_pu: ArrayLike,
    ambient_c: ArrayLike,
    humidity_pct: ArrayLike,
    *,
    start_age_years: float = 0.0,
    cyclic: bool = False,
) -> Float64:
    """Return each hour's rise in 1/DP. Hours run along the last axis; leading axes broadcast.

    A `cyclic` series wraps round, as a reference year does; any other starts in steady state.
    """
    load, ambient, humidity = np.broadcast_arrays(
        np.atleast_1d(load_pu), ambient_c, np.clip(np.asarray(humidity_pct, np.float64), 0, 100)
    )
    top_oil_c, hot_spot_c = temperatures(model.thermal_model, model.thermal, load, ambient, cyclic=cyclic)
    water_pct = hourly_water_pct(model, top_oil_c, ambient, humidity, start_age_years=start_age_years)
    factor = ageing.factor_a(water_pct, model.a_coefficients)
    return model.rate_factor * ageing.damage_per_hour(hot_spot_c, factor)


def hourly_water_pct(
    model: AgeingModel,
    top_oil_c: Float64,
    ambient_c: Float64,
    humidity_pct: Float64,
    *,
    start_age_years: float,
) -> Float64:
    """Return the water in the paper at each hour, under the model's own moisture model."""
    if model.moisture_model == "sealed":
        hours = np.arange(top_oil_c.shape[-1])
        return _sealed_water_pct(model, start_age_years + (hours + 0.5) / HOURS_PER_YEAR)
    if model.moisture_model == "breathing":
        humidity_pct = moisture.breathing_humidity_pct(top_oil_c, ambient_c, humidity_pct)
    return moisture.paper_water_pct(top_oil_c, humidity_pct)


def sealed_factor_a(model: AgeingModel, age_years: ArrayLike) -> Float64:
    """Return the factor A of a sealed unit at an age."""
    return ageing.factor_a(_sealed_water_pct(model, age_years), model.a_coefficients)


def _sealed_water_pct(model: AgeingModel, age_years: ArrayLike) -> Float64:
    return moisture.sealed_water_pct(
        age_years, start_pct=model.sealed_start_pct, rise_pct_per_year=model.sealed_rise_pct_per_year
    )

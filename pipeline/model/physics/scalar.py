"""One hour's formulas in float32, for kernels to inline. `direct` is their readable definition."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pipeline.model.jit import f32, inlined
from pipeline.model.physics import moisture
from pipeline.model.physics.ageing import ACTIVATION_K
from pipeline.model.physics.parameters import AgeingModel
from pipeline.model.physics.thermal import dynamics, step_decay
from pipeline.model.physics.vector_math import at_least, at_most, exp32, log32

_KELVIN = f32(moisture.KELVIN)
_ACTIVATION_K = f32(ACTIVATION_K)
_COLDEST_OIL_C = f32(moisture.COLDEST_OIL_C)
_SOLUBILITY_LOG_PPM = f32(moisture.SOLUBILITY_LOG10_PPM * math.log(10))
_SOLUBILITY_K = f32(moisture.SOLUBILITY_K * math.log(10))
_LOG_PAPER_SHARE = f32(math.log(moisture.PAPER_PCT / 100))
_PAPER_PER_K = f32(moisture.PAPER_PER_K)
_PAPER_POWER = f32(moisture.PAPER_POWER)
_PAPER_POWER_EXPONENT = f32(moisture.PAPER_POWER_EXPONENT)
_MAGNUS_C = f32(moisture.MAGNUS_C)
_MAGNUS_PRODUCT = f32(moisture.MAGNUS_FACTOR * moisture.MAGNUS_C)


class Constants(NamedTuple):
    """An `AgeingModel` as one type for every model, so that each kernel is compiled once."""

    top_oil_rise_k: np.float32
    load_loss_share: np.float32
    no_load_loss_share: np.float32
    oil_exponent: np.float32
    hot_spot_gradient_k: np.float32
    winding_exponent: np.float32
    oil_decay: np.float32
    winding_decay: np.float32
    flow_decay: np.float32
    overshoot: np.float32
    lagged_ambient_share: np.float32  # 1 if ambient goes through the oil's lag, else 0
    memory_hours: int  # after which the lags have forgotten their start; 0 without lags
    breathing: bool
    sealed: bool
    cubic: np.float32
    square: np.float32
    linear: np.float32
    constant: np.float32
    rate_factor: np.float32


@lru_cache(maxsize=256)
def constants(model: AgeingModel) -> Constants:
    """Return a model's constants for steps of an hour."""
    thermal = model.thermal
    lags = dynamics(model.thermal_model, thermal)
    cubic, square, linear, constant = model.a_coefficients
    return Constants(
        top_oil_rise_k=f32(thermal.top_oil_rise_k),
        load_loss_share=f32(thermal.loss_ratio / (1 + thermal.loss_ratio)),
        no_load_loss_share=f32(1 / (1 + thermal.loss_ratio)),
        oil_exponent=f32(thermal.oil_exponent),
        hot_spot_gradient_k=f32(thermal.hot_spot_gradient_k),
        winding_exponent=f32(thermal.winding_exponent),
        oil_decay=f32(step_decay(lags.oil_min, 60)),
        winding_decay=f32(step_decay(lags.winding_min, 60)),
        flow_decay=f32(step_decay(lags.flow_min, 60)),
        overshoot=f32(lags.overshoot),
        lagged_ambient_share=f32(lags.ambient_lags),
        memory_hours=math.ceil(18 * max(lags.oil_min, lags.winding_min, lags.flow_min) / 60),
        breathing=model.moisture_model == "breathing",
        sealed=model.moisture_model == "sealed",
        cubic=f32(cubic),
        square=f32(square),
        linear=f32(linear),
        constant=f32(constant),
        rate_factor=f32(model.rate_factor),
    )


@inlined
def log_rises(c: Constants, load_pu: np.float32) -> tuple[np.float32, np.float32]:
    """Return ln of the top oil's and the hot spot's steady rises, each over that at rated load."""
    loss_pu = c.no_load_loss_share + c.load_loss_share * load_pu * load_pu
    # The floor keeps a zero load's gradient clear of the subnormal numbers, which some CPUs are slow at.
    log_load = log32(at_least(abs(load_pu), f32(1e-8)))
    return c.oil_exponent * log32(loss_pu), c.winding_exponent * log_load


@inlined
def rises_k(c: Constants, log_oil: np.float32, log_gradient: np.float32) -> tuple[np.float32, np.float32]:
    """Return the two rises from `log_rises`."""
    return c.top_oil_rise_k * exp32(log_oil), c.hot_spot_gradient_k * exp32(log_gradient)


@inlined
def steady_rises_k(c: Constants, load_pu: np.float32) -> tuple[np.float32, np.float32]:
    """Return the top oil's rise over ambient and the hot spot's over the top oil."""
    log_oil, log_gradient = log_rises(c, load_pu)
    return rises_k(c, log_oil, log_gradient)


@inlined
def arrhenius(hot_spot_c: np.float32) -> np.float32:
    """Return the damage per hour when A is 1."""
    return exp32(-_ACTIVATION_K / (hot_spot_c + _KELVIN))


@inlined
def factor_a(c: Constants, water_share: np.float32) -> np.float32:
    """Return the pre-exponential factor A, per hour, from the paper's share of water."""
    return ((c.cubic * water_share + c.square) * water_share + c.linear) * water_share + c.constant


@inlined
def water_terms(top_oil_c: np.float32) -> tuple[np.float32, np.float32]:
    """Return ln(the paper's share of water) in saturated oil, and its slope in ln(saturation)."""
    oil_c = at_least(top_oil_c, _COLDEST_OIL_C)
    power = _PAPER_POWER * exp32(_PAPER_POWER_EXPONENT * log32(oil_c))
    log_ppm = _SOLUBILITY_LOG_PPM - _SOLUBILITY_K / (oil_c + _KELVIN)
    return _LOG_PAPER_SHARE - _PAPER_PER_K * oil_c + power * log_ppm, power


@inlined
def log_drying(c: Constants, top_oil_c: np.float32, ambient_c: np.float32) -> np.float32:
    """Return ln(the oil's saturation over the air's humidity), before the limit of 100 %."""
    magnus = _MAGNUS_PRODUCT * (ambient_c - top_oil_c) / ((ambient_c + _MAGNUS_C) * (top_oil_c + _MAGNUS_C))
    return magnus * f32(c.breathing)  # a branch would keep the loop scalar on older CPUs


@inlined
def water_share(
    log_saturated: np.float32, power: np.float32, drying: np.float32, log_humidity: np.float32
) -> np.float32:
    """Return the paper's share of water from `water_terms`, `log_drying` and ln(humidity / 100 %)."""
    return exp32(log_saturated + power * at_most(at_most(log_humidity, f32(0)) + drying, f32(0)))


@inlined
def vented_damage(
    c: Constants,
    top_oil_c: np.float32,
    hot_spot_c: np.float32,
    ambient_c: np.float32,
    humidity_pct: np.float32,
) -> np.float32:
    """Return an hour's damage under `ambient` or `breathing` moisture, before the rate factor."""
    log_saturated, power = water_terms(top_oil_c)
    log_humidity = log32(humidity_pct * f32(0.01))
    water = water_share(log_saturated, power, log_drying(c, top_oil_c, ambient_c), log_humidity)
    return factor_a(c, water) * arrhenius(hot_spot_c)

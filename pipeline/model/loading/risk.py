"""The risk of a load under forecast errors, by Monte Carlo (Fu, McCalley and Vittal).

Arrays are samples by steps.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import gamma, gammaincc

from pipeline.arrays import Float64, Integers
from pipeline.errors import InputError
from pipeline.model.loading.arrhenius_weibull import ArrheniusWeibull
from pipeline.model.physics.parameters import ThermalParameters
from pipeline.model.physics.thermal import Temperatures, temperatures

FU_THERMAL = ThermalParameters(
    top_oil_rise_k=36.0,
    hot_spot_gradient_k=28.6,
    loss_ratio=4.87,
    oil_exponent=1.0,
    winding_exponent=1.6,
    k11=1.0,
    k21=1.0,
    k22=1.0,
    oil_time_constant_min=210.0,
    winding_time_constant_min=0.0,
)
FU_AMBIENT_C = 30.0
_MINUTES_A_YEAR = 365.25 * 24 * 60
_COLDEST_C = -100.0  # a normal error has no lower end, and the Arrhenius law needs one
_MOST_VALUES = 20_000_000


@dataclass(frozen=True)
class Uncertainty:
    """Normal forecast errors, each held for an hour. The deviations are shares of the forecast."""

    load_sd: float = 0.10
    ambient_sd: float = 0.30  # of the temperature in °C
    correlation: float = 0.01
    persistence: float = 0.0  # the correlation of an error with that of the hour before
    ambient_sd_k: float | None = None  # replaces ambient_sd


class ForecastErrors(NamedTuple):
    """Drawn once and used for every load, so that risk is a smooth function of load."""

    load: Float64  # standard normal, samples by hours
    ambient: Float64
    uncertainty: Uncertainty


@dataclass(frozen=True)
class Asset:
    """A transformer, how worn it is, and what losing it costs."""

    thermal: ThermalParameters = FU_THERMAL
    thermal_model: str = "ieee"
    life: ArrheniusWeibull = field(default_factory=ArrheniusWeibull)
    age_years: float = 0.0  # equivalent years at the reference hot spot
    rate_factor: float = 1.0  # how many times as fast as the model its paper ages
    failure_cost: float = 100.0
    rewind_cost: float = 1.0


class Risks(NamedTuple):
    """The expected cost of each step of each sample."""

    loss_of_life: Float64
    failure: Float64

    @property
    def total(self) -> Float64:
        return self.loss_of_life + self.failure


def draw_errors(uncertainty: Uncertainty, samples: int, seed: int, hours: int = 24) -> ForecastErrors:
    """Return errors whose covariance is that of load with ambient times persistence ** (hours apart)."""
    normal = np.random.default_rng(seed).standard_normal((hours, 2, samples))
    kept, shared = uncertainty.persistence, uncertainty.correlation
    for hour in range(1, hours):
        normal[hour] = kept * normal[hour - 1] + math.sqrt(1 - kept**2) * normal[hour]
    load, other = normal[:, 0].T, normal[:, 1].T
    return ForecastErrors(load, shared * load + math.sqrt(1 - shared**2) * other, uncertainty)


def hour_of_step(steps: int, step_min: float) -> Integers:
    """Return the hour, from 0, in which each step begins."""
    return np.floor(np.arange(steps) * step_min / 60 + 1e-9).astype(np.int64)


def sampled_temperatures(
    asset: Asset,
    errors: ForecastErrors,
    load_pu: Float64,
    ambient_c: Float64,
    step_min: float = 60.0,
    *,
    preload_pu: float | None = None,
) -> Temperatures:
    """Return each sample's temperatures. It starts as it ends, or else from the steady state of `preload_pu`."""
    samples, steps = len(errors.load), len(load_pu)
    if samples * steps > _MOST_VALUES:
        raise InputError(
            f"{samples} samples of {steps} steps need too much memory. Use {_MOST_VALUES // steps} or fewer."
        )
    hours, spread = hour_of_step(steps, step_min), errors.uncertainty
    sd_k = spread.ambient_sd * np.abs(ambient_c) if spread.ambient_sd_k is None else spread.ambient_sd_k
    load = np.abs(load_pu) * (1 + spread.load_sd * errors.load[:, hours])
    ambient = np.maximum(ambient_c + sd_k * errors.ambient[:, hours], _COLDEST_C)
    if preload_pu is None:
        return temperatures(asset.thermal_model, asset.thermal, load, ambient, step_min=step_min, cyclic=True)
    load, ambient = np.insert(load, 0, preload_pu, axis=1), np.insert(ambient, 0, ambient_c[0], axis=1)
    found = temperatures(asset.thermal_model, asset.thermal, load, ambient, step_min=step_min)
    return Temperatures(found.top_oil_c[:, 1:], found.hot_spot_c[:, 1:])


def remaining_life_years(life: ArrheniusWeibull, age_years: float) -> float:
    """Return the mean life left to a survivor at the reference hot spot, which is positive at any age."""
    power, hazard = 1 / life.shape, (age_years / life.life_years) ** life.shape
    if hazard < 600:
        tail = gamma(power) * gammaincc(power, hazard) * math.exp(hazard)
    else:  # the exponential would overflow
        tail = hazard ** (power - 1) * (1 + (power - 1) / hazard * (1 + (power - 2) / hazard))
    return float(life.life_years * power * tail)


def risks(asset: Asset, hot_spot_c: Float64, step_min: float = 60.0) -> Risks:
    """Return the expected cost of ageing beyond the normal rate, and of dielectric failure.

    Fu et al., equations (8) and (9). Neither cost is paid twice.
    """
    step_years = asset.rate_factor * step_min / _MINUTES_A_YEAR
    factor = asset.life.ageing_factor(hot_spot_c)
    excess_years = step_years * np.maximum(factor - 1, 0).cumsum(axis=-1)
    lost = np.minimum(excess_years / remaining_life_years(asset.life, asset.age_years), 1)
    failed = asset.life.failure_probability(asset.age_years, step_years * factor.cumsum(axis=-1))
    return Risks(
        asset.rewind_cost * np.diff(lost, prepend=0), asset.failure_cost * np.diff(failed, prepend=0)
    )


def mean_and_error(values: Float64) -> tuple[float, float]:
    """Return the mean of one value a sample, and its standard error."""
    return float(values.mean()), float(values.std(ddof=1) / math.sqrt(len(values)))

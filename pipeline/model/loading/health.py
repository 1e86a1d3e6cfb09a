"""The predictive health model of Bajracharya et al.: what a year at a given hot spot does to the paper."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from pipeline.arrays import Float64
from pipeline.errors import InputError
from pipeline.model.loading.risk import FU_THERMAL
from pipeline.model.physics.ageing import LIFE_DAMAGE
from pipeline.model.physics.direct import hourly_damage, sealed_factor_a
from pipeline.model.physics.parameters import AgeingModel, ThermalParameters
from pipeline.model.physics.thermal import temperatures

DRY_KRAFT_FACTOR_A = 1.07e8  # per hour: dry kraft paper in oil
BAJRACHARYA_AMBIENT_C = 30.0
_BAJRACHARYA_YEAR_H = 8760.0
# Their model is steady; the time constants serve a profile.
BAJRACHARYA_THERMAL = replace(FU_THERMAL, winding_exponent=2.0, winding_time_constant_min=5.0)
_MOST_LOAD_PU = 100.0
_KNOTS = 257


def constant_a_model(
    thermal: ThermalParameters = BAJRACHARYA_THERMAL, factor_a: float = DRY_KRAFT_FACTOR_A
) -> AgeingModel:
    """Return the ageing model of Bajracharya et al., which moisture does not change."""
    return AgeingModel("ieee", thermal, "sealed", (0.0, 0.0, 0.0, factor_a))


@dataclass(frozen=True)
class LoadCycle:
    """A transformer under a repeating load, which a plan multiplies. One step is a constant load."""

    model: AgeingModel
    load_pu: Float64
    ambient_c: Float64
    humidity_pct: Float64
    step_min: float = 60.0
    hours_per_year: float = _BAJRACHARYA_YEAR_H

    def hot_spot_c(self, multiplier: float) -> Float64:
        """Return the hot spot at each step of the multiplied load."""
        return temperatures(
            self.model.thermal_model,
            self.model.thermal,
            multiplier * self.load_pu,
            self.ambient_c,
            step_min=self.step_min,
            cyclic=True,
        ).hot_spot_c

    def life_per_year(self, multiplier: float) -> float:
        """Return the share of life that a year uses. A sealed unit's paper is as dry as when new."""
        # hourly_damage steps by hours: another step is the same as lags stretched to match.
        thermal, stretch = self.model.thermal, 60 / self.step_min
        thermal = replace(
            thermal,
            oil_time_constant_min=stretch * thermal.oil_time_constant_min,
            winding_time_constant_min=stretch * thermal.winding_time_constant_min,
        )
        model = replace(self.model, thermal=thermal, sealed_rise_pct_per_year=0.0)
        damage = hourly_damage(
            model, multiplier * self.load_pu, self.ambient_c, self.humidity_pct, cyclic=True
        )
        return float(damage.mean()) * self.hours_per_year / LIFE_DAMAGE

    def wetting(self, age_years: float, years: int) -> Float64:
        """Return what multiplies `life_per_year` in each coming year, as a sealed unit gathers water."""
        if self.model.moisture_model != "sealed":
            return np.ones(years)
        return sealed_factor_a(self.model, age_years + 0.5 + np.arange(years)) / sealed_factor_a(
            self.model, 0.0
        )

    def multiplier_at(self, hot_spot_c: float, *, peak: bool = False) -> float:
        """Return the multiplier that gives a mean (or peak) hot spot: 0 if no load is already as hot."""

        def excess_k(multiplier: float) -> float:
            series = self.hot_spot_c(multiplier)
            return float(series.max() if peak else series.mean()) - hot_spot_c

        if not self.load_pu.any():
            raise InputError("The load is zero throughout, so no multiple of it heats. Give another profile.")
        if excess_k(0.0) >= 0:
            return 0.0
        most = _MOST_LOAD_PU / float(np.abs(self.load_pu).max())
        if excess_k(most) < 0:
            raise InputError(
                f"Not even {_MOST_LOAD_PU:g} times rated load heats the hot spot to {hot_spot_c:g} °C."
                " Check the rises and the exponents."
            )
        return float(brentq(excess_k, 0.0, most, xtol=1e-13))


class Wear(NamedTuple):
    """Life used in a year against the mean hot spot, over the range that a plan may choose from."""

    coolest_c: float
    hottest_c: float
    log_life: CubicSpline

    def life_per_year(self, hot_spot_c: ArrayLike) -> Float64:
        """Return the share of life that a year at this mean hot spot uses."""
        return np.exp(np.asarray(self.log_life(hot_spot_c), np.float64))

    def slope_per_k(self, hot_spot_c: ArrayLike) -> Float64:
        return self.life_per_year(hot_spot_c) * np.asarray(self.log_life(hot_spot_c, 1), np.float64)


def wear_of(cycle: LoadCycle, least_mean_c: float | None, most_peak_c: float) -> Wear:
    """Return the wear from a least mean hot spot (None: from no load) to a greatest peak."""
    if (ambient_c := float(cycle.ambient_c.max())) >= most_peak_c:
        raise InputError(
            f"The ambient alone, at {ambient_c:.4g} °C, is at or above the hot-spot limit of"
            f" {most_peak_c:g} °C, so no load is allowed. Raise the limit."
        )
    if (idle_c := float(cycle.hot_spot_c(0.0).max())) >= most_peak_c - 1e-3:
        raise InputError(
            f"The ambient and the no-load loss alone heat the hot spot to {idle_c:.4g} °C, and its limit is"
            f" {most_peak_c:g} °C, so no load is allowed. Raise the limit."
        )
    high = cycle.multiplier_at(most_peak_c, peak=True)
    low = 0.0 if least_mean_c is None else cycle.multiplier_at(least_mean_c)
    if low >= high * (1 - 1e-6):
        raise InputError(
            f"A mean hot spot of at least {least_mean_c:g} °C leaves no choice under a peak of at most"
            f" {most_peak_c:g} °C. Lower the first or raise the second."
        )
    multipliers = np.sqrt(np.linspace(low**2, high**2, _KNOTS))  # about evenly spaced in temperature
    mean_c = np.array([cycle.hot_spot_c(each).mean() for each in multipliers])
    life = np.array([cycle.life_per_year(each) for each in multipliers])
    if life.min() <= 0 or (np.diff(life) <= 0).any():
        raise InputError(
            "The paper does not age faster with more load, so there is no balance to find."
            " Check the ageing coefficients and the humidity."
        )
    return Wear(float(mean_c[0]), float(mean_c[-1]), CubicSpline(mean_c, np.log(life)))

"""The compiled kernels and the Weibull fit, each on one core beside another implementation."""

import sys
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from lifelines import WeibullFitter
from threadpoolctl import threadpool_limits
from transformer_thermal_model.aging import days_aged
from transformer_thermal_model.cooler import CoolerType
from transformer_thermal_model.model import Model
from transformer_thermal_model.schemas import InputProfile, UserTransformerSpecifications
from transformer_thermal_model.schemas.thermal_model.initial_state import InitialLoad
from transformer_thermal_model.transformer import PaperInsulationType, PowerTransformer

from benchmarks.ratios import Ratio, best_seconds, report
from pipeline.arrays import Float32, Float64
from pipeline.hourly import HOURS_PER_YEAR
from pipeline.model.physics import direct, kernel
from pipeline.model.physics.parameters import THERMAL_MODELS, AgeingModel, a_coefficients, thermal_parameters
from pipeline.model.physics.scalar import constants
from pipeline.model.reliability.weibull import fit_weibull

HOURS = int(HOURS_PER_YEAR)


def synthetic_hours(count: int) -> list[Float32]:
    """Return load, ambient and humidity with daily and yearly cycles, noise and overloads."""
    noise = np.random.default_rng(0).normal(size=(3, count))
    day, year = (np.sin(2 * np.pi * np.arange(count) / period) for period in (24, HOURS))
    return kernel.kernel_series(
        np.abs(0.7 + 0.25 * day + 0.15 * year + 0.1 * noise[0]),
        15 + 5 * day + 14 * year + 2 * noise[1],
        np.clip(70 - 15 * day + 8 * noise[2], 5, 100),
    )


def power_unit(thermal_model: str) -> AgeingModel:
    thermal = thermal_parameters(thermal_model, "ONAF", 40_000)
    return AgeingModel(thermal_model, thermal, "ambient", a_coefficients("kraft", "low"))


def require_agreement(what: str, difference: float, bound: float) -> None:
    if not difference <= bound:
        raise AssertionError(f"{what} differs by {difference:.3g}, and may by {bound:g}.")


def beside_numpy(thermal_model: str) -> Ratio:
    """NumPy gets whichever suits it better: a year at a time, which stays in cache, or ten at once."""
    model, hours = power_unit(thermal_model), synthetic_hours(10 * HOURS)
    wide = [series.astype(np.float64) for series in hours]
    ours, theirs = partial(kernel.hourly_damage, model, *hours), partial(direct.hourly_damage, model, *wide)
    require_agreement("An hour's damage", np.abs(ours() / theirs() - 1).max(), 1e-4)
    one_year = partial(direct.hourly_damage, model, *(series[:HOURS] for series in wide))
    # Taking turns gives both sides the same share of whatever else the machine is doing.
    turns = [
        (best_seconds(ours, 30) / 10, best_seconds(theirs, 3) / 10, best_seconds(one_year, 30))
        for _ in range(40)
    ]
    kernel_ns, *either_ns = np.min(turns, axis=0) / HOURS * 1e9
    numpy_ns = min(either_ns)
    detail = f"{kernel_ns:.2f} ns an hour; NumPy float64 {numpy_ns:.1f} ns"
    return Ratio(f"Hourly ageing kernel, `{thermal_model}`", numpy_ns / kernel_ns, 10, True, detail)


def library_model(model: AgeingModel, load_pu: Float32, ambient_c: Float32) -> Model:
    """Return the same unit in transformer-thermal-model, starting in steady state as ours does."""
    thermal = model.thermal
    specifications = UserTransformerSpecifications(
        no_load_loss=1,
        load_loss=thermal.loss_ratio,
        nom_load_sec_side=1,
        top_oil_temp_rise=thermal.top_oil_rise_k,
        winding_oil_gradient=thermal.hot_spot_gradient_k,
        hot_spot_fac=1,
        oil_exp_x=thermal.oil_exponent,
        winding_exp_y=thermal.winding_exponent,
        oil_const_k11=thermal.k11,
        winding_const_k21=thermal.k21,
        winding_const_k22=thermal.k22,
        time_const_oil=thermal.oil_time_constant_min,
        time_const_windings=thermal.winding_time_constant_min,
        amb_temp_surcharge=0,
    )
    profile = InputProfile.create(
        datetime_index=pd.date_range("2025-01-01", periods=len(load_pu), freq="h"),
        load_profile=load_pu.astype(np.float64),
        ambient_temperature_profile=ambient_c.astype(np.float64),
    )
    start = InitialLoad(initial_load=float(load_pu[0]))
    return Model(profile, PowerTransformer(specifications, CoolerType.ONAF), start)


def kernel_hot_spot_c(model: AgeingModel, load_pu: Float32, ambient_c: Float32) -> Float32:
    return kernel.temperatures(constants(model), load_pu, ambient_c, cyclic=False)[1][0, : len(load_pu)]


def beside_thermal_library() -> Ratio:
    """Only our side also works out the paper's moisture."""
    model, (load, ambient, humidity) = power_unit("iec"), synthetic_hours(HOURS)
    library = library_model(model, load, ambient)

    def theirs() -> Float64:
        hot_spot_c = library.run().hot_spot_temp_profile
        days_aged(hot_spot_c, PaperInsulationType.NORMAL)
        return hot_spot_c.to_numpy()

    apart_k = np.abs(kernel_hot_spot_c(model, load, ambient) - theirs()).max()
    require_agreement("The hot spot", apart_k, 0.1)
    ours = best_seconds(
        lambda: kernel.hourly_damage(model, load, ambient, humidity).sum(dtype=np.float64), 2000
    )
    other = best_seconds(theirs)
    detail = f"{ours * 1e6:.0f} µs; transformer-thermal-model {other * 1e3:.0f} ms; within {apart_k:.1g} K"
    return Ratio("A unit-year of `iec` temperatures and ageing", other / ours, 1500, True, detail)


def beside_lifelines() -> Ratio:
    random = np.random.default_rng(0)
    lives = 55 * random.weibull(4, 41_400)
    ages, failed, weights = np.minimum(lives, 80), lives < 80, np.repeat(random.integers(1, 6, 207), 200)
    ours = partial(fit_weibull, ages, failed, weight=weights)
    theirs = partial(WeibullFitter().fit, ages, failed, weights=weights, timeline=[80.0])
    fit, other = ours(), theirs()
    apart = max(abs(fit.scale / other.lambda_ - 1), abs(fit.shape / other.rho_ - 1))
    require_agreement("The Weibull fit", apart, 1e-4)
    our_s, their_s = best_seconds(ours, 50), best_seconds(theirs, 3)
    detail = f"{our_s * 1e3:.2f} ms; lifelines {their_s * 1e3:.0f} ms; within {apart:.1g}"
    return Ratio("Weighted Weibull fit, 41,400 samples", their_s / our_s, 10, True, detail)


def measure() -> Iterator[Ratio]:
    with threadpool_limits(1):
        yield from map(beside_numpy, THERMAL_MODELS)
        yield beside_thermal_library()
        yield beside_lifelines()


if __name__ == "__main__":
    sys.exit(report(measure()))

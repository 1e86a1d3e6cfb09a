"""The three numbers that set a future year apart from the reference year."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pipeline.arrays import Float32, Float64
from pipeline.model.jit import compiled
from pipeline.model.physics.vector_math import at_least, at_most, exp32, log32
from pipeline.model.restoration.hypercube import widest_normal
from pipeline.model.restoration.response import Domain
from pipeline.model.restoration.scenario import FutureDraws, Scenario

_CEILING_STEP = 2 ** (1 / 8)


class Drivers(NamedTuple):
    """Each is (years, futures)."""

    load_scale: Float32
    shift_k: Float32
    humidity_scale: Float32


def growth(scenario: Scenario, lead_years: float, ceiling: float, z: float = 0.0) -> Float64:
    """Return the load's growth up to the middle of each future year, for one draw of the rate.

    `lead_years` runs from the middle of the reference year to the unit's end date, at the past's rate.
    """
    yearly = np.log1p(_rates(scenario) + scenario.growth_sd * z)
    so_far = lead_years * math.log1p(scenario.past_growth_per_year + scenario.growth_sd * z)
    return np.minimum(np.exp(so_far + np.cumsum(yearly) - yearly / 2), ceiling)


def recorded_drivers(scenario: Scenario, draws: FutureDraws, lead_years: float, ceiling: float) -> Drivers:
    """Return the drivers of each year of each `recorded` future."""
    load_z, ambient_z, humidity_z = draws.yearly
    spreads = (scenario.growth_sd, scenario.load_sd, scenario.temperature_sd_k, scenario.humidity_sd)
    found = Drivers(np.empty_like(load_z), np.empty_like(load_z), np.empty_like(load_z))
    _fill_drivers(
        _rates(scenario).astype(np.float32),
        warming_k(scenario, lead_years).astype(np.float32),
        np.array(spreads, np.float32),
        np.float32(lead_years),
        np.float32(scenario.past_growth_per_year),
        np.float32(ceiling),
        draws.growth,
        load_z,
        ambient_z,
        humidity_z,
        np.empty((2, len(draws.growth)), np.float32),
        *found,
    )
    return found


def domain_of(scenario: Scenario, lead_years: float, ceiling: float) -> Domain:
    """Return the box that holds every driver. It moves in steps, and seldom, so that monthly sums can be kept."""
    steps = math.log(ceiling, _CEILING_STEP)
    return _domain(scenario, math.floor(lead_years), math.floor(steps), math.ceil(steps))


@lru_cache(maxsize=1024)
def _domain(scenario: Scenario, lead_years: int, steps_below: int, steps_above: int) -> Domain:
    z = widest_normal(scenario.count)
    leads = (lead_years, lead_years + 1.1)  # a unit in service goes on for a month
    # Before the reference year, faster growth means less load.
    grown = np.array([growth(scenario, lead, math.inf, draw) for lead in leads for draw in (-z, 0, z)])
    least, most = min(grown.min(), _CEILING_STEP**steps_below), min(grown.max(), _CEILING_STEP**steps_above)
    warmer_k = np.concatenate([warming_k(scenario, lead) for lead in leads])
    return Domain(
        load_lo=float(least) * max(1 - scenario.load_sd * z, 0.0),
        load_hi=float(most) * (1 + scenario.load_sd * z),
        shift_lo_k=float(warmer_k.min()) - scenario.temperature_sd_k * z,
        shift_hi_k=float(warmer_k.max()) + scenario.temperature_sd_k * z,
        humidity_lo=max(1 - scenario.humidity_sd * z, 0.0),
        humidity_hi=1 + scenario.humidity_sd * z,
    )


def _rates(scenario: Scenario) -> Float64:
    given = scenario.growth_per_year[: scenario.years]
    rates = np.full(scenario.years, given[-1])
    rates[: len(given)] = given
    return rates


def warming_k(scenario: Scenario, lead_years: float) -> Float64:
    """Return how much warmer than the reference year the middle of each future year is."""
    return scenario.warming_k_per_year * (lead_years + 0.5 + np.arange(scenario.years, dtype=np.float64))


@compiled
def _fill_drivers(
    rates: Float32,
    warming_k: Float32,
    spreads: Float32,
    lead_years: np.float32,
    past_rate: np.float32,
    ceiling: np.float32,
    growth_z: Float32,
    load_z: Float32,
    ambient_z: Float32,
    humidity_z: Float32,
    scratch: Float32,
    load: Float32,
    shift: Float32,
    humidity: Float32,
) -> None:
    years, futures = load_z.shape
    growth_sd, load_sd, temperature_sd_k, humidity_sd = spreads[0], spreads[1], spreads[2], spreads[3]
    zero, half, one = np.float32(0), np.float32(0.5), np.float32(1)
    log_rate, log_growth = scratch[0], scratch[1]
    log_ceiling = log32(ceiling)
    for j in range(years):
        if j == 0 or rates[j] != rates[j - 1]:
            for s in range(futures):
                log_rate[s] = log32(one + rates[j] + growth_sd * growth_z[s])
        if j == 0:
            for s in range(futures):
                log_growth[s] = lead_years * log32(one + past_rate + growth_sd * growth_z[s])
        for s in range(futures):
            grown = exp32(at_most(log_growth[s] + half * log_rate[s], log_ceiling))
            load[j, s] = grown * at_least(one + load_sd * load_z[j, s], zero)
            log_growth[s] += log_rate[s]
        for s in range(futures):
            shift[j, s] = temperature_sd_k * ambient_z[j, s] + warming_k[j]
        for s in range(futures):
            humidity[j, s] = at_least(one + humidity_sd * humidity_z[j, s], zero)

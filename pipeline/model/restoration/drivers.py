"""The three numbers that set a future year apart from the reference year."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pipeline.arrays import Float32, Float64
from pipeline.model.jit import f32, merged
from pipeline.model.physics.vector_math import at_least, at_most, exp32, log32
from pipeline.model.restoration.hypercube import widest_normal
from pipeline.model.restoration.response import Domain
from pipeline.model.restoration.scenario import Scenario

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


@lru_cache(maxsize=256)
def as_arrays(s: Scenario) -> tuple[Float32, Float32]:
    """Return a scenario as `drive_year` takes it."""
    spreads = s.growth_sd, s.load_sd, s.temperature_sd_k, s.humidity_sd
    return _rates(s).astype(np.float32), np.array(
        [*spreads, s.past_growth_per_year, s.warming_k_per_year], np.float32
    )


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


@merged
def drive_year(
    j: int,
    rates: Float32,
    numbers: Float32,
    lead_years: np.float32,
    ceiling: np.float32,
    z: tuple[Float32, Float32, Float32, Float32],
    state: Float32,
    load: Float32,
    shift_k: Float32,
    humidity: Float32,
) -> None:
    """Fill in the drivers of some futures in year `j`. Years come in order, and `state` carries the growth on."""
    growth_sd, load_sd, temperature_sd_k, humidity_sd = numbers[0], numbers[1], numbers[2], numbers[3]
    past_rate, warming_k_per_year = numbers[4], numbers[5]
    growth_z, load_z, ambient_z, humidity_z = z
    zero, half, one = f32(0), f32(0.5), f32(1)
    log_rate, log_growth, log_ceiling = state[0], state[1], log32(ceiling)
    if j == 0:
        for s in range(len(load)):
            log_growth[s] = lead_years * log32(one + past_rate + growth_sd * growth_z[s])
    if j == 0 or rates[j] != rates[j - 1]:
        rate = rates[j]
        for s in range(len(load)):
            log_rate[s] = log32(one + rate + growth_sd * growth_z[s])
    for s in range(len(load)):
        grown = exp32(at_most(log_growth[s] + half * log_rate[s], log_ceiling))
        load[s] = grown * at_least(one + load_sd * load_z[s], zero)
        log_growth[s] += log_rate[s]
    warmer_k = warming_k_per_year * (lead_years + half + f32(j))
    for s in range(len(load)):
        shift_k[s] = temperature_sd_k * ambient_z[s] + warmer_k
    for s in range(len(load)):
        humidity[s] = at_least(one + humidity_sd * humidity_z[s], zero)

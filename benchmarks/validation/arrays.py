"""Synthetic fleets as plain arrays, for the estimators that need no refresh."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr

from pipeline.arrays import Flags, Float64, Integers

OLDEST_YEARS = 50
RECORDED_YEARS = 15
FACTOR = 3.0  # true ageing over simulated
SHAPE = 4.0
SCALE_YEARS = 45.0


@dataclass(frozen=True)
class Ledger:
    """The units that were still in service when the records began, or came later."""

    age_years: Float64
    entry_years: Float64
    scrapped: Flags
    failed: Flags
    life_years: Float64  # the truth, which no ledger shows


def weibull_ledger(rng: Generator, units: int, removals_per_year: float) -> Ledger:
    """Age at failure is Weibull."""
    life_years = SCALE_YEARS * rng.weibull(SHAPE, units)
    today = rng.uniform(0, OLDEST_YEARS, units)
    removed = rng.exponential(1 / removals_per_year, units) if removals_per_year else np.inf
    age = np.minimum(np.minimum(life_years, removed), today)
    entry = np.maximum(today - RECORDED_YEARS, 0)
    listed = age > entry
    age, entry, today, life_years = (each[listed] for each in (age, entry, today, life_years))
    return Ledger(age, entry, age < today, age == life_years, life_years)


def restored_lifetimes(rng: Generator, units: int, samples: int) -> Float64:
    """Return lifetimes that are Weibull when pooled, with a tenth of the variance between a unit's futures."""
    normal = math.sqrt(0.9) * rng.normal(size=(units, 1)) + math.sqrt(0.1) * rng.normal(size=(units, samples))
    return SCALE_YEARS * (-log_ndtr(normal)) ** (1 / SHAPE)


def measured_dp(rng: Generator, life_used: Float64) -> Float64:
    """Return the DP at a true life_used, with 10 % noise."""
    return rng.normal(1, 0.1, len(life_used)) / (1 / 1000 + 0.004 * life_used)


def paper_samples(rng: Generator, count: int) -> tuple[Integers, Float64, Float64]:
    """Return unit, simulated life_used and measured DP, for units at 0.3 to 1 of life at the fleet's factor."""
    life_used = rng.uniform(0.3, 1, count)
    return np.arange(count), life_used / FACTOR, measured_dp(rng, life_used * rng.lognormal(0, 0.3, count))

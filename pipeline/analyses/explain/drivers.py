"""Why a unit ages faster or slower than its group: the ageing model, run with one condition changed at a time."""

import math
from dataclasses import replace
from itertools import permutations, product
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtri

from pipeline.arrays import Float64
from pipeline.model.physics.direct import hourly_damage
from pipeline.model.physics.parameters import AgeingModel


class Conditions(NamedTuple):
    load_mean_pu: float
    load_spread: float  # standard deviation over mean
    load_peak_ratio: float  # peak over mean
    ambient_mean_c: float
    ambient_sd_k: float
    humidity_mean_pct: float
    humidity_sd_pct: float


DRIVERS = ("load_level", "load_peakiness", "heat", "humidity")
_DRIVER_OF_CONDITION = (0, 1, 1, 2, 2, 3, 3)


def times_faster(model: AgeingModel, unit: Conditions, group: Conditions) -> dict[str, float]:
    """Return the ratio of the two ageing rates, split into a factor for each driver.

    Drivers reinforce each other, so each one's effect is averaged over every order of changing them
    (its Shapley value, in logarithms). The factors multiply to the whole ratio.
    """
    logs = {}
    for own in product((False, True), repeat=len(DRIVERS)):
        mixed = (u if own[i] else g for i, u, g in zip(_DRIVER_OF_CONDITION, unit, group, strict=True))
        logs[own] = math.log(_rate(model, Conditions(*mixed)))
    orders, effects = list(permutations(range(len(DRIVERS)))), np.zeros(len(DRIVERS))
    for order in orders:
        changed = [False] * len(DRIVERS)
        for i in order:
            before = logs[tuple(changed)]
            changed[i] = True
            effects[i] += logs[tuple(changed)] - before
    return dict(zip(DRIVERS, np.exp(effects / len(orders)).tolist(), strict=True))


def _rate(model: AgeingModel, of: Conditions) -> float:
    """Average the damage over a beta-distributed load, from 0 to its peak, and independent normal weather."""
    variance = max(of.load_spread, 1e-2) ** 2
    top = max(of.load_peak_ratio, 1 + 4 * variance)  # growth can spread a life's load beyond one year's peak
    size = (top - 1) / variance - 1
    load_pu = of.load_mean_pu * top * betaincinv(size / top, size * (1 - 1 / top), _shares(96))
    ambient_c = of.ambient_mean_c + of.ambient_sd_k * ndtri(_shares(16))
    humidity_pct = np.clip(of.humidity_mean_pct + of.humidity_sd_pct * ndtri(_shares(8)), 1, 100)
    steady = replace(model, thermal_model="steady")  # these hours have no order
    return float(hourly_damage(steady, load_pu[:, None, None], ambient_c[:, None], humidity_pct).mean())


def _shares(count: int) -> Float64:
    return (np.arange(count, dtype=np.float64) + 0.5) / count

"""The hourly load that vehicles and heat pumps add, and how they arrive customer by customer."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pipeline.arrays import Float32, Float64, Integers

CHARGERS = 64  # that are simulated one by one
_COLD_BELOW_C = 15.0
_CANDIDATES, _MOST_CUSTOMERS = 1000, 400


@dataclass(frozen=True, kw_only=True)
class Vehicles:
    shares: tuple[float, ...]  # of customers, in each year ahead
    charger_kw: float
    kwh_per_day: float
    days_per_week: float
    cold_per_k: float  # more energy for each kelvin below 15 °C
    plug_in: tuple[float, ...]  # the share of charges that start in each local hour


@dataclass(frozen=True, kw_only=True)
class HeatPumps:
    shares: tuple[float, ...]
    temperatures_c: tuple[float, ...]
    kw: tuple[float, ...]  # of one, at those temperatures
    by_hour: tuple[float, ...]  # with a mean of 1


def charger_kw(ev: Vehicles, ambient_c: Float32, local_hour: Integers, rng: np.random.Generator) -> Float64:
    """Return one charger's year: at full power from the hour it is plugged in until the energy is in."""
    hours = len(ambient_c)
    starts = rng.random(hours) < np.array(ev.plug_in)[local_hour] * ev.days_per_week / 7
    start = np.flatnonzero(starts)
    cold = 1 + ev.cold_per_k * np.maximum(_COLD_BELOW_C - ambient_c[start], 0)
    length = ev.kwh_per_day * 7 / ev.days_per_week * cold * rng.gamma(4, 1 / 4, len(start)) / ev.charger_kw
    # A charge that starts before the last has ended waits for it.
    before = np.cumsum(length) - length
    begin = np.maximum.accumulate(start + rng.random(len(start)) - before) + before
    knots = np.append(0, np.column_stack([begin, begin + length]))
    charged = np.append(0, np.column_stack([before, before + length]))
    return ev.charger_kw * np.diff(np.interp(np.arange(hours + 1), knots, charged))


def chargers_kw(ev: Vehicles, ambient_c: Float32, local_hour: Integers, seed: int) -> Float32:
    """Return the load of the first 0, 1, ... CHARGERS chargers together, as (count, hours)."""
    rng = np.random.default_rng((seed, 16))
    each = np.array([charger_kw(ev, ambient_c, local_hour, rng) for _ in range(CHARGERS)])
    # The first few stand for every small transformer's, so their luck in a year's energy is taken out.
    each *= each.mean() / np.maximum(each.mean(axis=1, keepdims=True), 1e-12)
    return np.cumsum(np.vstack([np.zeros(len(ambient_c)), each]), axis=0).astype(np.float32)


def vehicles_kw(chargers: Float32, count: int, local_hour: Integers) -> Float32:
    """Return the load of any number. Past CHARGERS, the mean day grows with the count and chance with its root."""
    if count <= CHARGERS:
        return chargers[count]
    usual = (np.bincount(local_hour, chargers[-1]) / np.bincount(local_hour))[local_hour]
    times = count / CHARGERS
    return np.maximum(times * usual + times**0.5 * (chargers[-1] - usual), 0).astype(np.float32)


def heat_pump_kw(pumps: HeatPumps, ambient_c: Float32, local_hour: Integers) -> Float32:
    """Return one heat pump's load. They all run when it is cold, so many are that many times one."""
    return (
        np.interp(ambient_c, pumps.temperatures_c, pumps.kw) * np.array(pumps.by_hour)[local_hour]
    ).astype("f4")


def arrivals(customers: int, shares: tuple[float, ...], count: int, offset: float, seed: int) -> Float64:
    """Return how many customers have one in each year, in `count` evenly spread futures: (futures, years).

    `offset`, from 0 to 1, differs between units, so that a rare future falls to its share of them.
    """
    drawn = _futures(min(customers, _MOST_CUSTOMERS), shares, seed)
    picked = drawn[((np.arange(count) + offset) * _CANDIDATES / count).astype(int)]
    if customers <= _MOST_CUSTOMERS:
        return picked
    times, mean = customers / _MOST_CUSTOMERS, _MOST_CUSTOMERS * np.array(shares)
    return np.clip(times * mean + times**0.5 * (picked - mean), 0, customers)


@lru_cache(maxsize=512)
def _futures(customers: int, shares: tuple[float, ...], seed: int) -> Float64:
    """Each customer gets one when the share passes a threshold of their own. The lightest future comes first."""
    rng = np.random.default_rng((seed, customers))
    ladder = np.tile((np.arange(_CANDIDATES) + 0.5) / _CANDIDATES, (customers, 1))
    threshold = rng.permuted(ladder, axis=1)
    counts = np.array([(threshold < share).sum(axis=0) for share in shares], float).T
    return counts[np.argsort((counts**2).sum(axis=1), kind="stable")]

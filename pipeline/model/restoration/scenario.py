"""The assumptions about the future, and the random draws that units share."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from pipeline.arrays import Float32, Float64, Integers
from pipeline.model.restoration.hypercube import latin_normals

MEAN_DAY_SD = 0.1  # of each hourly mean, in Algorithm 1 of Huang et al.
BLOCK_FUTURES = 256  # that are followed together until the last of their lives ends


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """Spreads are standard deviations, and fractions unless in kelvin."""

    method: str = "recorded"
    count: int = 200
    years: int = 80
    seed: int = 0
    growth_per_year: tuple[float, ...] = (0.01,)  # one for each future year; the last repeats
    past_growth_per_year: float = 0.01  # up to the unit's end date
    growth_sd: float = 0.01
    load_sd: float = 0.1
    temperature_sd_k: float = 0.6
    humidity_sd: float = 0.03
    warming_k_per_year: float = 0.0


@dataclass(frozen=True)
class FutureDraws:
    """Standard normals, with the futures along the last axis."""

    growth: Float32  # (futures,)
    yearly: Float32  # recorded: (3, years, futures); mean-day: (years, 3, 24, futures)

    def take(self, rows: Integers) -> "FutureDraws":
        """Return the draws of these futures only."""
        if self.yearly.ndim > 3:  # mean-day draws are too big to keep twice
            return FutureDraws(self.growth[rows], self.yearly.take(rows, axis=-1))
        return FutureDraws(self.growth[rows], np.moveaxis(self._by_future[rows], 0, -1).copy())

    @cached_property
    def by_growth(self) -> tuple[Integers, "FutureDraws"]:
        """An order in which neighbours live about as long, and the draws in it."""
        if self.yearly.ndim > 3:
            return np.arange(len(self.growth)), self
        order = self.growth.argsort()
        return order, FutureDraws(self.growth[order], self.yearly.take(order, axis=-1))

    @cached_property
    def _by_future(self) -> Float32:
        """Picking futures from this copy reads whole cache lines."""
        return np.moveaxis(self.yearly, -1, 0).copy()


@lru_cache(maxsize=4)
def doubt_normals(count: int, seed: int) -> Float64:
    """Return two more columns of the hypercube: for the uncertainty of calibration, and of an estimated age."""
    return latin_normals(2, count, (seed, count, 1)).astype(np.float64)


@lru_cache(maxsize=256)
def central_draws(scenario: Scenario) -> FutureDraws:
    """Return the one future in which every draw is 0."""
    yearly = (3, scenario.years) if scenario.method == "recorded" else (scenario.years, 3, 24)
    return FutureDraws(np.zeros(1, np.float32), np.zeros((*yearly, 1), np.float32))


def draws_of(scenario: Scenario) -> FutureDraws:
    """Return a scenario's Latin hypercube, which all its units share."""
    return _draws(scenario.method, scenario.count, scenario.years, scenario.seed)


@lru_cache(maxsize=2)  # one hypercube for scrapped units, one for those in service
def _draws(method: str, count: int, years: int, seed: int) -> FutureDraws:
    each_year = (3,) if method == "recorded" else (3, 24)
    cube = latin_normals(1 + years * int(np.prod(each_year)), count, (seed, count))
    yearly = cube[1:].reshape(years, *each_year, count)
    if method == "recorded":
        yearly = np.ascontiguousarray(yearly.transpose(1, 0, 2))
    return FutureDraws(cube[0].copy(), yearly)

"""When the present units will fail: all that is needed of their yearly hazards, from one pass over the draws."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pipeline.arrays import Float32, Float64, Integers
from pipeline.model.calibration.failure_fit import OtherCauses
from pipeline.model.calibration.wear_hazard import chance32
from pipeline.model.forecast.sites import Sites
from pipeline.model.jit import compiled, f32
from pipeline.model.physics.vector_math import exp32
from pipeline.model.reliability.ahead import FrailtyDraws
from pipeline.model.restoration.lifetimes import YEARS_AHEAD

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]  # keeps the order, on any threads


@dataclass(frozen=True)
class FirstFailures:
    sites: Sites
    hazard: Float64  # cumulative, (units, years + 1); its probabilities are the means over the draws
    total: Float64  # (years, draws): the sum over the units of the chance of failing in that year,
    squares: Float64  # and of its square


def first_failures(sites: Sites, years: int = YEARS_AHEAD, *, spread: Map = map) -> FirstFailures:
    """Return the failures of the present units, without their replacements'."""
    return under_causes(sites, [sites.other], years, spread=spread)[0]


def under_causes(
    sites: Sites, causes: Sequence[OtherCauses | None], years: int = YEARS_AHEAD, *, spread: Map = map
) -> list[FirstFailures]:
    """Return `first_failures` with each of these other causes, working out the ageing once."""
    ageing, cases = replace(sites, other=None), [replace(sites, other=other) for other in causes]
    hazards = [np.zeros((len(sites), years + 1)) for _ in cases]
    shape = len(cases), 2, years, sites.draw_count

    def of_chunk(chunk: tuple[Integers, FrailtyDraws]) -> Float64:
        rows, draws = chunk
        yearly, sums = ageing.yearly_hazard(rows, draws, years), np.zeros(shape)
        for case, hazard, own in zip(cases, hazards, sums, strict=True):
            means = np.empty((len(rows), years))
            _tally(case.with_other(rows, yearly), np.empty((2, shape[-1]), np.float32), means, own)
            hazard[rows, 1:] = means
        return sums

    sums = sum(spread(of_chunk, sites.chunks(years)), np.zeros(shape))
    return [FirstFailures(case, hazard, *own) for case, hazard, own in zip(cases, hazards, sums, strict=True)]


@compiled
def _tally(yearly: Float32, scratch: Float32, cumulative: Float64, sums: Float64) -> None:
    """Each draw's survivors are kept as a multiple of the mean's, which may be too few for a float32."""
    units, years, count = yearly.shape
    for u in range(units):
        so_far, rescale = 0.0, f32(1)
        for d in range(count):
            scratch[0, d] = 1
        for y in range(years):
            failing = lasting = f32(0)
            for d in range(count):
                alive, survival = scratch[0, d] * rescale, exp32(-yearly[u, y, d])
                fails, lasts = alive * chance32(yearly[u, y, d], survival), alive * survival
                scratch[0, d], scratch[1, d] = lasts, fails
                failing += fails
                lasting += lasts
            mean_alive = math.exp(-so_far)
            for d in range(count):
                chance = mean_alive * scratch[1, d]
                sums[0, y, d] += chance
                sums[1, y, d] += chance * chance
            so_far += math.log1p(np.float64(failing) / lasting)
            cumulative[u, y], rescale = so_far, f32(count) / lasting

"""Futures made from the reference year, read from its response table.

They are run a block at a time, and a block stops once all its lives have ended. Most end long before the horizon.
"""

import numpy as np
from numpy.typing import NDArray

from pipeline.arrays import Float32, Float64
from pipeline.model.jit import compiled, f32
from pipeline.model.restoration.drivers import Drivers, as_arrays, drive_year
from pipeline.model.restoration.response import ResponseTable
from pipeline.model.restoration.response_grid import Axes, read_points
from pipeline.model.restoration.scenario import BLOCK_FUTURES, FutureDraws, Scenario


def recorded_futures(
    table: ResponseTable,
    scenario: Scenario,
    draws: FutureDraws,
    *,
    lead_years: float,
    ceiling: float,
    weights: Float64,
    life_left: Float64 | None = None,
    least_years: int = 1,
) -> tuple[Float32, Drivers]:
    """Return the life used in each year of each future, times that year's weight, and what drove it.

    After `least_years`, a future's years may be left at 0 once it has used up its `life_left`.
    """
    left = np.full(len(draws.growth), np.inf) if life_left is None else life_left.copy()
    found = np.zeros((4, *draws.yearly.shape[1:]), np.float32)
    corners, room = np.empty(BLOCK_FUTURES, np.uint32), np.empty((5, BLOCK_FUTURES), np.float32)
    given = (
        *table.dense.for_kernel,
        *as_arrays(scenario),
        f32(lead_years),
        f32(ceiling),
        draws.growth,
        draws.yearly,
    )
    table.dense.refuse(_run_blocks(*given, weights, left, least_years, corners, room, found))
    return found[3], Drivers(found[0], found[1], found[2])


@compiled
def _run_blocks(
    axes: Axes,
    dense: Float32,
    shape: tuple[int, ...],
    rates: Float32,
    numbers: Float32,
    lead_years: np.float32,
    ceiling: np.float32,
    growth_z: Float32,
    yearly_z: Float32,
    weights: Float64,
    life_left: Float64,
    least_years: int,
    corners: NDArray[np.uint32],
    room: Float32,
    found: Float32,
) -> int:
    outside, state, shares = 0, room[:2], room[2:]
    for a in range(0, len(growth_z), len(corners)):
        b = a + len(corners)
        left = life_left[a:b]
        for j in range(len(rates)):
            z = growth_z[a:b], yearly_z[0, j, a:b], yearly_z[1, j, a:b], yearly_z[2, j, a:b]
            load, shift_k, humidity, used = (
                found[0, j, a:b],
                found[1, j, a:b],
                found[2, j, a:b],
                found[3, j, a:b],
            )
            drive_year(j, rates, numbers, lead_years, ceiling, z, state, load, shift_k, humidity)
            outside += read_points(axes, dense, shape, load, shift_k, humidity, corners, shares, used)
            alive, weight = 0, weights[j]
            for s in range(len(used)):
                used[s] *= weight
                left[s] -= used[s]
                alive += left[s] > 0
            if not alive and j + 1 >= least_years:
                break
    return outside

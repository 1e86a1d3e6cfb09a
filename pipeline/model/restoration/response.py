"""The response table: the life that a year uses, as a function of the three numbers that futures vary."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Float32, Float64, Integers
from pipeline.model.jit import kernel_array
from pipeline.model.physics.direct import sealed_factor_a
from pipeline.model.physics.parameters import AgeingModel
from pipeline.model.restoration.annual_sums import AnnualSums, Points
from pipeline.model.restoration.response_grid import (
    DenseGrid,
    Domain,
    Steps,
    chebyshev,
    humidity_at,
    load_at,
    shift_at,
)

__all__ = ["TOLERANCE", "Domain", "ResponseTable", "annual_life_used", "build_response", "sealed_weight"]

TOLERANCE = 0.0025  # at the probes: half of the 0.5 % that must hold everywhere
_AXIS_TOLERANCE = TOLERANCE / 2
_MOST_STEPS = Steps(load=192, shift=64, dry=128, wet=128)
# Probes off the nodes of every axis at once, as shares of the way along load, shift and humidity.
_MIXED_PROBES = np.array(
    [(0.03, 0.85, 0.93), (0.23, 0.13, 0.58), (0.44, 0.71, 0.09), (0.66, 0.29, 0.81), (0.97, 0.88, 0.67)]
).T


@dataclass(frozen=True)
class ResponseTable:
    """ln(life used a year) at the nodes, and the worst relative `error` that the probes found."""

    domain: Domain
    steps: Steps
    log_life_used: Float32  # (load, shift, humidity)
    error: float

    @cached_property
    def dense(self) -> DenseGrid:
        return DenseGrid(self.domain, self.steps, self.log_life_used)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "dense"}


def build_response(sums: AnnualSums, domain: Domain) -> ResponseTable:
    """Return a reference year's response table, with the nodes doubled on each axis that fails its probes.

    Refinement is bounded, so a caller should warn of a table whose `error` is still above `TOLERANCE`.
    """
    steps = _first_steps(sums.model, domain)
    while True:
        layout = _layout(domain, steps)
        nodes, direct = np.split(sums.at(layout.points), [math.prod(layout.node_shape)])
        table = ResponseTable(domain, steps, kernel_array(np.log(nodes).reshape(layout.node_shape)), math.inf)
        misses = np.abs(annual_life_used(table, *layout.probes) / direct - 1)
        *errors, mixed_error = np.maximum.reduceat(misses, layout.probe_starts).tolist()
        # If only the axes' errors together are too large, refine the axis with the largest.
        limit = min(_AXIS_TOLERANCE, max(errors)) if mixed_error > TOLERANCE else _AXIS_TOLERANCE
        finer = Steps._make(
            2 * count if error >= limit and 2 * count <= most else count
            for count, error, most in zip(steps, errors, _MOST_STEPS, strict=True)
        )
        if finer == steps:
            return replace(table, error=max(mixed_error, *errors))
        steps = finer


def annual_life_used(
    table: ResponseTable, load_scale: ArrayLike, shift_k: ArrayLike, humidity_scale: ArrayLike
) -> Float32:
    """Return the life used in 8,766 hours at each point. A point outside the domain is a ValueError."""
    points = [kernel_array(values) for values in (load_scale, shift_k, humidity_scale)]
    if not points[0].shape == points[1].shape == points[2].shape:
        points = [values.copy() for values in np.broadcast_arrays(*points)]
    return table.dense.read(*map(np.ndarray.ravel, points)).reshape(points[0].shape)


def sealed_weight(model: AgeingModel, age_years: ArrayLike) -> Float64:
    """Return what to multiply a year's life used by: a sealed unit's A at that age, else 1."""
    if model.moisture_model == "sealed":
        return sealed_factor_a(model, age_years)
    return np.ones(np.shape(age_years))


def _first_steps(model: AgeingModel, domain: Domain) -> Steps:
    is_sealed = model.moisture_model == "sealed"
    shift_span_k = domain.shift_hi_k - domain.shift_lo_k
    return Steps(
        load=12 if domain.load_hi > domain.load_lo else 1,
        shift=min(max(2, math.ceil(shift_span_k / 3)), _MOST_STEPS.shift) if shift_span_k else 1,
        dry=2 if domain.humidity_lo < min(1, domain.humidity_hi) and not is_sealed else 1,
        wet=4 if domain.humidity_hi > max(1, domain.humidity_lo) and not is_sealed else 1,
    )


def _nodes(domain: Domain, steps: Steps) -> tuple[Float64, Float64, Float64]:
    return (
        load_at(domain, chebyshev(steps.load)),
        shift_at(domain, chebyshev(steps.shift)),
        humidity_at(domain, steps, np.arange(steps.dry + steps.wet + 1.0)),
    )


class _Layout(NamedTuple):
    points: Points  # the nodes, then the probes
    node_shape: tuple[int, ...]
    probes: Float32  # rows of load, shift and humidity
    probe_starts: Integers  # of those for each of `Steps`, and of the mixed ones


@lru_cache(maxsize=256)
def _layout(domain: Domain, steps: Steps) -> _Layout:
    """An axis is probed midway between its nodes, and on nodes of the others."""

    def grid(*axes: Float64) -> Float64:
        return np.array(np.meshgrid(*axes, indexing="ij")).reshape(3, -1)

    loads, shifts, humidities = nodes = _nodes(domain, steps)
    doubled = _nodes(domain, Steps._make(2 * count for count in steps))
    mid_loads, mid_shifts, mid_humidities = (each[1::2] for each in doubled)
    some_loads = loads[[0, steps.load // 2, -1]]
    mixed = (
        load_at(domain, _MIXED_PROBES[0]),
        shift_at(domain, _MIXED_PROBES[1]),
        humidity_at(domain, steps, _MIXED_PROBES[2] * (steps.dry + steps.wet)),
    )
    probes = [
        grid(mid_loads, shifts[[0, -1]], humidities[-1:]),
        grid(loads, mid_shifts, humidities[-1:]),
        grid(some_loads, shifts[:1], mid_humidities[: steps.dry]),
        grid(some_loads, shifts[:1], mid_humidities[steps.dry :]),
        np.array(mixed),
    ]
    return _Layout(
        Points(*np.hstack([grid(*nodes), *probes])),
        tuple(map(len, nodes)),
        kernel_array(np.hstack(probes)),
        np.cumsum([0, *(each.shape[1] for each in probes[:-1])]),
    )

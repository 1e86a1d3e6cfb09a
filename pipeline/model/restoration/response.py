"""The response table: the life that a year uses, as a function of the three numbers that futures vary."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Float32, Float64
from pipeline.model.jit import kernel_array
from pipeline.model.physics.direct import sealed_factor_a
from pipeline.model.physics.kernel import kernel_series
from pipeline.model.physics.parameters import AgeingModel
from pipeline.model.restoration.annual_sums import AnnualSums
from pipeline.model.restoration.response_grid import (
    Domain,
    Steps,
    chebyshev,
    humidity_at,
    interpolate,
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


def build_response(
    model: AgeingModel, load_pu: ArrayLike, ambient_c: ArrayLike, humidity_pct: ArrayLike, domain: Domain
) -> ResponseTable:
    """Return a reference year's response table, with the nodes doubled on each axis that fails its probes.

    Refinement is bounded, so a caller should warn of a table whose `error` is still above `TOLERANCE`.
    """
    series = kernel_series(load_pu, ambient_c, humidity_pct)
    if not len(series[0]) or not all(np.isfinite(values).all() for values in series):
        raise ValueError("A reference year must have hours, and a finite value for each.")
    sums = AnnualSums(model, *series)
    steps = _first_steps(model, domain)
    while True:
        nodes = sums.on_grid(*_nodes(domain, steps))
        table = ResponseTable(domain, steps, kernel_array(np.log(nodes)), math.inf)
        errors, mixed_error = _axis_errors(table, sums), _mixed_error(table, sums)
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
    load, shift, humidity = (values.ravel() for values in points)
    life_used = interpolate(table.domain, table.steps, table.log_life_used, load, shift, humidity)
    return life_used.reshape(points[0].shape)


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


def _axis_errors(table: ResponseTable, sums: AnnualSums) -> tuple[float, float, float, float]:
    """Return the worst error of each of `Steps`: midway between its nodes, and on nodes of the others."""
    steps = table.steps
    loads, shifts, humidities = _nodes(table.domain, steps)
    doubled = _nodes(table.domain, Steps._make(2 * count for count in steps))
    mid_loads, mid_shifts, mid_humidities = (nodes[1::2] for nodes in doubled)

    def errors(load: Float64, shift: Float64, humidity: Float64) -> Float64:
        read = annual_life_used(table, load[:, None, None], shift[:, None], humidity)
        return np.abs(read / sums.on_grid(load, shift, humidity) - 1)

    by_humidity = errors(loads[[0, steps.load // 2, -1]], shifts[:1], mid_humidities)
    return (
        float(errors(mid_loads, shifts[[0, -1]], humidities[-1:]).max()),
        float(errors(loads, mid_shifts, humidities[-1:]).max()),
        float(by_humidity[..., : steps.dry].max()),
        float(by_humidity[..., steps.dry :].max()),
    )


def _mixed_error(table: ResponseTable, sums: AnnualSums) -> float:
    domain, steps = table.domain, table.steps
    points = (
        load_at(domain, _MIXED_PROBES[0]),
        shift_at(domain, _MIXED_PROBES[1]),
        humidity_at(domain, steps, _MIXED_PROBES[2] * (steps.dry + steps.wet)),
    )
    direct = np.array([sums.at(*point) for point in zip(*points, strict=True)])
    return float(np.abs(annual_life_used(table, *points) / direct - 1).max())

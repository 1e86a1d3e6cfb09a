"""Where a response table's nodes lie, and how it is read between them.

Load (by its square root) and ambient shift are smooth axes, on Chebyshev nodes. Humidity is not: the limit of
100 % puts a kink wherever an hour reaches it. So its axis (the fourth root) is piecewise linear, in equal
steps on each side of the multiplier 1.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.arrays import Float32, Float64
from pipeline.model.jit import compiled, f32, inlined, kernel_array
from pipeline.model.physics.vector_math import at_least, at_most, exp32

# Steps of the dense grid, which is read linearly, for each Chebyshev interval.
_DENSE_LOAD = 12
_DENSE_SHIFT = 3


@dataclass(frozen=True, kw_only=True)
class Domain:
    """The span of the futures: multipliers of load and humidity, and a shift of ambient."""

    load_lo: float
    load_hi: float
    shift_lo_k: float
    shift_hi_k: float
    humidity_lo: float
    humidity_hi: float

    def __post_init__(self) -> None:
        ends = tuple(vars(self).values())
        if not all(-math.inf < lo <= hi < math.inf for lo, hi in zip(ends[::2], ends[1::2], strict=True)):
            raise ValueError(f"Each range must be finite and run upwards: {self}.")


class Steps(NamedTuple):
    """The intervals between nodes on each axis; `dry` and `wet` are humidity's below and above its split."""

    load: int
    shift: int
    dry: int
    wet: int


@cache
def chebyshev(steps: int) -> Float64:
    """Return Chebyshev-Lobatto nodes from 0 to 1. Doubling `steps` adds one between each pair."""
    return (1 - np.cos(np.pi * np.arange(steps + 1) / steps)) / 2


def load_at(domain: Domain, share: Float64) -> Float64:
    """Return the load multipliers at shares of the way along their axis."""
    lo, hi = _load_axis(domain)
    return (lo + (hi - lo) * share) ** 2


def shift_at(domain: Domain, share: Float64) -> Float64:
    """Return the ambient shifts at shares of the way along their axis."""
    return domain.shift_lo_k + (domain.shift_hi_k - domain.shift_lo_k) * share


def humidity_at(domain: Domain, steps: Steps, position: Float64) -> Float64:
    """Return the humidity multipliers at positions counted in steps from the driest."""
    return np.interp(position, [0, steps.dry, steps.dry + steps.wet], _humidity_axis(domain)) ** 4


def _load_axis(domain: Domain) -> tuple[float, float]:
    return math.sqrt(max(domain.load_lo, 0)), math.sqrt(max(domain.load_hi, 0))


def _humidity_axis(domain: Domain) -> tuple[float, float, float]:
    lo, hi = max(domain.humidity_lo, 0) ** 0.25, max(domain.humidity_hi, 0) ** 0.25
    return lo, min(max(1.0, lo), hi), hi


class Axes(NamedTuple):
    """Each axis's origin and its dense steps per unit, then the bounds that a point must keep within."""

    load_origin: np.float32
    load_density: np.float32
    shift_origin: np.float32
    shift_density: np.float32
    humidity_split: np.float32
    dry_density: np.float32
    wet_density: np.float32
    dry_steps: np.float32
    load_lo: np.float32
    load_hi: np.float32
    shift_lo: np.float32
    shift_hi: np.float32
    humidity_lo: np.float32
    humidity_hi: np.float32


@lru_cache(maxsize=64)  # a table is read many times while it is built
def _axes(domain: Domain, steps: Steps) -> Axes:
    def density(count: int, lo: float, hi: float) -> float:
        return count / (hi - lo) if hi - lo > 1e-9 else 0.0

    def bounds(lo: float, hi: float) -> tuple[float, float]:
        rounding = 2e-5 * max(1, -lo, hi)  # the futures are computed in float32
        return lo - rounding, hi + rounding

    load_lo, load_hi = _load_axis(domain)
    driest, split, wettest = _humidity_axis(domain)
    values = (
        load_lo,
        density(steps.load * _DENSE_LOAD, load_lo, load_hi),
        domain.shift_lo_k,
        density(steps.shift * _DENSE_SHIFT, domain.shift_lo_k, domain.shift_hi_k),
        split,
        density(steps.dry, driest, split),
        density(steps.wet, split, wettest),
        steps.dry,
        *bounds(load_lo, load_hi),
        *bounds(domain.shift_lo_k, domain.shift_hi_k),
        *bounds(driest, wettest),
    )
    return Axes(*np.array(values, np.float32))


@cache
def _expansion(steps: int, refinement: int) -> Float32:
    """Return the matrix that takes values at Chebyshev nodes to their polynomial's values at equal steps."""
    basis = np.polynomial.chebyshev.chebvander
    at_nodes = basis(2 * chebyshev(steps) - 1, steps)
    at_dense = basis(np.linspace(-1, 1, steps * refinement + 1), steps)
    return kernel_array(np.linalg.solve(at_nodes.T, at_dense.T).T)


class DenseGrid:
    """A table's logs at many equal steps, between which straight lines will do."""

    def __init__(self, domain: Domain, steps: Steps, log_values: Float32) -> None:
        by_load, by_shift = _expansion(steps.load, _DENSE_LOAD), _expansion(steps.shift, _DENSE_SHIFT)
        dense = by_load @ (by_shift @ log_values).reshape(steps.load + 1, -1)
        # A polynomial may ripple where the response is flat, but more load never does less damage.
        if (dense[1:] < dense[:-1]).any():
            dense = np.maximum.accumulate(dense)
        self._domain = domain
        self.for_kernel = (
            _axes(domain, steps),
            dense.ravel(),
            (len(by_load), len(by_shift), log_values.shape[2]),
        )

    def read(self, load: Float32, shift_k: Float32, humidity: Float32) -> Float32:
        """Return exp(the interpolated logs) at points given as flat arrays of one length."""
        values = np.empty_like(load)
        room = np.empty(len(load), np.uint32), np.empty((3, len(load)), np.float32)
        self.refuse(read_points(*self.for_kernel, load, shift_k, humidity, *room, values))
        return values

    def refuse(self, outside: int) -> None:
        if outside:
            raise ValueError(f"{outside} points lie outside the response table's {self._domain}.")


@inlined
def _locate(position: np.float32, steps: np.float32) -> tuple[np.int32, np.float32]:
    """Return the cell that holds a position, and how far into it that lies. Even NaN gets a valid cell."""
    held = at_most(position if position > f32(0) else f32(0), steps)
    cell = np.int32(at_most(held, steps - f32(1)))
    return cell, held - f32(cell)


@inlined
def _between(lo: np.float32, hi: np.float32, share: np.float32) -> np.float32:
    return lo + share * (hi - lo)


@compiled
def read_points(
    axes: Axes,
    dense: Float32,
    shape: tuple[int, ...],
    loads: Float32,
    shifts: Float32,
    humidities: Float32,
    corners: NDArray[np.uint32],
    shares: Float32,
    out: Float32,
) -> int:
    """Fill in `out` and count the points out of bounds. Only the middle pass, the look-up, is scalar."""
    load_share, shift_share, wet_share = shares[0], shares[1], shares[2]
    # Unsigned, so that indexing needs no test for negative indices.
    wetter, warmer, heavier = np.uint64(1), np.uint64(shape[2]), np.uint64(shape[1] * shape[2])
    inside = f32(0)
    for i in range(len(out)):
        load, shift = np.sqrt(at_least(loads[i], f32(0))), shifts[i]
        humidity = np.sqrt(np.sqrt(at_least(humidities[i], f32(0))))
        is_inside = (axes.load_lo <= load) & (load <= axes.load_hi)
        is_inside &= (axes.shift_lo <= shift) & (shift <= axes.shift_hi)
        is_inside &= (axes.humidity_lo <= humidity) & (humidity <= axes.humidity_hi)
        inside += f32(1) if is_inside else f32(0)
        excess = humidity - axes.humidity_split
        wetness = axes.dry_steps + excess * (axes.wet_density if excess > f32(0) else axes.dry_density)
        x, load_share[i] = _locate((load - axes.load_origin) * axes.load_density, f32(shape[0] - 1))
        y, shift_share[i] = _locate((shift - axes.shift_origin) * axes.shift_density, f32(shape[1] - 1))
        z, wet_share[i] = _locate(wetness, f32(shape[2] - 1))
        corners[i] = (x * shape[1] + y) * shape[2] + z
    for i in range(len(out)):
        cool = np.uint64(corners[i])
        warm, along = cool + warmer, load_share[i]
        cool_dry = _between(dense[cool], dense[cool + heavier], along)
        cool_wet = _between(dense[cool + wetter], dense[cool + wetter + heavier], along)
        warm_dry = _between(dense[warm], dense[warm + heavier], along)
        warm_wet = _between(dense[warm + wetter], dense[warm + wetter + heavier], along)
        dry = _between(cool_dry, warm_dry, shift_share[i])
        out[i] = _between(dry, _between(cool_wet, warm_wet, shift_share[i]), wet_share[i])
    for i in range(len(out)):
        out[i] = exp32(out[i])
    return len(out) - math.floor(inside)

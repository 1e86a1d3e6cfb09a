"""One unit's wear and peak load in each year of a scenario, for each way in which its customers may adopt."""

import zlib
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from pipeline.arrays import Float32, Float64, Integers
from pipeline.model.history.reference import ReferenceYear
from pipeline.model.history.screening import IMPOSSIBLE_PU
from pipeline.model.physics.kernel import hourly_damage
from pipeline.model.physics.parameters import AgeingModel
from pipeline.model.scenario.added_load import HeatPumps, Vehicles, arrivals, heat_pump_kw, vehicles_kw

FUTURES = 50
_YEAR_NODES, _CAR_NODES, _HEATER_NODES = 3, 5, 3


class Trend(NamedTuple):
    """Each year ahead, against the reference year."""

    growth: Float64
    warming_k: Float64


@dataclass(frozen=True, kw_only=True)
class Site:
    unit_id: str
    model: AgeingModel
    year: ReferenceYear
    local_hour: Integers
    rated_kva: float
    power_factor: float
    customers: int
    base: Trend
    changed: Trend


class Outcome(NamedTuple):
    wear_ratio: Float32  # over the base forecast's, as (futures, years), like the next
    peak_pu: Float32
    base_peak_pu: Float64


def simulate_site(
    site: Site, ev: Vehicles | None, chargers: Float32 | None, pumps: HeatPumps | None, seed: int
) -> Outcome:
    """Return the outcome, read from whole hourly years at a few years and counts, and interpolated between."""
    years, year = len(site.base.growth), site.year
    rng = np.random.default_rng((seed, zlib.crc32(site.unit_id.encode())))
    cars, heaters = (
        arrivals(site.customers, each.shares, FUTURES, rng.random(), seed)
        if each
        else np.zeros((FUTURES, years))
        for each in (ev, pumps)
    )
    heaters = rng.permutation(heaters)
    base_peak = float(year.load_pu.max()) * site.base.growth
    if not (cars.any() or heaters.any()) and np.array_equal(site.base, site.changed):
        return Outcome(
            np.ones((FUTURES, years), np.float32), np.tile(base_peak, (FUTURES, 1)).astype("f4"), base_peak
        )

    # With no growth and no warming, every year is alike.
    last = years - 1 if np.ptp([*site.base, *site.changed], axis=1).any() else 0
    knots = _nodes(last, _YEAR_NODES, 1.0)
    car_nodes = _nodes(int(np.ceil(cars.max())), _CAR_NODES, 1.7)  # the first charger moves the peak most
    heater_nodes = _nodes(int(np.ceil(heaters.max())), _HEATER_NODES, 1.2)
    by_cars = np.array(
        [
            vehicles_kw(chargers, n, site.local_hour) if chargers is not None else 0 * year.load_pu
            for n in car_nodes
        ]
    )
    cosine = np.float32(site.power_factor)
    log_wear, peak = np.empty((2, len(knots), len(car_nodes), len(heater_nodes)))
    for place, knot in enumerate(knots):
        own, ambient_c = _year_at(year, site.changed, knot)
        added = by_cars[:, None]
        if pumps:
            added = added + np.outer(heater_nodes, heat_pump_kw(pumps, ambient_c, site.local_hour)).astype(
                "f4"
            )
        # Both draw real power only.
        load = np.sqrt((own * cosine + added / np.float32(site.rated_kva)) ** 2 + own**2 * (1 - cosine**2))
        peak[place] = load.max(axis=-1)
        base = _wear(site, *_year_at(year, site.base, knot))
        each = [
            _wear(site, one, ambient_c)
            for one in np.minimum(load, max(IMPOSSIBLE_PU, own.max())).reshape(-1, len(own))
        ]
        log_wear[place] = np.log(each).reshape(peak.shape[1:]) - np.log(base)
    by_year = _weights(knots, np.minimum(np.arange(years), last))
    weights = _weights(car_nodes, cars), _weights(heater_nodes, heaters)

    def read(table: Float64) -> Float64:
        return np.einsum("fyc,fyh,ych->fy", *weights, np.tensordot(by_year, table, 1))

    # Growth bends at its ceiling, so the peak's own part is exact, and only what is added to it is interpolated.
    own_peak = float(year.load_pu.max()) * site.changed.growth
    peak_pu = own_peak + np.maximum(read(peak - own_peak[list(knots), None, None]), 0)
    return Outcome(np.exp(read(log_wear)).astype(np.float32), peak_pu.astype(np.float32), base_peak)


def _year_at(year: ReferenceYear, trend: Trend, knot: int) -> tuple[Float32, Float32]:
    return year.load_pu * np.float32(trend.growth[knot]), year.ambient_c + np.float32(trend.warming_k[knot])


def _wear(site: Site, load_pu: Float32, ambient_c: Float32) -> float:
    return float(
        hourly_damage(site.model, load_pu, ambient_c, site.year.humidity_pct, cyclic=True).sum(dtype=float)
    )


def _nodes(last: int, most: int, power: float) -> tuple[int, ...]:
    """Return whole numbers from 0 to `last`, closer together at the start if `power` is over 1."""
    if last < most:
        return tuple(range(last + 1))
    spread = np.rint(last * np.linspace(0, 1, most) ** power).astype(int)
    return tuple(np.maximum(spread, np.arange(most)).tolist())


def _weights(nodes: tuple[int, ...], points: Float64 | Integers) -> Float64:
    return _spline(nodes)(points) if len(nodes) > 1 else np.ones((*points.shape, 1))


@lru_cache(maxsize=1024)
def _spline(nodes: tuple[int, ...]) -> CubicSpline:
    return CubicSpline(nodes, np.eye(len(nodes)))

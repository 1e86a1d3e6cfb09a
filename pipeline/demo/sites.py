"""The synthetic network: where each transformer stands, how large it is, and whom it serves."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.arrays import Flags, Float64, Integers
from pipeline.demo.demand import KINDS

POWER_FACTOR = 0.95
RATINGS_KVA = (25, 50, 100, 160, 250)
_FEEDERS = 4  # in each district
_KM_PER_DEGREE = 111.0

# Every site has bills. Some have a monitor on the transformer too, or smart meters at their customers.
_MONITORED_ABOVE_PU = 0.305  # roughly: monitors go where the load is thought to be high
_METERED_SHARE = 0.3  # of the others that have few customers
_MOST_METERS = 8


@dataclass(frozen=True, kw_only=True)
class District:
    name: str
    share: float
    station: int
    latitude: float
    longitude: float
    radius_km: float
    kinds: tuple[float, ...]  # shares of the KINDS
    ratings: tuple[float, ...]  # shares of RATINGS_KVA
    lightning_per_year: float


_TOWN = {"kinds": (0.5, 0.35, 0.15, 0.0), "ratings": (0.0, 0.15, 0.35, 0.3, 0.2)}
_COUNTRY = {"kinds": (0.35, 0.05, 0.05, 0.55), "ratings": (0.45, 0.4, 0.15, 0.0, 0.0)}
DISTRICTS = tuple(
    District(
        name=name,
        share=share,
        station=station,
        latitude=latitude,
        longitude=longitude,
        radius_km=radius_km,
        kinds=mix["kinds"],
        ratings=mix["ratings"],
        lightning_per_year=lightning,
    )
    for name, share, station, latitude, longitude, radius_km, mix, lightning in (
        ("Harbour", 0.24, 0, 27.00, -30.01, 4.5, _TOWN, 0.005),
        ("Seafront", 0.18, 0, 27.01, -29.90, 4.5, _TOWN, 0.005),
        ("Market", 0.18, 1, 27.09, -30.09, 4.5, _TOWN, 0.005),
        ("Orchards", 0.18, 1, 27.17, -30.19, 7.0, _COUNTRY, 0.009),
        ("Uplands", 0.22, 2, 27.17, -29.96, 8.0, _COUNTRY, 0.028),
    )
)


@dataclass(frozen=True, kw_only=True)
class Sites:
    district: Integers
    station: Integers
    feeder: Integers
    latitude: Float64
    longitude: Float64
    rated_kva: Integers
    kind: Integers
    level_pu: Float64  # the mean load today
    customers: Integers
    has_monitor: Flags
    has_customer_meters: Flags


def make_sites(rng: np.random.Generator, count: int) -> Sites:
    district = rng.choice(len(DISTRICTS), count, p=[each.share for each in DISTRICTS])

    def of_district(field: str) -> NDArray[Any]:
        return np.array([getattr(each, field) for each in DISTRICTS])[district]

    def drawn(field: str) -> Integers:
        return (rng.random((count, 1)) > of_district(field).cumsum(axis=1)[:, :-1]).sum(axis=1)

    kind, rated_kva = drawn("kinds"), np.array(RATINGS_KVA)[drawn("ratings")]
    level_pu = np.array([k.mean_load_pu for k in KINDS])[kind] * rng.lognormal(0, 0.13, count).clip(0.6, 1.3)
    kw_each = np.array([k.kw_each for k in KINDS])[kind] * rng.lognormal(0, 0.1, count)
    customers = np.maximum(np.rint(level_pu * rated_kva * POWER_FACTOR / kw_each), 1).astype(np.int64)

    # Feeders wind outwards from the district's substation.
    feeder, along = rng.integers(_FEEDERS, size=count), rng.uniform(0.12, 1, count)
    bearing = 2 * np.pi * feeder / _FEEDERS + district + 0.35 * np.sin(5 * along + feeder)
    north, east = (
        (along * part + rng.normal(0, 0.06, count)) * of_district("radius_km") / _KM_PER_DEGREE
        for part in (np.cos(bearing), np.sin(bearing))
    )
    has_monitor = level_pu * rng.lognormal(0, 0.12, count) > _MONITORED_ABOVE_PU
    return Sites(
        district=district,
        station=of_district("station"),
        feeder=feeder,
        latitude=of_district("latitude") + north,
        longitude=of_district("longitude") + east,
        rated_kva=rated_kva,
        kind=kind,
        level_pu=level_pu,
        customers=customers,
        has_monitor=has_monitor,
        has_customer_meters=~has_monitor & (customers <= _MOST_METERS) & (rng.random(count) < _METERED_SHARE),
    )

"""Synthetic weather: hot, humid summers and mild winters at three invented stations."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa

from pipeline.arrays import Float32, Float64, Integers
from pipeline.hourly import HOURS_PER_YEAR, hour_of

AS_OF = date(2026, 1, 1)
FIRST_HOUR = hour_of(date(2019, 1, 1))
HOURS = np.arange(FIRST_HOUR, hour_of(AS_OF))


@dataclass(frozen=True)
class Station:
    station_id: str
    latitude: float
    longitude: float
    temperature_c: Float32
    humidity_pct: Float32


# In open sea, so that nobody takes them for a real network: name, latitude, longitude, mean °C, mean %.
_SITES = (
    ("synthetic-coast", 27.0, -30.0, 19.0, 81.0),
    ("synthetic-valley", 27.12, -30.14, 19.5, 78.0),
    ("synthetic-hills", 27.18, -29.96, 17.8, 76.0),
)


def make_stations(rng: np.random.Generator) -> list[Station]:
    season = np.cos(2 * np.pi * (HOURS - 205 * 24) / HOURS_PER_YEAR)
    afternoon = np.cos(2 * np.pi * (HOURS - 15) / 24)
    regional = _spells(rng, days=5)
    stations = []
    for name, latitude, longitude, mean_c, mean_pct in _SITES:
        departure_k = (3.2 + 1.2 * season) * afternoon + 2.2 * regional + 0.7 * _spells(rng, days=1)
        temperature = mean_c + 10 * season + departure_k
        humidity = np.clip(mean_pct - 2.6 * departure_k + 5 * _spells(rng, days=3), 20, 100)
        stations.append(
            Station(name, latitude, longitude, temperature.astype(np.float32), humidity.astype(np.float32))
        )
    return stations


def weather_table(station: Station) -> pa.Table:
    return pa.table(
        {
            "station_id": pa.repeat(station.station_id, len(HOURS)),
            "latitude": pa.repeat(station.latitude, len(HOURS)),
            "longitude": pa.repeat(station.longitude, len(HOURS)),
            "time": timestamps(HOURS),
            "temperature_c": station.temperature_c.astype(np.float64).round(1),
            "relative_humidity_pct": station.humidity_pct.astype(np.float64).round(),
        }
    )


def timestamps(hours: Integers) -> pa.Array:
    return pa.array(hours * 3_600_000, pa.timestamp("ms", "UTC"))


def _spells(rng: np.random.Generator, days: int) -> Float64:
    """Noise that holds for about so many days."""
    knots = np.arange(FIRST_HOUR, HOURS[-1] + 24 * days, 24 * days)
    return np.interp(HOURS, knots, rng.standard_normal(len(knots)))

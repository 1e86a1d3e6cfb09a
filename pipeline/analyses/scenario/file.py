"""A scenario's TOML file, and the profiles that it names."""

import csv
from datetime import date
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from pipeline.arrays import Float64
from pipeline.errors import InputError
from pipeline.model.batches.scenario import Changes
from pipeline.model.restoration.lifetimes import YEARS_AHEAD
from pipeline.model.scenario.added_load import HeatPumps, Vehicles
from pipeline.resources import resource
from pipeline.settings import GrowthPct, Section

Pct = Annotated[float, Field(ge=0, le=100)]
Shares = Annotated[dict[Annotated[int, Field(ge=1990, le=2200)], Pct], Field(min_length=1)] | Pct


class Ev(Section):
    share_pct: Shares
    charger_kw: float = Field(default=7.0, gt=0, le=1000)
    kwh_per_day: float = Field(default=7.0, gt=0, le=5000)
    days_per_week: float = Field(default=3.5, ge=0.5, le=7)
    cold_pct_per_k: float = Field(default=1.5, ge=0, le=10)
    hours: str | None = None


class Pumps(Section):
    share_pct: Shares
    hours: str | None = None
    temperatures: str | None = None


class Growth(Section):
    load_growth_pct: GrowthPct | Annotated[tuple[GrowthPct, ...], Field(min_length=1)]


class Warming(Section):
    warming_k_per_decade: float = Field(ge=-2, le=5)


class ScenarioFile(Section):
    kw_per_customer: float | None = Field(default=None, gt=0, le=1e5)
    ev: Ev | None = None
    heat_pumps: Pumps | None = None
    growth: Growth | None = None
    warming: Warming | None = None


def middle_years(as_of: date) -> Float64:
    """Return the middle of each year ahead, in the calendar."""
    return as_of.year + (as_of - date(as_of.year, 1, 1)).days / 365.25 + np.arange(YEARS_AHEAD) + 0.5


def changes_of(given: ScenarioFile, path: Path, as_of: date) -> Changes:
    """Return what the file changes. The profiles that it names lie beside it."""
    ev = pumps = rates = None
    if own := given.ev:
        if own.kwh_per_day > 18 * own.charger_kw:
            raise InputError(
                f"{path}: ev.kwh_per_day is more than ev.charger_kw can deliver. Correct one of them."
            )
        ev = Vehicles(
            shares=_shares(own.share_pct, as_of),
            charger_kw=own.charger_kw,
            kwh_per_day=own.kwh_per_day,
            days_per_week=own.days_per_week,
            cold_per_k=own.cold_pct_per_k / 100,
            plug_in=tuple(_by_hour(path, own.hours, "ev.csv").tolist()),
        )
    if heat := given.heat_pumps:
        _, temperatures_c, kw = _profile(
            path, heat.temperatures, "heat_pump_temperatures.csv", "temperature_c", "kw"
        )
        pumps = HeatPumps(
            shares=_shares(heat.share_pct, as_of),
            temperatures_c=tuple(temperatures_c.tolist()),
            kw=tuple(kw.tolist()),
            by_hour=tuple((24 * _by_hour(path, heat.hours, "heat_pump_hours.csv")).tolist()),
        )
    if given.growth:
        rates = tuple((np.atleast_1d(given.growth.load_growth_pct) / 100).tolist())
    warming = given.warming.warming_k_per_decade / 10 if given.warming else None
    return Changes(ev=ev, heat_pumps=pumps, growth_per_year=rates, warming_k_per_year=warming)


def _shares(given: dict[int, float] | float, as_of: date) -> tuple[float, ...]:
    """Those that customers have today are in the load already, so what is added starts from none."""
    middles = middle_years(as_of)
    if not isinstance(given, dict):
        return (given / 100,) * YEARS_AHEAD
    years, pct = np.array(sorted(given.items()), float).T
    if (now := middles[0] - 0.5) < years[0]:
        years, pct = np.append(now - 0.5, years), np.append(0, pct)
    return tuple((np.interp(middles, years + 0.5, pct) / 100).tolist())


def _by_hour(path: Path, name: str | None, default: str) -> Float64:
    file, hours, shares = _profile(path, name, default, "hour", "share")
    if hours.tolist() != list(range(24)) or not shares.any():
        raise InputError(f"{file}: needs a row for each hour from 0 to 23, and a share above 0. Correct it.")
    return shares / shares.sum()


def _profile(path: Path, name: str | None, default: str, x: str, y: str) -> tuple[Path, Float64, Float64]:
    file = path.parent / name if name else resource("data", f"scenario/{default}")
    try:
        with file.open(encoding="utf-8-sig", newline="") as opened:
            points = np.array(sorted((float(row[x]), float(row[y])) for row in csv.DictReader(opened)))
    except OSError as error:
        raise InputError(
            f"{file}: cannot be read ({error.strerror}). Check its name in {path.name}."
        ) from None
    except (KeyError, TypeError, ValueError, csv.Error):
        points = np.empty(0)
    if not len(points) or not np.isfinite(points).all() or (points[:, 1] < 0).any():
        raise InputError(
            f"{file}: must be a CSV file of numbers under the header {x},{y}, with no {y} below 0."
        )
    return file, points[:, 0], points[:, 1]

"""A run's calibration factors and posterior draws, kept in private files beside its tables for studies of one unit."""

import json
import math
from collections.abc import Mapping
from dataclasses import astuple, fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pipeline import disk
from pipeline.model.calibration.typical_wear import TypicalWear
from pipeline.model.forecast.hazards import UnitModel, typical_ahead
from pipeline.model.forecast.sites import Sites, TypicalAhead
from pipeline.model.reliability.ahead import FrailtyDraws
from pipeline.model.reliability.weibull import Z_95
from pipeline.model.restoration.outlook import Factor
from pipeline.publish.read.query import Published
from pipeline.publish.read.records import Record, record

_FILE = ".factors.json"
_FORECAST_FILE = ".forecast-1.npz"
_SITES = ("load_class", "factors", "path", "measured")


class UnitFactor(NamedTuple):
    factor: Factor
    relative: float  # its measured factor over the fleet's


def write_factors(directory: Path, unmeasured: Factor, measured: Mapping[str, UnitFactor]) -> None:
    units = {unit_id: [*astuple(own.factor), own.relative] for unit_id, own in measured.items()}
    disk.write_synced(
        directory / _FILE, json.dumps({"version": 1, "fleet": astuple(unmeasured), "units": units})
    )


def read_factors(published: Published, unit_id: str, failed: bool) -> tuple[Factor, UnitFactor]:
    """Return the factor of a unit without measurements, and this unit's own."""
    if not (path := published.directory / _FILE).is_file():
        return _migrated(
            record(published, "calibration"), record(published, "unit_calibration", unit_id=unit_id), failed
        )
    stored = json.loads(path.read_text(encoding="utf-8"))
    *own, relative = stored["units"].get(unit_id, [*stored["fleet"], 1.0])
    return Factor(*stored["fleet"]), UnitFactor(Factor(*own), relative)


def write_forecast(directory: Path, draws: FrailtyDraws, sites: Sites) -> None:
    """`sites` has a row for each row of `unit_risk`."""
    typical = np.concatenate([astuple(sites.typical.past), [sites.typical.year], sites.typical.yearly])
    with disk.atomic_write(directory / _FORECAST_FILE) as draft, draft.open("wb") as file:
        np.savez(file, typical=typical, **{name: getattr(sites, name) for name in _SITES}, **vars(draws))


def read_forecast(published: Published, unit_id: str) -> UnitModel:
    """Return the failure model of one unit in service, or of a typical unit for one that is not."""
    if not (path := published.directory / _FORECAST_FILE).is_file():  # version 0.1.0 had a plain Weibull
        fit = record(published, "calibration")
        draws = FrailtyDraws.plain(np.log([fit["exposure_scale"]]), np.array([fit["exposure_shape"]]))
        return UnitModel(draws, typical_ahead(TypicalWear(1.0, 0.0, 0.0), 0.0, np.empty(0)), 0, np.zeros(0))
    own = published.execute("SELECT unit_id FROM unit_risk").fetchnumpy()["unit_id"] == unit_id
    with np.load(path) as stored:
        return UnitModel(
            *_model(stored), int(stored["load_class"][own].sum()), stored["factors"][own].sum(axis=0)
        )


def read_paths(published: Published) -> tuple[FrailtyDraws, TypicalAhead, dict[str, Any]] | None:
    """Return the model, with `load_class`, `factors`, `path` and `measured` for each row of `unit_risk`."""
    if not (path := published.directory / _FORECAST_FILE).is_file():
        return None
    with np.load(path) as stored:
        return *_model(stored), {name: stored[name] for name in _SITES}


def _model(stored: Mapping[str, Any]) -> tuple[FrailtyDraws, TypicalAhead]:
    past, [year], yearly = np.split(stored["typical"], [4, 5])
    draws = FrailtyDraws(*(stored[field.name] for field in fields(FrailtyDraws)))
    return draws, TypicalAhead(TypicalWear(*past), year, yearly)


def _migrated(calibration: Record, own: Record, failed: bool) -> tuple[Factor, UnitFactor]:
    """Runs of version 0.1.0 have no such file, only the log-normal intervals in their tables."""

    def factor(row: Record, scatter: float = 0.0) -> Factor:
        log_sd, fleet_sd = (
            math.log(each["rate_factor"] / each["rate_factor_lo"]) / Z_95 if each["rate_factor_lo"] else 0.0
            for each in (row, calibration)
        )
        return Factor.rounded(math.log(row["rate_factor"]), math.hypot(log_sd, scatter), fleet_sd)

    fleet, measured = (
        factor(calibration, calibration["unit_scatter"] or 0.0),
        calibration["evidence"] == "measurements",
    )
    if not own or not (measured or failed):
        return fleet, UnitFactor(fleet, 1.0)
    return fleet, UnitFactor(
        factor(own), own["rate_factor"] / calibration["rate_factor"] if measured else 1.0
    )

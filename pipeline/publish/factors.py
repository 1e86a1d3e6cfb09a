"""The calibration factors that a run used, kept beside its tables for studies of one unit. The file is private."""

import json
import math
from collections.abc import Mapping
from dataclasses import astuple
from pathlib import Path
from typing import NamedTuple

from pipeline import disk
from pipeline.model.reliability.weibull import Z_95
from pipeline.model.restoration.outlook import Factor
from pipeline.publish.read.query import Published
from pipeline.publish.read.records import Record, record

_FILE = ".factors.json"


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

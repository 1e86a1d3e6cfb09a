"""What a run's priorities rest on: its published tables, and a private file for what those do not say."""

import json
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline import disk
from pipeline.fingerprint import digest, source_digest
from pipeline.hourly import hour_of
from pipeline.model.batches.restore import Lives
from pipeline.model.batches.simulate import Simulated
from pipeline.model.calibration.fleet_factor import Calibration
from pipeline.settings import Settings
from pipeline.stages.context import Run
from pipeline.stages.fleet.units import Fleet
from pipeline.warehouse import read
from pipeline.warehouse.load import load_digests

TABLES = ("units", "priorities", "unit_calibration")
_FILE = ".basis-1"
_PER_UNIT = (
    *("load_digest", "weather_digest", "life_load_pu", "life_ambient_c", "life_humidity_pct"),
    *("age_years", "life_used", "next_year_life_used", "relative_factor"),
)
_ANY_MONTH = 600  # a fixed one, so that a station's digest takes in its typical year


@dataclass(frozen=True, kw_only=True)
class Basis:
    units: pd.DataFrame  # by id: `units`, with the unit's priority, measurements and private columns
    as_of: date
    settings: dict[str, Any]  # by dotted key
    # Without the private file, as in a run of the first release, these are None and its columns NaN.
    build: str | None
    measurements: str | None  # a digest of them all


def write_basis(
    run: Run, fleet: Fleet, simulated: list[Simulated], calibration: Calibration, lives: Lives
) -> None:
    hour = hour_of(run.as_of)
    weather = {
        name: digest(each.digest([_ANY_MONTH], _ANY_MONTH, hour)) for name, each in fleet.climates.items()
    }
    sums = np.array([unit.life_sums for unit in simulated])
    columns = (
        _load_digests(run, fleet, simulated),
        [weather[unit.station_id] for unit in fleet.units],
        *(sums / np.maximum(fleet.age_years, 1e-9)[:, None]).T,
        fleet.age_years,
        [unit.life_used for unit in simulated],
        lives.central_ahead[:, 0],
        calibration.relative,
    )
    rows = read.measurements(run.con)
    rows = rows.loc[
        rows["measured_on"] <= pd.Timestamp(run.as_of), ["unit_id", "measured_on", "dp", "furfural_ppm"]
    ]
    table = pa.table(
        {"unit_id": fleet.ids, **dict(zip(_PER_UNIT, columns, strict=True))},
        metadata={"build": source_digest(), "measurements": digest(rows.to_csv(index=False)).hex()},
    )
    with disk.atomic_write(run.writer.directory / _FILE) as draft:
        pq.write_table(table, draft, compression="zstd")


def _load_digests(run: Run, fleet: Fleet, simulated: list[Simulated]) -> list[bytes]:
    """Return a hash of each unit's load as it was read, which a new rating leaves as it is."""
    hour = hour_of(run.as_of)
    hourly = load_digests(run.con, ((each.name, hour) for unit in fleet.units for each in unit.load_ids))
    periods = fleet.periods[["first_month", "end_month", "mean_kw", "peak_kva"]].to_numpy(float)
    rows_of = fleet.periods.groupby("site_id").indices
    return [
        digest(
            [found for each in unit.load_ids if (found := hourly.get((each.name, hour)))],
            int(result.screening.hours_read),
            periods[rows_of.get(unit.load_ids[0].name, slice(0))],
        )
        for unit, result in zip(fleet.units, simulated, strict=True)
    ]


def read_last(directory: Path, columns: Collection[str]) -> Basis | None:
    """Return the basis of a published run, or None if its tables cannot be read."""
    with suppress(OSError, pa.ArrowException, LookupError, ValueError):
        made = _read(directory / "runs.parquet", ("as_of", "settings")).iloc[0]
        return read_basis(directory, made["as_of"], json.loads(made["settings"]), columns)
    return None


def read_basis(directory: Path, as_of: date, settings: dict[str, Any], columns: Collection[str]) -> Basis:
    """Of `units`, only those of these columns that it has are read, whatever their case."""
    wanted, path = {name.casefold() for name in columns}, directory / "units.parquet"
    with pq.ParquetFile(path) as file:
        names = [name for name in file.schema_arrow.names if name.casefold() in wanted]
    units = _read(path, names).set_index("unit_id")
    own = pd.DataFrame(columns=list(_PER_UNIT), dtype=float)
    notes: dict[bytes, bytes] = {}
    with suppress(OSError, pa.ArrowException, KeyError), pq.ParquetFile(directory / _FILE) as file:
        own, notes = file.read().to_pandas().set_index("unit_id")[list(_PER_UNIT)], file.schema_arrow.metadata
    ranked = (
        "unit_id",
        "rank",
        "failure_probability_1y",
        "expected_loss_per_year",
        "failure_cost",
        "probability_model",
    )
    priorities = _read(directory / "priorities.parquet", ranked).rename(columns={"failure_cost": "cost_used"})
    measured = _read(directory / "unit_calibration.parquet", ("unit_id", "measurements", "measured_dp"))
    parts = (own, priorities.set_index("unit_id"), measured.set_index("unit_id"))
    added = pd.concat([part.reindex(units.index) for part in parts], axis=1)
    build, measurements = (
        notes[key].decode() if key in notes else None for key in (b"build", b"measurements")
    )
    return Basis(
        # The user's own columns may have any name.
        units=pd.concat(
            [units.rename(columns={name: f"{name} in the ledger" for name in added}), added], axis=1
        ),
        as_of=as_of,
        settings=_dotted(Settings().model_dump(mode="json")) | _dotted(settings),
        build=build,
        measurements=measurements,
    )


def _read(path: Path, columns: Collection[str]) -> pd.DataFrame:
    with pq.ParquetFile(path) as file:
        return file.read(list(columns)).select(list(columns)).to_pandas()


def _dotted(settings: dict[str, Any]) -> dict[str, Any]:
    found = {name: value for name, value in settings.items() if not isinstance(value, dict)}
    for section in settings.keys() - found.keys():
        found |= {f"{section}.{key}": value for key, value in settings[section].items()}
    return found

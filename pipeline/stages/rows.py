"""Lays arrays out as the rows of published tables."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pipeline.arrays import Float64
from pipeline.hourly import date_of
from pipeline.model.reliability.weibull import WeibullFit
from pipeline.stages.fleet.step import Fleet
from pipeline.stages.simulate.batch import Simulated

Columns = dict[str, Any]


def repeated(ids: Sequence[str], times: int | NDArray[np.int64]) -> pa.Array:
    """Repeat each id without making a Python string for every row."""
    return pa.array(ids, pa.string()).take(np.repeat(np.arange(len(ids)), times))


def by_column(rows: Sequence[dict[str, Any]]) -> Columns:
    return {name: [row[name] for row in rows] for name in rows[0]}


def weibull_columns(fit: WeibullFit | None) -> dict[str, float | None]:
    names = [stem + end for stem in ("scale_years", "shape") for end in ("", "_lo", "_hi")]
    if fit is None:
        return dict.fromkeys(names)
    return dict(zip(names, (fit.scale, *fit.scale_interval, fit.shape, *fit.shape_interval), strict=True))


def quantile_columns(name: str, values: NDArray[Any]) -> Columns:
    return {f"{name}_{level}": values[..., i].ravel() for i, level in enumerate(("p05", "p50", "p95"))}


def density_rows(ids: Sequence[str], name: str, grid: Float64, density: Float64) -> Columns:
    """Leave out the units that have no density."""
    has = np.isfinite(density).all(axis=1)
    return {
        "unit_id": repeated(ids, has * grid.shape[1]),
        name: grid[has].ravel(),
        "density": density[has].ravel(),
    }


def unit_rows(fleet: Fleet, simulated: list[Simulated]) -> Columns:
    ledger = fleet.ledger.drop(columns=["file", "line", "extra"])
    hours = np.array([unit.end_hour - unit.commissioned_hour for unit in fleet.units])
    measured = np.array([unit.outlook.history.hours_measured for unit in simulated])
    return {
        **{name: pa.array(ledger[name], from_pandas=True) for name in ledger},
        "status": fleet.status,
        "load_source": [unit.load_source for unit in simulated],
        "measured_share": measured / np.maximum(hours, 1),
        # East of Greenwich a month starts on the last UTC day of the one before.
        "reference_year_start": [date_of(unit.reference_hour + 24).replace(day=1) for unit in simulated],
        "mean_load_used_pu": [unit.mean_load_pu for unit in simulated],
        "peak_load_used_pu": [unit.peak_load_pu for unit in simulated],
        "hours_above_rating": [unit.hours_above_rating for unit in simulated],
    }


def carried_columns(fleet: Fleet) -> Columns:
    """Return the ledger's own columns, such as feeder or district."""
    extras: list[Columns] = [
        json.loads(text) if isinstance(text, str) else {} for text in fleet.ledger["extra"]
    ]
    names = sorted({name for extra in extras for name in extra})
    return {name: pa.array([extra.get(name) for extra in extras], pa.string()) for name in names}

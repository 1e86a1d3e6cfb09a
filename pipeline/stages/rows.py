"""Lays arrays out as the rows of published tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pipeline.arrays import Float64
from pipeline.model.reliability.weibull import WeibullFit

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

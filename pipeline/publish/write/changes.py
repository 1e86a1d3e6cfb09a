"""The `changes` table: one run's rates set against the last run's."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.publish.tables.history import CHANGES_PER_KIND

_COMPARED = ["status", "group_id", "afr_per_year"]
_ROUNDING = 1e-9


def read_rates(run: Path) -> pd.DataFrame | None:
    """Return what is compared of a run's `unit_afr`, or None if it cannot be read."""
    try:
        with pq.ParquetFile(run / "unit_afr.parquet") as file:
            return file.read(["unit_id", *_COMPARED]).to_pandas()[["unit_id", *_COMPARED]]
    except (OSError, pa.ArrowException, KeyError):
        return None


def changes(before: pd.DataFrame, after: pd.DataFrame) -> dict[str, Any]:
    """Return the columns of `changes`, but for `previous_run_id`."""
    units = before.merge(after, on="unit_id", how="outer", suffixes=("_before", "_after"))
    old, new = units["afr_per_year_before"], units["afr_per_year_after"]
    kinds = {
        "new": units["status_before"].isna(),
        "gone": units["status_after"].isna(),
        "scrapped": (units["status_before"] != "scrapped") & (units["status_after"] == "scrapped"),
        "group": units["group_id_before"].map(_successors(units)) != units["group_id_after"],
        "rate": ~np.isclose(old, new, rtol=_ROUNDING, atol=0, equal_nan=True),
    }
    units["kind"] = np.select(list(kinds.values()), list(kinds), "")
    units["ratio"] = (new / old).replace(np.inf, np.nan)
    units["size"] = (new.fillna(0) - old.fillna(0)).abs()
    moved = units[units["kind"] != ""].sort_values(["size", "unit_id"], ascending=[False, True])
    largest = moved.groupby("kind").head(CHANGES_PER_KIND).drop(columns="size")
    return {"rank": np.arange(len(largest)) + 1, **dict(largest.items())}


def _successors(units: pd.DataFrame) -> dict[float, float]:
    """Pair old groups with new ones, those that share most units first: their numbers mean nothing."""
    shared = units.groupby(["group_id_before", "group_id_after"]).size()
    successors: dict[float, float] = {}
    for old, new in sorted(shared.index, key=lambda pair: (-shared[pair], pair[0] != pair[1])):
        if old not in successors and new not in successors.values():
            successors[old] = new
    return successors

"""One unit's rank and risk in each of the kept runs."""

from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pipeline.publish.read.records import Record
from pipeline.publish.write.retention import published_runs
from pipeline.stages.fleet.sites import ledger_id_of
from pipeline.workspace import Workspace

_PRIORITY = ("rank", "failure_probability_1y", "expected_loss_per_year")
_UNREADABLE = (OSError, pa.ArrowException, LookupError)


def risk_history(workspace: Workspace, current: Path, unit_id: str) -> list[Record]:
    """Return a row for each kept run up to `current` that ranks the unit, oldest first."""
    runs = [workspace.runs / run.run_id for run in published_runs(workspace)]
    runs = runs[: runs.index(current) + 1] if current in runs else [current]
    history = []
    for run in reversed(runs):
        move: Record = {}
        with suppress(*_UNREADABLE):  # the first release has no such table
            move = _row(run / "priority_changes.parquet", unit_id, "kind", "cause", "detail")
        with suppress(*_UNREADABLE):  # damaged, or removed by a refresh meanwhile
            if priority := _row(run / "priorities.parquet", unit_id, *_PRIORITY):
                history.append(
                    {
                        "run_id": run.name,
                        "as_of": _column(run / "runs.parquet", "as_of")[0].as_py(),
                        **priority,
                        "units_in_service": pq.read_metadata(run / "priorities.parquet").num_rows,
                        "cause": move.get("cause"),
                        "detail": move.get("detail"),
                    }
                )
        # A successor takes over its forerunner's id, and neither has the other's past.
        if move.get("kind") == "new":
            break
        if move.get("kind") == "gone":
            unit_id = ledger_id_of(unit_id)
    return history[::-1]


def _column(path: Path, name: str) -> pa.ChunkedArray:
    with pq.ParquetFile(path) as file:
        return file.read([name])[name]


def _row(path: Path, unit_id: str, *names: str) -> Record:
    if (row := pc.index(_column(path, "unit_id"), unit_id).as_py()) < 0:
        return {}
    return {name: _column(path, name)[row].as_py() for name in names}

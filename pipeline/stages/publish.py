"""What a run refused, and what it was made from."""

import json
import platform
from datetime import datetime
from importlib.metadata import version

import pandas as pd

from pipeline import __version__
from pipeline.stages.context import Run
from pipeline.stages.restore.step import Restored
from pipeline.warehouse import read
from pipeline.wording import counted, first_few

_LIBRARIES = ("duckdb", "numba", "numpy", "pandas", "pyarrow", "scikit-learn", "scipy")


def write_rejects(run: Run, restored: Restored) -> None:
    refused = read.rejects(run.con)
    if len(refused):
        run.warnings.append(
            f"{counted(len(refused), 'row')} of {first_few(refused['file'].unique(), 3)} could not be used."
            ' See why with: afr sql "FROM rejects"'
        )
    rows = pd.concat([refused, restored.fleet.left_out, restored.calibrated.observed.refused]).sort_values(
        ["file", "line"]
    )
    run.writer.append("rejects", {name: rows[name].tolist() for name in ("file", "line", "reason")})


def write_run(run: Run, started_at: datetime, stage_seconds: dict[str, float]) -> None:
    files = read.files(run.con)
    versions = {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}
    run.writer.append(
        "runs",
        {
            "run_id": [run.run_id],
            "as_of": run.as_of,
            "started_at": started_at,
            "product_version": __version__,
            "versions": json.dumps(versions),
            "settings": run.settings.model_dump_json(),
            "input_hashes": json.dumps(
                dict(zip(files["file"], files["sha256"], strict=True)), ensure_ascii=False
            ),
            "stage_seconds": json.dumps(stage_seconds),
            "reused": json.dumps(run.reused),
            "warnings": [run.warnings],
            "synthetic": run.settings.synthetic,
        },
    )

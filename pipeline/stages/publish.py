"""The publish step: records what the run was made from, and makes it current."""

import json
import platform
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

from pipeline import __version__
from pipeline.stages.context import Run
from pipeline.warehouse import read
from pipeline.warnings.types import worst_first

_LIBRARIES = ("duckdb", "numba", "numpy", "pandas", "pyarrow", "scipy")


def publish(run: Run, started_at: datetime, stage_seconds: dict[str, float]) -> Path:
    """Return the folder of the run, which is now the current one, with `warnings` and `runs` added."""
    run.progress.start("Publishing")
    warnings = worst_first(run.warnings)
    columns = {
        name: [getattr(each, name) for each in warnings] for name in ("code", "severity", "message", "remedy")
    }
    run.writer.append("warnings", {"position": list(range(1, len(warnings) + 1)), **columns})
    files = read.files(run.con)
    versions = {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}
    versions["scikit-learn"] = "not used"  # a released key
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
            "warnings": [[warning.text for warning in warnings]],
            "synthetic": run.settings.synthetic,
        },
    )
    return run.writer.publish()

"""`afr sql` for one unit's curve against importing DuckDB, as whole processes.

Usage: python -m benchmarks.query WORKSPACE
"""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.ratios import Ratio, best_seconds, report
from pipeline.duck import literal
from pipeline.publish.read.query import open_published
from pipeline.workspace import Workspace

ROUNDS = 10


def measure(workspace: Workspace) -> Iterator[Ratio]:
    with open_published(workspace) as published:
        ids = published.execute("SELECT DISTINCT unit_id FROM unit_afr_curve ORDER BY 1").fetchall()
    query = f"SELECT * FROM unit_afr_curve WHERE unit_id = {literal(ids[len(ids) // 2][0])}"
    commands = [
        [str(Path(sys.executable).with_name("afr")), "sql", "-w", str(workspace.root), query],
        [sys.executable, "-c", "import duckdb"],
    ]
    runs = [partial(subprocess.run, command, check=True, capture_output=True) for command in commands]
    # In turns, so that a busy moment slows both.
    rounds = [[best_seconds(run, 1) for run in runs] for _ in range(ROUNDS)]
    query_s, import_s = map(min, zip(*rounds, strict=True))
    yield Ratio(
        f"`afr sql` for one unit's curve, {len(ids):,} published, beside `import duckdb`",
        query_s / import_s,
        4,
        at_least=False,
        detail=f"{query_s:.3f} s, {import_s:.3f} s",
    )


if __name__ == "__main__":
    sys.exit(report(measure(Workspace.at(sys.argv[1]))) if len(sys.argv) == 2 else __doc__)

"""Times the ingest of a clean, large, synthetic load file against a bare DuckDB read into a table.

Usage: python -m benchmarks.ingest [UNITS]
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.ratios import Ratio, report
from pipeline.duck import connect, literal
from pipeline.ingest.inbox.sync import ingest_inbox
from pipeline.progress import SILENT
from pipeline.settings import Settings
from pipeline.warehouse.database import open_warehouse
from pipeline.workspace import Workspace

BOUND = 2.0
ROWS = """
SELECT printf('T%05d', i // 8760) AS unit_id, TIMESTAMP '2021-01-01' + INTERVAL (i % 8760) HOUR AS time,
       (hash(i) % 100000) / 1000 AS load_kva
FROM range({rows}) AS numbers(i)
"""


def _seconds(folder: Path, form: str, rows: int) -> tuple[float, float]:
    """Return the seconds for a bare read and for ingest."""
    workspace = Workspace.at(folder)
    path = workspace.inbox / "load" / f"load.{form}"
    path.parent.mkdir(parents=True)
    with connect() as con:
        con.execute(f"COPY ({ROWS.format(rows=rows)}) TO {literal(str(path))}")
    with connect(folder / "bare.duckdb") as con:
        start = time.perf_counter()
        con.execute(f"CREATE TABLE bare AS FROM read_{form}({literal(str(path))}); CHECKPOINT")
        bare_s = time.perf_counter() - start
    with open_warehouse(workspace.warehouse) as con:
        start = time.perf_counter()
        ingest_inbox(con, workspace, Settings(), SILENT)
        con.execute("CHECKPOINT")
        ingest_s = time.perf_counter() - start
        assert con.sql("SELECT sum(hours) FROM load_blocks").fetchall() == [(rows,)]
    return bare_s, ingest_s


def measure(units: int = 1000) -> Iterator[Ratio]:
    rows = 8760 * units
    for form in ("csv", "parquet"):
        with tempfile.TemporaryDirectory() as folder:
            bare_s, ingest_s = _seconds(Path(folder), form, rows)
        yield Ratio(
            f"ingest of {rows:,} rows of {form}, beside a bare DuckDB read",
            ingest_s / bare_s,
            BOUND,
            at_least=False,
            detail=f"{ingest_s:.2f} s, {bare_s:.2f} s",
        )


if __name__ == "__main__":
    sys.exit(report(measure(*map(int, sys.argv[1:]))))

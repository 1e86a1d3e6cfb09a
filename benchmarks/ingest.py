"""Times the ingest of a clean, large, synthetic load file against a bare DuckDB read into a table.

Usage: python benchmarks/ingest.py [UNITS]. Exits with 1 if either format takes more than twice as long.
"""

import sys
import tempfile
import time
from pathlib import Path

from pipeline.duck import connect, literal
from pipeline.ingest.inbox import ingest_inbox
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


def measure(folder: Path, form: str, rows: int) -> tuple[float, float]:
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


def main() -> int:
    rows, worst = 8760 * (int(sys.argv[1]) if len(sys.argv) > 1 else 1000), 0.0
    for form in ("csv", "parquet"):
        with tempfile.TemporaryDirectory() as folder:
            bare_s, ingest_s = measure(Path(folder), form, rows)
        worst = max(worst, ingest_s / bare_s)
        print(
            f"{form}: {rows:,} rows, bare {bare_s:.2f} s, ingest {ingest_s:.2f} s, {ingest_s / bare_s:.2f}x"
        )
    return int(worst > BOUND)


if __name__ == "__main__":
    sys.exit(main())

"""Reads a workspace in every documented way while another process publishes, and counts the faults.

A fault is an error, rows of two runs, or a run older than the last that was published without a warning.
The last way reads through `current/`, which cannot be safe: it shows that this script can find a fault.

Usage: python -m benchmarks.readers [QUERIES] [PUBLICATIONS]
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from threading import Event
from typing import Any
from unittest.mock import patch

import duckdb
import pandas as pd

from pipeline import duck, read_table
from pipeline.analyses.export.table import export_table
from pipeline.publish.current import make_current
from pipeline.publish.read.query import run_query
from pipeline.publish.read.views import scan
from pipeline.publish.tables.registry import TABLES
from pipeline.publish.write.writer import RunWriter
from pipeline.workspace import Workspace

ROOT = Path(__file__).parents[1]
SYSTEMS = ("links", "no links", "like Windows")
NEW_SESSION, OPEN_SESSION, UNSAFE = "catalog, new session", "catalog, open session", "through current/"
KEEP_RUNS = 3
# Run n has n units, so that even a table without its id gives away where it is from.
QUERY = """
SELECT run_id::INT FROM {runs} UNION ALL SELECT run_id::INT FROM {unit_afr}
UNION ALL SELECT count(rated_kva) FROM {units}
"""
VIEWS = QUERY.replace("{", "").replace("}", "") + "UNION ALL SELECT max(run_id::INT) FROM unit_afr_history"


@dataclass
class Tally:
    queries: int = 0
    runs: set[int] = field(default_factory=set)
    faults: Counter[str] = field(default_factory=Counter)


def publish(workspace: Workspace, number: int) -> list[str]:
    """Publish a small run, and return what it warns that it could not renew."""
    ids = {"unit_id": [f"U{unit:04}" for unit in range(number)]}
    known = {"run_id": f"{number:04}", "rated_kva": 50.0, "status": "in_service", "group_id": 1}
    with RunWriter(workspace, f"{number:04}", KEEP_RUNS) as writer:
        for name, key in (("units", ids), ("unit_afr", ids), ("runs", {"run_id": [f"{number:04}"]})):
            writer.append(name, {each.name: known.get(each.name) for each in TABLES[name].columns} | key)
        writer.publish()
    return [path.name for path in writer.not_renewed]


def _publish_on_request(folder: str, system: str) -> None:
    def when_all_are_reading(*arguments: Any) -> None:
        print(flush=True)
        sys.stdin.readline()
        make_current(*arguments)

    with patch("pipeline.publish.write.writer.make_current", when_all_are_reading), ExitStack() as taken_away:
        if system == "no links":
            for name in ("symlink", "link"):
                taken_away.enter_context(patch.object(os, name, side_effect=OSError))
        for line in sys.stdin:
            print(*publish(Workspace.at(folder), int(line)), flush=True)


def _ways(workspace: Workspace, session: duckdb.DuckDBPyConnection) -> dict[str, Callable[[], Iterable[Any]]]:
    """Return each way of reading, as a function that gives the number of the run behind each of its rows."""

    def column(con: duckdb.DuckDBPyConnection, sql: str) -> list[int]:
        return [number for (number,) in con.execute(sql).fetchall()]

    def connected(catalog: Path) -> list[int]:
        with duckdb.connect(catalog, read_only=True) as con:
            return column(con, VIEWS)

    def afr_sql() -> list[int]:
        with run_query(workspace, VIEWS) as (_, rows):
            return [number for (number,) in rows]

    def rates(table: pd.DataFrame) -> list[int]:
        return [len(table), *map(int, table["run_id"])]

    def exported() -> list[int]:
        export_table(workspace, "unit_afr", path := workspace.root / "rates.csv")
        return rates(pd.read_csv(path))

    def named_run() -> list[int]:
        run = workspace.runs / workspace.current_run_file.read_text()
        return [
            *rates(pd.read_parquet(run / "unit_afr.parquet")),
            len(pd.read_parquet(run / "units.parquet")),
        ]

    direct, files = duck.connect(), {name: scan(workspace.current / f"{name}.parquet") for name in TABLES}
    return {
        NEW_SESSION: lambda: connected(workspace.catalog),
        OPEN_SESSION: lambda: column(session, VIEWS),
        "pinned.duckdb": lambda: connected(workspace.pinned_catalog),
        "afr sql": afr_sql,
        "afr export": exported,
        "read_table": lambda: rates(read_table(workspace.root, "unit_afr")),
        "current_run.txt": named_run,
        UNSAFE: lambda: column(direct, QUERY.format(**files)),
    }


def measure(
    folder: Path, system: str, queries: int, publications: int
) -> tuple[dict[str, Tally], Counter[str]]:
    """Return a tally for each way, and how often each name was not renewed. `queries` go to the catalog alone."""
    workspace, warned = Workspace.at(folder), Counter[str]()
    tallies: dict[str, Tally] = {}
    done, switching, between = Event(), Event(), Event()
    newest = {"run": 1, "catalog.duckdb": 1, "pinned.duckdb": 1, "current": 1, "current_run.txt": 1}
    source = {NEW_SESSION: "catalog.duckdb", UNSAFE: "current"}
    path = [ROOT / "tests/support/like_windows"] * (system == "like Windows") + [ROOT]
    code = "import sys, benchmarks.readers as r; r._publish_on_request(*sys.argv[1:])"

    def read(way: str) -> None:
        tally = tallies[way]
        while not done.is_set():
            # Nobody reads while the run is written, which would only slow it; between runs, the catalog alone.
            if not (way in (NEW_SESSION, OPEN_SESSION) and between.is_set()) and not switching.wait(0.02):
                continue
            stays = way == OPEN_SESSION and system != "links"
            least = 1 if stays else newest.get(source.get(way, way), newest["run"])
            try:
                tally.runs |= (found := set(ways[way]()))
                fault = "two runs" if len(found) != 1 else "an old run" if min(found) < least else None
            except Exception as error:
                fault = type(error).__name__
            tally.faults.update([fault] if fault else [])
            tally.queries += 1
            time.sleep(0.005 * (way == NEW_SESSION))  # Windows needs a gap in which to replace the file

    with ExitStack() as stack:
        writer = stack.enter_context(
            subprocess.Popen(
                [sys.executable, "-c", code, str(folder), system],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, path))},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                encoding="utf-8",
            )
        )

        def let_each_read(times: int) -> None:
            wanted = [(tally, tally.queries + times) for tally in tallies.values()]
            while any(tally.queries < count for tally, count in wanted):
                time.sleep(0.01)

        def next_run(number: int) -> None:
            assert writer.stdin and writer.stdout
            print(number, file=writer.stdin, flush=True)
            writer.stdout.readline()
            switching.set()
            let_each_read(1)
            print(file=writer.stdin, flush=True)
            if not (answer := writer.stdout.readline()):
                raise RuntimeError(f"publication {number} failed")
            warned.update(answer.split())
            newest.update(dict.fromkeys(newest.keys() - answer.split(), number))
            let_each_read(2)  # the second began after the switch
            switching.clear()

        next_run(1)
        session = stack.enter_context(duck.connect())
        # On Windows an open file cannot be replaced, so a session that held the catalog itself throughout would
        # leave nothing to test. It holds a copy, and the real one is held for a tenth of the publications.
        copy = folder / "session.duckdb"
        copy.write_bytes(workspace.catalog.read_bytes())
        opened = copy if system == "like Windows" else workspace.catalog
        session.execute(f"ATTACH {duck.literal(str(opened))} AS held (READ_ONLY); USE held")
        ways = _ways(workspace, session)
        tallies.update({way: Tally() for way in ways})
        pool = stack.enter_context(ThreadPoolExecutor(len(ways)))
        for way in ways:
            pool.submit(read, way)
        stack.callback(done.set)
        for step in range(1, publications + 1):
            with ExitStack() as held:
                if step % 10 == 2:
                    for file in (workspace.catalog, workspace.current / "unit_afr.parquet"):
                        held.enter_context(file.open("rb"))
                next_run(step + 1)
            between.set()
            while (
                tallies[NEW_SESSION].queries + tallies[OPEN_SESSION].queries < queries * step / publications
            ):
                time.sleep(0.02)
            between.clear()
    return tallies, warned


def main(queries: int = 10_000, publications: int = 30) -> int:
    faults = 0
    warnings.filterwarnings("ignore", "Arrow output")  # threads undo the filter that the product sets
    for system in SYSTEMS:
        with tempfile.TemporaryDirectory() as folder:
            tallies, warned = measure(Path(folder), system, queries, publications)
        print(f"{system}: {publications} publications; not renewed, with a warning: {dict(warned)}")
        for way, tally in tallies.items():
            print(
                f"  {way:22} {tally.queries:6} queries {len(tally.runs):3} runs  faults: {dict(tally.faults)}"
            )
            faults += tally.faults.total() * (way != UNSAFE)
        sys.stdout.flush()
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))

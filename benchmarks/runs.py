"""Synthetic workspaces, and `afr refresh` on them as a whole process."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import pyarrow.parquet as pq

from pipeline.demo.climate import AS_OF
from pipeline.duck import connect, literal
from pipeline.workspace import Workspace


@dataclass(frozen=True)
class Measured:
    seconds: float
    peak_gb: float
    stage_seconds: dict[str, float]


def make_fleet(folder: Path, scrapped: int, in_service: int) -> Workspace:
    # In another process: a child's peak memory starts from its parent's.
    code = (
        "import sys; from pipeline.demo.fleet import Workspace, write_demo;"
        f"write_demo(Workspace.at(sys.argv[1]), scrapped={scrapped}, in_service={in_service}, seed=0)"
    )
    subprocess.run([sys.executable, "-c", code, str(folder)], check=True)
    return Workspace.at(folder)


def refresh(workspace: Workspace, *flags: str, as_of: date = AS_OF, cores: int | None = None) -> Measured:
    command = [sys.executable, "-m", "pipeline.cli", "refresh", "--direct", "-w", str(workspace.root)]
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    with (workspace.root / "output.txt").open("w") as output:
        start = time.perf_counter()
        process = subprocess.Popen(
            [*command, "--as-of", str(as_of), *flags],
            stdout=output,
            stderr=output,
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    if status:
        raise RuntimeError((workspace.root / "output.txt").read_text())
    stages = pq.read_table(workspace.current / "runs.parquet")["stage_seconds"][0].as_py()
    return Measured(seconds, usage.ru_maxrss * 1024 / 1e9, json.loads(stages))


def add_day(workspace: Workspace, day: date) -> date:
    """Deliver a day of load and weather, a copy of the last one before AS_OF. Return the date after it."""
    days = (day - AS_OF).days + 1
    with connect() as con:
        for kind in ("load", "weather"):
            files = literal(str(workspace.inbox / kind / "*.parquet"))
            con.execute(f"""
                COPY (SELECT * REPLACE (time + INTERVAL {days} DAY AS time) FROM read_parquet({files})
                      WHERE time >= DATE '{AS_OF}' - 1 AND time < DATE '{AS_OF}')
                TO {literal(str(workspace.inbox / kind / f"synthetic-{day}.csv"))}
            """)
    return day + timedelta(1)


def disk_gb(path: Path) -> float:
    """Count a file once, however many links it has."""
    files = [path] if path.is_file() else [file for file in path.rglob("*") if file.is_file()]
    return sum({file.stat().st_ino: file.stat().st_size for file in files}.values()) / 1e9

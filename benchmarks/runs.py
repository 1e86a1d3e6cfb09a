"""Synthetic workspaces, and `afr refresh` on them as a whole process."""

import json
import os
import re
import subprocess
import sys
import time
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import pyarrow.parquet as pq

from pipeline.demo.climate import AS_OF
from pipeline.demo.fleet import write_demo
from pipeline.duck import connect, literal
from pipeline.workspace import Workspace


@dataclass(frozen=True)
class Measured:
    seconds: float
    peak_gb: float
    stage_seconds: dict[str, float]


def make_fleet(folder: Path, scrapped: int, in_service: int) -> Workspace:
    write_demo(Workspace.at(folder), scrapped=scrapped, in_service=in_service, seed=0)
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
        peak_gb = 0.0
        while process.poll() is None:
            peak_gb = max(peak_gb, _peak_gb(process.pid))
            time.sleep(0.02)
        seconds = time.perf_counter() - start
    if process.returncode:
        raise RuntimeError((workspace.root / "output.txt").read_text())
    stages = pq.read_table(workspace.current / "runs.parquet")["stage_seconds"][0].as_py()
    return Measured(seconds, peak_gb, json.loads(stages))


def _peak_gb(pid: int) -> float:
    """Add up the peak resident memory of a process and of its workers."""
    try:
        peak_kb = re.findall(r"VmHWM:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    except OSError:
        return 0.0
    return sum(map(int, peak_kb)) * 1024 / 1e9 + sum(_peak_gb(int(child)) for child in children)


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

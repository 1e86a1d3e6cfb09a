"""Synthetic workspaces, and `afr refresh` on them as a whole process."""

import io
import json
import os
import subprocess
import sys
import tarfile
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import count, takewhile
from pathlib import Path

import psutil
import pyarrow.parquet as pq

from benchmarks.hourly_fleet import write_fleet
from pipeline.demo.climate import AS_OF
from pipeline.duck import connect, literal
from pipeline.workspace import Workspace

CHECKOUT = Path(__file__).resolve().parents[1]
RELEASE = "89d11ed"
_POLL_S, _POLLS_A_SEARCH = 0.02, 25  # searching for child processes is slow


@dataclass(frozen=True)
class Measured:
    seconds: float
    peak_gb: float  # of all its processes together
    main_gb: float
    main_cpu_share: float
    stage_seconds: dict[str, float]


def make_fleet(folder: Path, scrapped: int, in_service: int) -> Workspace:
    write_fleet(Workspace.at(folder), scrapped=scrapped, in_service=in_service)
    return Workspace.at(folder)


def release_in(folder: Path) -> Path:
    """Unpack the first release from the checkout's history."""
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=CHECKOUT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def refresh(
    workspace: Workspace,
    *flags: str,
    as_of: date = AS_OF,
    cores: int | None = None,
    source: Path = CHECKOUT,
) -> Measured:
    command = [
        sys.executable,
        "-m",
        "pipeline.cli",
        "refresh",
        "-w",
        str(workspace.root),
        "--as-of",
        str(as_of),
    ]
    command += flags if "--dask" in flags else ("--direct", *flags)
    # An installed package has its bytecode.
    env = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    with (workspace.root / "output.txt").open("w", encoding="utf-8") as output:
        start = time.perf_counter()
        process = psutil.Popen(command, stdout=output, stderr=output, cwd=source, env=env)
        if cores:
            process.cpu_affinity(process.cpu_affinity()[:cores])
        peak_gb = main_gb = 0.0
        cpu_s: dict[int, float] = {}
        for poll in takewhile(lambda _: process.poll() is None, count()):
            with suppress(psutil.Error):
                if not poll % _POLLS_A_SEARCH:
                    family = [process, *process.children(recursive=True)]
                resident_gb = [each.memory_info().rss / 1e9 for each in family]
                peak_gb, main_gb = max(peak_gb, sum(resident_gb)), max(main_gb, resident_gb[0])
                cpu_s |= {each.pid: sum(each.cpu_times()[:2]) for each in family}
            time.sleep(_POLL_S)
        seconds = time.perf_counter() - start
    if process.returncode:
        raise RuntimeError((workspace.root / "output.txt").read_text(encoding="utf-8"))
    stages = pq.read_table(workspace.current / "runs.parquet")["stage_seconds"][0].as_py()
    return Measured(seconds, peak_gb, main_gb, cpu_s[process.pid] / sum(cpu_s.values()), json.loads(stages))


def add_days(workspace: Workspace, first: date, days: int = 1) -> date:
    """Deliver load and weather for some days of the month that starts at AS_OF. Return the date after them.

    They are the days of the month before, with 1 % more load, so that no saved sum can stand in for them.
    """
    with connect() as con:
        for kind, changed in (("load", ", round(load_pu * 1.01, 3) AS load_pu"), ("weather", "")):
            files = literal(str(workspace.inbox / kind / "*.parquet"))
            con.execute(f"""
                COPY (SELECT * REPLACE (time + INTERVAL 31 DAY AS time{changed}) FROM read_parquet({files})
                      WHERE time >= DATE '{first}' - 31 AND time < DATE '{first}' - 31 + {days})
                TO {literal(str(workspace.inbox / kind / f"synthetic-{first}.csv"))}
            """)
    return first + timedelta(days)


def disk_gb(path: Path) -> float:
    """Count a file once, however many links it has."""
    files = [path] if path.is_file() else [file for file in path.rglob("*") if file.is_file()]
    return sum({file.stat().st_ino: file.stat().st_size for file in files}.values()) / 1e9

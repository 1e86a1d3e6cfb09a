"""What the `unit_loading` table adds to a full refresh and to a night, each measured within one run."""

import json
import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pyarrow.parquet as pq

from benchmarks.ratios import Ratio, report
from benchmarks.runs import add_days, make_fleet
from pipeline.demo.climate import AS_OF
from pipeline.model.loading.fleet_year import summarise_year
from pipeline.stages.refresh import refresh
from pipeline.workspace import Workspace


def added_share(work: str, workspace: Workspace, as_of: date, *, full: bool) -> Ratio:
    """The hourly part runs on several threads. Its CPU time is counted as if it all held up the run."""
    hourly = []

    def timed(*arguments: Any) -> Any:
        start = time.thread_time()
        summary = summarise_year(*arguments)
        hourly.append(time.thread_time() - start)
        return summary

    with patch("pipeline.model.batches.simulate.summarise_year", timed):
        start = time.perf_counter()
        refresh(workspace, as_of=as_of, full=full)
        seconds = time.perf_counter() - start
    if full and not hourly:
        raise RuntimeError("The hourly part ran in other processes, and was not timed.")
    stages = json.loads(pq.read_table(workspace.current / "runs.parquet")["stage_seconds"][0].as_py())
    added = stages["loading"] + sum(hourly)
    return Ratio(work, added / (seconds - added), 0.15, False, f"{added:.3f} s; {seconds - added:.2f} s")


def measure() -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as name:
        workspace = make_fleet(Path(name) / "fleet", 100, 900)
        refresh(workspace, as_of=AS_OF)  # it may have to compile
        yield added_share("unit_loading over the rest of a full run", workspace, AS_OF, full=True)
        tomorrow = add_days(workspace, AS_OF)
        yield added_share("unit_loading over the rest of a night", workspace, tomorrow, full=False)


if __name__ == "__main__":
    sys.exit(report(measure()))

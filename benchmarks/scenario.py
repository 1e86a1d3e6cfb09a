"""A scenario with vehicles and heat pumps, beside a full refresh of the same fleet."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.ratios import Ratio, report
from benchmarks.runs import make_fleet, refresh

SCENARIO = "[ev]\nshare_pct = { 2030 = 15, 2035 = 30 }\n[heat_pumps]\nshare_pct = { 2035 = 20 }\n"


def measure() -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as folder:
        workspace, file = make_fleet(Path(folder, "fleet"), 300, 2700), Path(folder, "scenario.toml")
        full = refresh(workspace, "--full")
        file.write_text(SCENARIO)
        start = time.perf_counter()
        command = [sys.executable, "-m", "pipeline.cli", "scenario", str(file), "-w", str(workspace.root)]
        subprocess.run(command, check=True, capture_output=True)
        seconds = time.perf_counter() - start
    detail = f"{seconds:.1f} s; {full.seconds:.1f} s"
    yield Ratio("a scenario over a full run, 3,000 units", seconds / full.seconds, 1, False, detail)


if __name__ == "__main__":
    sys.exit(report(measure()))

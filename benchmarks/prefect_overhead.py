"""What Prefect adds to a refresh, beside the first release."""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.ratios import Ratio, best_seconds, report
from benchmarks.runs import CHECKOUT, release_in

_REPEATS = 3
DIRECT, NEW, USED = "--direct", "the first time in a workspace", "in a used workspace"


def _cpu_seconds() -> float:
    return os.times().children_user + os.times().children_system


class Build:
    """A checkout with a small fleet of its own, so that little of Prefect's time can hide behind the work."""

    def __init__(self, checkout: Path, folder: Path) -> None:
        folder.mkdir()
        self._folder = folder
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
        self._env = inherited | {"PYTHONPATH": str(checkout)}
        self._wall: dict[str, list[float]] = defaultdict(list)
        self._cpu: dict[str, list[float]] = defaultdict(list)
        for package in ("pipeline", "flows"):
            compileall.compile_dir(checkout / package, quiet=2)
        self._afr("demo", ".", "--units", "25", "--in-service", "10", "--direct")
        self._afr("refresh", "--direct")

    def time_each_way(self) -> None:
        shutil.rmtree(self._folder / ".afr" / "prefect", ignore_errors=True)
        for way in (DIRECT, NEW, USED):
            command = partial(self._afr, "refresh", *([DIRECT] if way == DIRECT else []))
            cpu_before = _cpu_seconds()
            self._wall[way].append(best_seconds(command, repeats=1))
            self._cpu[way].append(_cpu_seconds() - cpu_before)

    def added_seconds(self, way: str) -> float:
        return min(self._wall[way]) - min(self._wall[DIRECT])

    def describe(self, way: str) -> str:
        cpu = min(self._cpu[way]) - min(self._cpu[DIRECT])
        return (
            f"{self.added_seconds(way):.1f} s ({cpu:.1f} s of CPU) on top of {min(self._wall[DIRECT]):.1f} s"
        )

    def _afr(self, *arguments: str) -> None:
        command = [sys.executable, "-P", "-m", "pipeline.cli", *arguments]
        result = subprocess.run(command, cwd=self._folder, env=self._env, capture_output=True, text=True)
        if result.returncode or "without it" in result.stderr or "without Prefect" in result.stderr:
            raise RuntimeError(result.stderr)


def measure() -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as scratch:
        now, then = (
            Build(CHECKOUT, Path(scratch, "now")),
            Build(release_in(Path(scratch, "release")), Path(scratch, "then")),
        )
        for build in (now, then) * _REPEATS:  # in turn, so that a busy spell falls on both
            build.time_each_way()
    for way in (USED, NEW):
        ours, theirs = now.added_seconds(way), then.added_seconds(way)
        detail = f"{now.describe(way)}; the release {then.describe(way)}"
        yield Ratio(f"What Prefect adds {way}, over the release", ours / theirs, 0.5, False, detail)


if __name__ == "__main__":
    sys.exit(report(measure()))

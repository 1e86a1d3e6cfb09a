"""What compiling adds to a first run: `afr demo` with an empty kernel cache, then with a full one."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.ratios import Ratio, report

_PAIRS = 2


def demo_seconds(folder: Path, cache: Path, *flags: str) -> tuple[float, float]:
    """Return the time on the clock, and that of the CPUs where the system counts it for children."""
    env = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    env.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    command = [sys.executable, "-m", "pipeline.cli", "demo", str(folder), *flags]
    start, cpu = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run(command, env=env, check=True, capture_output=True)
    return time.perf_counter() - start, sum(os.times()[2:4]) - cpu


def measure(*flags: str) -> Iterator[Ratio]:
    """Each demo has a new workspace, so only the cache differs. The quickest of each kind is the least disturbed."""
    runs = []
    for _ in range(_PAIRS):
        with tempfile.TemporaryDirectory() as name:
            runs += [demo_seconds(Path(name, each), Path(name, "cache"), *flags) for each in ("one", "two")]
    (first, first_cpu), (second, second_cpu) = min(runs[::2]), min(runs[1::2])
    detail = f"{first:.1f} s; {second:.1f} s (CPU {first_cpu:.1f} s; {second_cpu:.1f} s)"
    yield Ratio("the first demo, which compiles, over the second", first / second, 1.7, False, detail)


if __name__ == "__main__":
    sys.exit(report(measure(*sys.argv[1:])))

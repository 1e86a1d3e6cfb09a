"""One large synthetic fleet: time per step, peak memory and disk.

Usage: python -m benchmarks.province [UNITS] [more flags of afr refresh, such as --dask local]
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.runs import add_days, disk_gb, make_fleet, refresh
from pipeline.demo.climate import AS_OF


def main(units: int, flags: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        workspace = make_fleet(Path(folder), units // 10, units - units // 10)
        full = refresh(workspace, "--full", *flags)
        places = (workspace.inbox, workspace.warehouse, workspace.state, workspace.published)
        print("Disk, GB:", ", ".join(f"{place.name} {disk_gb(place):.2f}" for place in places), flush=True)
        night = refresh(workspace, *flags, as_of=add_days(workspace, AS_OF))
    print(f"| {units:,} units | Full run | A night |\n|---|---|---|")
    for stage, seconds in full.stage_seconds.items():
        print(f"| {stage} | {seconds:.1f} s | {night.stage_seconds[stage]:.1f} s |")
    print(f"| whole process | {full.seconds:.1f} s | {night.seconds:.1f} s |")
    print(f"| peak memory | {full.peak_gb:.2f} GB | {night.peak_gb:.2f} GB |")
    print(f"| of the main process | {full.main_gb:.2f} GB | {night.main_gb:.2f} GB |")
    print(f"| its share of the CPU time | {full.main_cpu_share:.0%} | {night.main_cpu_share:.0%} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000, sys.argv[2:])

"""Whole refreshes of synthetic fleets: the paper's case, two cores, ten times the units, and two nights."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import query
from benchmarks.ratios import Ratio, best_seconds, report
from benchmarks.runs import RELEASE, Measured, add_days, make_fleet, refresh, release_in
from pipeline.demo.climate import AS_OF
from pipeline.hourly import HOURS_PER_YEAR
from pipeline.model.physics.direct import hourly_damage
from pipeline.settings import Ageing
from pipeline.stages.fleet.units import ageing_model
from pipeline.workspace import Workspace

PAPER_UNITS = 207
PAPER_HOUR_STEPS = PAPER_UNITS * 10_000 * 80 * HOURS_PER_YEAR


def numpy_seconds_per_hour_step() -> float:
    """A year at a time, which keeps NumPy's temporaries in the cache."""
    series = np.random.default_rng(0).uniform([0.05, 0, 40], [0.9, 38, 100], (HOURS_PER_YEAR, 3)).T.copy()
    model = ageing_model(Ageing(), 30.0)
    return best_seconds(lambda: [hourly_damage(model, *series) for _ in range(50)]) / 50 / HOURS_PER_YEAR


def paper_case(folder: Path) -> Iterator[Ratio]:
    now, then = make_fleet(folder / "now", PAPER_UNITS, 0), Workspace.at(folder / "then")
    shutil.copytree(now.inbox, then.inbox)
    release = release_in(folder / "release")
    # In turn, and the first of each may have to compile.
    pairs = [
        (refresh(now, "--full").seconds, refresh(then, "--full", source=release).seconds) for _ in range(4)
    ]
    seconds, release_s = np.min(pairs, axis=0)
    numpy_s = PAPER_HOUR_STEPS * numpy_seconds_per_hour_step()
    detail = f"{seconds:.1f} s; NumPy {numpy_s / 3600:.1f} h, extrapolated"
    yield Ratio("the paper's case, whole process", numpy_s / seconds, 3000, True, detail)
    detail = f"{release_s:.1f} s; {seconds:.1f} s"
    yield Ratio(f"the paper's case, release `{RELEASE}` over today", release_s / seconds, 1.5, True, detail)


def nights(workspace: Workspace, full: Measured) -> Iterator[Ratio]:
    """Time the last night of a month, and the first of the next."""
    refresh(workspace, as_of=(today := add_days(workspace, AS_OF, 29)))
    for work, bound in (("a night", 0.15), ("the night after a month's turn", 0.5)):
        seconds = refresh(workspace, as_of=(today := add_days(workspace, today))).seconds
        detail = f"{seconds:.1f} s; {full.seconds:.1f} s"
        yield Ratio(f"{work} over a full run, 10,000 units", seconds / full.seconds, bound, False, detail)


def measure() -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        yield from paper_case(folder / "paper")

        small = refresh(make_fleet(folder / "small", 100, 900), "--full")
        workspace = make_fleet(folder / "large", 1000, 9000)
        large = refresh(workspace, "--full")
        detail = f"{large.seconds:.1f} s; {small.seconds:.1f} s"
        yield Ratio("10,000 units over 1,000: time", large.seconds / small.seconds, 11, False, detail)
        detail = f"{large.peak_gb:.2f} GB; {small.peak_gb:.2f} GB"
        yield Ratio("10,000 units over 1,000: peak memory", large.peak_gb / small.peak_gb, 2, False, detail)
        yield Ratio(
            "10,000 units: peak memory over 4 GB", large.peak_gb / 4, 1, False, f"{large.peak_gb:.2f} GB"
        )

        yield from nights(workspace, large)
        yield from query.measure(workspace)

        one, two = (
            sum(run.stage_seconds[stage] for stage in ("simulate", "restore", "decompose"))
            for run in (refresh(workspace, "--full", cores=1), large)
        )
        yield Ratio(
            "two cores over one, simulation stages", one / two, 1.7, True, f"{two:.1f} s; {one:.1f} s"
        )


if __name__ == "__main__":
    sys.exit(report(measure()))

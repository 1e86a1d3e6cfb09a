"""Whole refreshes of synthetic fleets: the paper's case, two cores, ten times the units, and a night."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import query
from benchmarks.ratios import Ratio, best_seconds, report
from benchmarks.runs import add_day, make_fleet, refresh
from pipeline.demo.climate import AS_OF
from pipeline.hourly import HOURS_PER_YEAR
from pipeline.model.physics.direct import hourly_damage
from pipeline.settings import Ageing
from pipeline.stages.fleet.units import ageing_model

PAPER_UNITS = 207
PAPER_HOUR_STEPS = PAPER_UNITS * 10_000 * 80 * HOURS_PER_YEAR


def numpy_seconds_per_hour_step() -> float:
    """A year at a time, which keeps NumPy's temporaries in the cache."""
    series = np.random.default_rng(0).uniform([0.05, 0, 40], [0.9, 38, 100], (HOURS_PER_YEAR, 3)).T.copy()
    model = ageing_model(Ageing(), 30.0)
    return best_seconds(lambda: [hourly_damage(model, *series) for _ in range(50)]) / 50 / HOURS_PER_YEAR


def paper_case(folder: Path) -> Ratio:
    workspace = make_fleet(folder, PAPER_UNITS, 0)
    # The first of them may have to compile.
    seconds = min(refresh(workspace, "--full").seconds for _ in range(3))
    numpy_s = PAPER_HOUR_STEPS * numpy_seconds_per_hour_step()
    detail = f"{seconds:.1f} s; NumPy {numpy_s / 3600:.1f} h, extrapolated"
    return Ratio("the paper's case, whole process", numpy_s / seconds, 3000, True, detail)


def measure() -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        yield paper_case(folder / "paper")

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

        night = refresh(workspace, as_of=add_day(workspace, AS_OF))
        detail = f"{night.seconds:.1f} s; {large.seconds:.1f} s"
        yield Ratio(
            "a night over a full run, 10,000 units", night.seconds / large.seconds, 0.2, False, detail
        )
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

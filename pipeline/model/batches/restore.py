"""Runs every unit's futures, and keeps what the later stages need of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.arrays import Flags, Float64
from pipeline.model.reliability.ahead import equivalent_path
from pipeline.model.reliability.density import kernel_density
from pipeline.model.reliability.weibull import WeibullFit
from pipeline.model.restoration.hypercube import sample_rows
from pipeline.model.restoration.lifetimes import YEARS_AHEAD, censored_quantiles, restore
from pipeline.model.restoration.outlook import Outlook
from pipeline.stages.calibrate.step import Calibrated
from pipeline.stages.context import Run
from pipeline.stages.fleet.step import Fleet, Unit
from pipeline.stages.parallel import batches
from pipeline.stages.saved_work import SavedWork
from pipeline.stages.simulate.batch import Simulated

_FUTURES_PER_BATCH = 200_000


@dataclass(frozen=True)
class Lives:
    """A row per unit."""

    method: NDArray[np.str_]
    rows: NDArray[np.int32]  # the hypercube rows that are its samples
    sample_years: Float64
    sample_censored: Flags
    faster_years: Float64  # the samples again, with the fleet's factor one standard deviation higher
    faster_censored: Flags
    quantile_years: Float64
    censored_share: Float64
    features: Float64
    density_years: Float64
    density: Float64
    # Of units in service only; 0 for the others.
    life_used_ahead: Float64  # uncalibrated, in each year along the median of the futures
    exposure_path: Float64  # see equivalent_path

    def row(self, i: int) -> "Lives":
        return Lives(*(values[i : i + 1] for values in vars(self).values()))


def fleet_lives(
    run: Run,
    fleet: Fleet,
    simulated: list[Simulated],
    outlooks: list[Outlook],
    calibrated: Calibrated,
    saved: SavedWork,
) -> Lives:
    """Only scrapped units' lives are saved: they have the many futures, and an end date that stays."""
    run.progress.start("Restoring lifetimes", len(simulated))
    settings, table = run.settings, _Table(len(simulated))
    samples = settings.groups.samples_per_unit

    def key_of(i: int) -> tuple[object, ...]:
        return simulated[i].key, outlooks[i].factor, samples

    scrapped = []
    for i in np.flatnonzero(~fleet.in_service).tolist():
        key, lives = saved.get("lives", fleet.ids[i]) or (None, None)
        if lives and key == key_of(i):
            table.put([i], lives)
            run.progress.advance()
        else:
            scrapped.append(i)
    run.reused["lifetimes"] = int((~fleet.in_service).sum()) - len(scrapped)

    parts = [
        *batches(scrapped, _FUTURES_PER_BATCH // settings.futures.count),
        *batches(
            np.flatnonzero(fleet.in_service).tolist(), _FUTURES_PER_BATCH // settings.futures.count_in_service
        ),
    ]
    jobs = ([(fleet.units[i], outlooks[i], calibrated.relative[i]) for i in part] for part in parts)
    for part, lives in zip(
        parts,
        run.parallel_map(partial(lives_of, samples=samples, exposure=calibrated.exposure), jobs),
        strict=True,
    ):
        table.put(part, lives)
        if not fleet.in_service[part[0]]:
            saved.put(
                "lives",
                {fleet.ids[i]: (key_of(i), lives.row(j)) for j, i in enumerate(part)},
            )
        run.progress.advance(len(part))
    return Lives(**table.columns)


def lives_of(units: Sequence[tuple[Unit, Outlook, float]], samples: int, exposure: WeibullFit) -> Lives:
    """Work through a batch of units that have the same number of futures, each with its factor over the fleet's."""
    each = [
        restore(outlook, in_service=unit.in_service, ageing_failure=unit.ageing_failure)
        for unit, outlook, _ in units
    ]
    rows = np.array(
        [sample_rows(unit.unit_id, unit.scenario.count, samples, unit.scenario.seed) for unit, *_ in units]
    )

    def sampled(values: Iterable[Any]) -> Any:
        return np.array([own[picks] for own, picks in zip(values, rows, strict=True)])

    years, censored = (
        np.array(each_unit) for each_unit in zip(*(life.uncertain for life in each), strict=True)
    )
    censored_share = censored.mean(axis=1)
    grid, density = kernel_density(np.where(censored, np.nan, years))
    median, path = np.zeros((2, len(each), YEARS_AHEAD + 1))
    for row, (life, (unit, _, relative)) in enumerate(zip(each, units, strict=True)):
        if unit.in_service:
            median[row] = np.sort(life.ahead)[:, unit.scenario.count // 2]
            path[row] = equivalent_path(exposure, life.ahead * relative)
    return Lives(
        method=np.array([life.method for life in each], "U14"),
        rows=rows.astype(np.int32),
        sample_years=sampled(life.central.years for life in each),
        sample_censored=sampled(life.central.censored for life in each),
        faster_years=sampled(life.faster.years for life in each),
        faster_censored=sampled(life.faster.censored for life in each),
        quantile_years=censored_quantiles(years, censored),
        censored_share=censored_share,
        features=np.array([life.features for life in each]),
        density_years=grid,
        density=density * (1 - censored_share[:, None]),
        life_used_ahead=np.diff(median),
        exposure_path=path,
    )


class _Table:
    """The fleet's arrays, filled a batch at a time."""

    def __init__(self, units: int) -> None:
        self._units = units
        self.columns: dict[str, Any] = {}

    def put(self, places: Sequence[int], lives: Lives) -> None:
        for field in fields(Lives):
            values = getattr(lives, field.name)
            if field.name not in self.columns:
                self.columns[field.name] = np.empty((self._units, *values.shape[1:]), values.dtype)
            self.columns[field.name][places] = values

"""The restore stage: from the fleet to its lifetimes."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import partial

import numpy as np
from numpy.typing import NDArray

from pipeline.hourly import Flags, Float64, Integers
from pipeline.physics.ageing import dp_from_life_used
from pipeline.reliability.density import kernel_density
from pipeline.restoration.hypercube import sample_rows
from pipeline.restoration.lifetimes import censored_quantiles, restore
from pipeline.stages.cautions import load_cautions, wear_cautions
from pipeline.stages.fleet import Fleet, Unit, read_fleet
from pipeline.stages.histories import simulate_fleet
from pipeline.stages.quality import report_quality
from pipeline.stages.rows import carried_columns, density_rows, quantile_columns, unit_rows
from pipeline.stages.run import Run
from pipeline.stages.saved import SavedWork, open_saved
from pipeline.stages.simulated import Simulated
from pipeline.stages.workers import batches


@dataclass(frozen=True)
class Lives:
    """What is kept of the futures, a row per unit."""

    method: NDArray[np.str_]
    rows: NDArray[np.int32]  # the hypercube rows that are its samples
    sample_years: Float64
    sample_censored: Flags
    quantile_years: Float64
    censored_share: Float64
    features: Float64
    density_years: Float64
    density: Float64


@dataclass(frozen=True)
class Restored:
    fleet: Fleet
    simulated: list[Simulated]
    lives: Lives
    life_used: Float64
    dp: Float64


def restore_fleet(run: Run) -> Restored:
    fleet = read_fleet(run)
    with open_saved(run.workspace.state, discard=run.full) as saved:
        saved.keep_only(set(fleet.ids))
        simulated = simulate_fleet(run, fleet, saved)
        lives = _fleet_lives(run, fleet, simulated, saved)
    report_quality(run, fleet, simulated)
    life_used = np.array([unit.outlook.history.life_used for unit in simulated])
    restored = Restored(fleet, simulated, lives, life_used, dp_from_life_used(life_used))
    run.warnings.extend(load_cautions(fleet, simulated, run.settings.futures.max_peak_pu))
    run.warnings.extend(wear_cautions(fleet, lives.method, life_used))
    _write(run, restored)
    return restored


def _fleet_lives(run: Run, fleet: Fleet, simulated: list[Simulated], saved: SavedWork) -> Lives:
    """Only scrapped units' lives are saved: they have the many futures, and an end date that stays."""
    run.progress.start("Restoring lifetimes", len(simulated))
    run.reused["lifetimes"] = 0
    samples = run.settings.groups.samples_per_unit
    parts = list(batches(range(len(simulated))))

    def job(part: Sequence[int]) -> list[Lives | tuple[Unit, Simulated]]:
        tasks: list[Lives | tuple[Unit, Simulated]] = []
        for i in part:
            key, lives = saved.get("lives", fleet.ids[i]) or (None, None)
            tasks.append(
                lives if lives and key == (simulated[i].key, samples) else (fleet.units[i], simulated[i])
            )
        return tasks

    joined = []
    for part, done in zip(
        parts, run.spread(partial(restore_batch, samples=samples), map(job, parts)), strict=True
    ):
        fresh = {i: lives for i, (lives, is_new) in zip(part, done, strict=True) if is_new}
        scrapped = (i for i in fresh if not fleet.in_service[i])
        saved.put("lives", {fleet.ids[i]: ((simulated[i].key, samples), fresh[i]) for i in scrapped})
        joined.append(_joined([lives for lives, _ in done]))
        run.reused["lifetimes"] += len(part) - len(fresh)
        run.progress.advance(len(part))
    return _joined(joined)


def restore_batch(tasks: Sequence[Lives | tuple[Unit, Simulated]], samples: int) -> list[tuple[Lives, bool]]:
    """Return each unit's lives, and whether they had to be worked out."""
    return [(task, False) if isinstance(task, Lives) else (_lives_of(*task, samples), True) for task in tasks]


def _lives_of(unit: Unit, simulated: Simulated, samples: int) -> Lives:
    life = restore(simulated.outlook, in_service=unit.in_service, ageing_failure=unit.ageing_failure)
    rows: Integers = sample_rows(unit.unit_id, unit.scenario.count, samples, unit.scenario.seed)
    censored_share = life.censored.mean(keepdims=True)
    grid, density = kernel_density(np.where(life.censored, np.nan, life.years)[None])
    return Lives(
        method=np.array([life.method]),
        rows=rows.astype(np.int32)[None],
        sample_years=life.years[None, rows],
        sample_censored=life.censored[None, rows],
        quantile_years=censored_quantiles(life.years, life.censored)[None],
        censored_share=censored_share,
        features=life.features[None],
        density_years=grid,
        density=density * (1 - censored_share),
    )


def _joined(parts: list[Lives]) -> Lives:
    return Lives(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Lives)))


def _write(run: Run, restored: Restored) -> None:
    fleet, lives = restored.fleet, restored.lives
    run.writer.append("units", unit_rows(fleet, restored.simulated), carried=carried_columns(fleet))
    run.writer.append(
        "lifetimes",
        {
            "unit_id": fleet.ids,
            "method": lives.method,
            "age_years": fleet.age_years,
            "dp": restored.dp,
            "life_used": restored.life_used,
            **quantile_columns("lifetime_years", lives.quantile_years),
            "censored_share": lives.censored_share,
            "future_count": [unit.scenario.count for unit in fleet.units],
        },
    )
    for part in batches(range(len(fleet.ids))):
        ids = [fleet.ids[i] for i in part]
        rows = density_rows(ids, "lifetime_years", lives.density_years[part], lives.density[part])
        run.writer.append("lifetime_density", rows)

"""The restore stage: from the fleet to its lifetimes."""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.arrays import Float64
from pipeline.model.physics.ageing import dp_from_life_used
from pipeline.model.restoration.outlook import Outlook
from pipeline.stages.calibrate.step import Calibrated, calibrate
from pipeline.stages.context import Run
from pipeline.stages.fleet.step import Fleet, read_fleet
from pipeline.stages.parallel import batches
from pipeline.stages.restore.batch import Lives, fleet_lives
from pipeline.stages.rows import carried_columns, density_rows, quantile_columns, unit_rows
from pipeline.stages.saved_work import open_saved
from pipeline.stages.simulate.batch import Simulated
from pipeline.stages.simulate.quality import report_quality
from pipeline.stages.simulate.step import simulate_fleet
from pipeline.stages.warnings import load_cautions, wear_cautions


@dataclass(frozen=True)
class Restored:
    fleet: Fleet
    simulated: list[Simulated]
    calibrated: Calibrated
    outlooks: list[Outlook]  # with their factors, as are the rest
    lives: Lives
    life_used: Float64
    dp: Float64


def restore_fleet(run: Run) -> Restored:
    fleet = read_fleet(run)
    with open_saved(run.workspace.state, discard=run.full) as saved:
        saved.keep_only(set(fleet.ids))
        simulated = simulate_fleet(run, fleet, saved)
        report_quality(run, fleet, simulated)
        calibrated = calibrate(run, fleet, simulated)
        outlooks = [replace(u.outlook, factor=f) for u, f in zip(simulated, calibrated.units, strict=True)]
        lives = fleet_lives(run, fleet, simulated, outlooks, calibrated, saved)
    life_used = np.array([outlook.history.life_used * outlook.factor.value for outlook in outlooks])
    restored = Restored(
        fleet, simulated, calibrated, outlooks, lives, life_used, dp_from_life_used(life_used)
    )
    run.warnings.extend(load_cautions(fleet, simulated, run.settings.futures.max_peak_pu))
    if run.settings.futures.method == "mean-day":
        run.warnings.append(
            'futures.method is "mean-day", whose futures have no peaks. It overstates lives and understates risk,'
            ' often many times over: use "recorded" for decisions.'
        )
    run.warnings.extend(wear_cautions(fleet, lives.method, life_used))
    _write(run, restored)
    return restored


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

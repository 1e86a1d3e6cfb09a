"""The restore step: every unit's futures, and the lifetimes that they give."""

import json
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from pipeline.hourly import date_of
from pipeline.model.batches.restore import Lives, UnitToRestore, restore_batch
from pipeline.model.batches.simulate import Simulated
from pipeline.model.calibration.fleet_factor import Calibration
from pipeline.stages.context import Run
from pipeline.stages.fleet.units import Fleet
from pipeline.stages.parallel import batches
from pipeline.stages.rows import Columns, density_rows, quantile_columns
from pipeline.stages.saved_work import SavedWork, open_saved
from pipeline.stages.warnings import about_assumed_load, about_wear
from pipeline.warnings.results import MEAN_DAY_FUTURES

_FUTURES_PER_BATCH = 200_000


def restore_fleet(run: Run, fleet: Fleet, simulated: list[Simulated], calibration: Calibration) -> Lives:
    """Return every unit's lifetimes, and publish `units`, `lifetimes` and `lifetime_density`."""
    run.progress.start("Restoring lifetimes", len(simulated))
    with open_saved(run.workspace.state, discard=False) as saved:
        lives = _lives(run, fleet, simulated, calibration, saved)
    run.warnings.extend(about_assumed_load(fleet.ids, simulated, run.settings.futures.max_peak_pu))
    if run.settings.futures.method == "mean-day":
        run.warnings.append(MEAN_DAY_FUTURES())
    run.warnings.extend(about_wear(fleet.ids, fleet.in_service, lives))
    run.writer.append("units", _unit_rows(fleet, simulated), carried=_carried_columns(fleet))
    _write_lifetimes(run, fleet, lives)
    return lives


def _lives(
    run: Run, fleet: Fleet, simulated: list[Simulated], calibration: Calibration, saved: SavedWork
) -> Lives:
    """Only scrapped units' lives are saved: they have the many futures, and an end date that stays."""
    futures, samples = run.settings.futures, run.settings.groups.samples_per_unit
    columns: dict[str, Any] = {}

    def put(rows: Sequence[int], lives: Lives) -> None:
        for name, values in vars(lives).items():
            if name not in columns:
                columns[name] = np.empty((len(simulated), *values.shape[1:]), values.dtype)
            columns[name][rows] = values
        run.progress.advance(len(rows))

    def key_of(i: int) -> tuple[object, ...]:
        return simulated[i].key, calibration.factors[i], samples

    def job_of(i: int) -> UnitToRestore:
        return UnitToRestore(fleet.units[i], simulated[i].outlook, calibration.factors[i])

    scrapped = []
    for i in np.flatnonzero(~fleet.in_service).tolist():
        key, lives = saved.get("lives", fleet.ids[i]) or (None, None)
        if lives and key == key_of(i):
            put([i], lives)
        else:
            scrapped.append(i)
    run.reused["lifetimes"] = int((~fleet.in_service).sum()) - len(scrapped)

    parts = [
        *batches(scrapped, _FUTURES_PER_BATCH // futures.count),
        *batches(np.flatnonzero(fleet.in_service).tolist(), _FUTURES_PER_BATCH // futures.count_in_service),
    ]
    work = partial(restore_batch, samples=samples)
    for part, lives in zip(
        parts, run.parallel_map(work, (list(map(job_of, part)) for part in parts)), strict=True
    ):
        put(part, lives)
        if not fleet.in_service[part[0]]:
            saved.put("lives", {fleet.ids[i]: (key_of(i), lives.row(j)) for j, i in enumerate(part)})
    return Lives(**columns)


def _write_lifetimes(run: Run, fleet: Fleet, lives: Lives) -> None:
    run.writer.append(
        "lifetimes",
        {
            "unit_id": fleet.ids,
            "method": lives.method,
            "age_years": fleet.age_years,
            "dp": lives.dp,
            "life_used": lives.life_used,
            **quantile_columns("lifetime_years", lives.quantile_years),
            "censored_share": lives.censored_share,
            "future_count": [unit.scenario.count for unit in fleet.units],
        },
    )
    for part in batches(range(len(fleet.ids))):
        ids = [fleet.ids[i] for i in part]
        rows = density_rows(ids, "lifetime_years", lives.density_years[part], lives.density[part])
        run.writer.append("lifetime_density", rows)


def _unit_rows(fleet: Fleet, simulated: list[Simulated]) -> Columns:
    ledger = fleet.ledger.drop(columns=["file", "line", "extra", "ledger_id", "dated_by_failure"])
    hours = np.array([unit.end_hour - unit.commissioned_hour for unit in fleet.units])
    measured = np.array([unit.outlook.history.hours_measured for unit in simulated])
    return {
        **{name: pa.array(ledger[name], from_pandas=True) for name in ledger},
        "status": fleet.status,
        "load_suspect": [unit.suspicion and unit.suspicion.reason for unit in simulated],
        "load_source": [unit.load_source for unit in simulated],
        "measured_share": measured / np.maximum(hours, 1),
        # East of Greenwich a month starts on the last UTC day of the one before.
        "reference_year_start": [date_of(unit.reference_hour + 24).replace(day=1) for unit in simulated],
        "mean_load_used_pu": [unit.mean_load_pu for unit in simulated],
        "peak_load_used_pu": [unit.peak_load_pu for unit in simulated],
        "hours_above_rating": [unit.hours_above_rating for unit in simulated],
    }


def _carried_columns(fleet: Fleet) -> Columns:
    """Return the ledger's own columns, such as feeder or district."""
    extras: list[Columns] = [
        json.loads(text) if isinstance(text, str) else {} for text in fleet.ledger["extra"]
    ]
    names = sorted({name for extra in extras for name in extra})
    return {name: pa.array([extra.get(name) for extra in extras], pa.string()) for name in names}

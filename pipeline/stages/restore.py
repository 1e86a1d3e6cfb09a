"""The restore step: every unit's futures, and the lifetimes that they give."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import fields
from functools import partial

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pipeline.fingerprint import digest
from pipeline.hourly import date_of
from pipeline.model.batches.restore import Lives, Samples, UnitToRestore, restore_batch, row_type
from pipeline.model.batches.simulate import Simulated
from pipeline.model.calibration.fleet_factor import Calibration
from pipeline.model.reliability.groups import training_mask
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
    run.warnings.extend(about_wear(fleet.ids, fleet.in_service, lives, calibration))
    run.writer.append("units", _unit_rows(fleet, simulated), carried=_carried_columns(fleet))
    return lives


def _lives(
    run: Run, fleet: Fleet, simulated: list[Simulated], calibration: Calibration, saved: SavedWork
) -> Lives:
    samples = run.settings.groups.samples_per_unit
    is_training, kinds = training_mask(fleet.in_service, run.settings.groups.min_units), row_type(samples)
    per_unit = {f.name: np.empty(len(simulated), kinds[f.name]) for f in fields(Lives) if f.name != "samples"}
    per_training = {f.name: np.empty(is_training.sum(), kinds[f.name]) for f in fields(Samples)}

    def key_of(i: int) -> bytes:
        return digest(simulated[i].key, calibration.factors[i], samples)

    def job_of(i: int) -> UnitToRestore:
        unit, row = fleet.units[i], None
        if not unit.in_service and (found := saved.get_many("lives", [unit.unit_id]).get(unit.unit_id)):
            row = found.removeprefix(key) if found.startswith(key := key_of(i)) else None
        outlook = b"" if row else run.spool.read(simulated[i].outlook_at)
        return UnitToRestore(
            unit.unit_id, unit.in_service, unit.ageing_failure, calibration.factors[i], outlook, row
        )

    run.reused["lifetimes"], trained = int((~fleet.in_service).sum()), 0
    parts = list(_parts([unit.scenario.count for unit in fleet.units]))
    work = partial(restore_batch, samples=samples, all_train=bool(is_training.all()))
    for part, (rows, new) in zip(
        parts, run.parallel_map(work, (list(map(job_of, part)) for part in parts)), strict=True
    ):
        for name, values in per_unit.items():
            values[part.start : part.stop] = rows[name]
        training = rows[is_training[part.start : part.stop]]
        for name, values in per_training.items():
            values[trained : trained + len(training)] = training[name]
        trained += len(training)
        _write_lifetimes(run, fleet, part, rows)
        saved.put_packed(
            ("lives", name, key_of(i) + new[name]) for i in part if (name := fleet.ids[i]) in new
        )
        run.reused["lifetimes"] -= len(new)
        run.progress.advance(len(part))
    return Lives(**per_unit, samples=Samples(**per_training))


def _parts(futures: Sequence[int]) -> Iterator[range]:
    """Yield the fleet in its order, in batches that do not have too many futures."""
    for part in batches(range(len(futures))):
        start, total = part[0], 0
        for i in part:
            total += futures[i]
            if total >= _FUTURES_PER_BATCH or i == part[-1]:
                yield range(start, i + 1)
                start, total = i + 1, 0


def _write_lifetimes(run: Run, fleet: Fleet, part: range, rows: NDArray[np.void]) -> None:
    ids = fleet.ids[part.start : part.stop]
    run.writer.append(
        "lifetimes",
        {
            "unit_id": ids,
            "age_years": fleet.age_years[part.start : part.stop],
            **{name: rows[name].copy() for name in ("method", "dp", "life_used", "censored_share")},
            **quantile_columns("lifetime_years", rows["quantile_years"]),
            "future_count": [fleet.units[i].scenario.count for i in part],
        },
    )
    run.writer.append(
        "lifetime_density", density_rows(ids, "lifetime_years", rows["density_years"], rows["density"])
    )


def _unit_rows(fleet: Fleet, simulated: list[Simulated]) -> Columns:
    ledger = fleet.ledger.drop(columns=["file", "line", "extra", "ledger_id", "dated_by_failure"])
    hours = np.array([unit.end_hour - unit.commissioned_hour for unit in fleet.units])
    measured = np.array([unit.hours_measured for unit in simulated])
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

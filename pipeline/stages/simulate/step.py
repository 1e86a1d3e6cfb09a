"""Every unit's history and response table, simulated or saved. Nothing after this needs hourly data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pipeline.errors import InputError
from pipeline.fingerprint import digest
from pipeline.model.batches.simulate import (
    Batch,
    Fallback,
    Settled,
    Simulated,
    Task,
    TaskResult,
    Unit,
    simulate_batch,
)
from pipeline.model.history.screening import Screening
from pipeline.model.history.shape import LoadShape
from pipeline.stages.context import Run
from pipeline.stages.fleet.units import Fleet
from pipeline.stages.parallel import batches
from pipeline.stages.saved_work import SavedWork, open_saved
from pipeline.stages.simulate.load import LoadReader
from pipeline.stages.simulate.quality import refuse_wrong_scale, report_quality
from pipeline.warehouse.load import load_digests
from pipeline.wording import counted, first_few

Results = dict[str, Simulated | Screening]


@dataclass(frozen=True, kw_only=True)
class _Inputs:
    run: Run
    fleet: Fleet
    loads: LoadReader
    settled_hours: dict[str, int]
    load_digests: dict[str, int]
    shape: LoadShape
    shape_digest: bytes
    fallback: Fallback | None = None

    def key(self, unit: Unit, simulated: Simulated) -> bytes:
        """Return a hash of every input to the unit's history up to this month.

        Which weather and fall-backs those were, only the result says.
        """
        settings, history = self.run.settings, simulated.outlook.history
        hour = self.settled_hours[unit.unit_id]
        return digest(
            replace(unit, end_hour=hour),
            (settings.timezone, settings.inputs.power_factor, settings.futures.max_peak_pu),
            self.load_digests.get(unit.unit_id),
            self.fleet.climates[unit.station_id].digest(history.window_end_month, hour),
            self.shape_digest if history.used_shape else None,
            None if simulated.load_source in ("measured", "ledger") else self.fallback,
        )

    def batch(self, units: Sequence[Unit], saved: SavedWork) -> Batch:
        olds: list[Settled | None] = [saved.get("history", unit.unit_id) for unit in units]
        holds = [
            old is not None and old.simulated.key == self.key(unit, old.simulated)
            for unit, old in zip(units, olds, strict=True)
        ]
        hours = [self.settled_hours[unit.unit_id] for unit in units]
        stale = [unit for unit, held in zip(units, holds, strict=True) if not held]
        going_on = [i for i, unit in enumerate(units) if holds[i] and hours[i] < unit.end_hour]
        since_hour = min((hours[i] for i in going_on), default=0)
        load = self.loads.load_pu(stale) | self.loads.load_pu(
            [units[i] for i in going_on], since_hour=since_hour
        )
        return Batch(
            tasks=[
                Task(unit=unit, settled_hour=hour, load=load.get(unit.unit_id), saved=old, saved_holds=held)
                for unit, hour, old, held in zip(units, hours, olds, holds, strict=True)
            ],
            climates={unit.station_id: self.fleet.climates[unit.station_id] for unit in units},
            shape=self.shape,
            max_peak_pu=self.run.settings.futures.max_peak_pu,
            fallback=self.fallback,
        )


def simulate_fleet(run: Run, fleet: Fleet) -> list[Simulated]:
    """Return each unit's history, and publish `data_quality`."""
    run.progress.start("Simulating histories", len(fleet.units))
    run.reused.update(histories=0, response_tables=0)
    loads = LoadReader(run.con, run.settings, run.as_of)
    hours = loads.settled_hours(fleet.units)
    digests = load_digests(run.con, hours)
    shape = loads.fleet_shape([unit for unit in fleet.units if unit.unit_id in digests], hours)
    inputs = _Inputs(
        run=run,
        fleet=fleet,
        loads=loads,
        settled_hours=hours,
        load_digests=digests,
        shape=shape,
        shape_digest=digest(shape.relative),
    )
    with open_saved(run.workspace.state, discard=run.full) as saved:
        saved.keep_only(set(fleet.ids))
        results = _simulate(inputs, fleet.units, saved)
        refuse_wrong_scale(
            run, {i: r.screening if isinstance(r, Simulated) else r for i, r in results.items()}
        )
        # The fleet's median is only known once the others are done.
        if bare := [unit for unit in fleet.units if isinstance(results[unit.unit_id], Screening)]:
            fallback = _fallback(run, _finished(results), bare)
            results |= _simulate(replace(inputs, fallback=fallback), bare, saved)
    simulated = _finished(results)
    report_quality(run, fleet, simulated)
    return simulated


def _finished(results: Results) -> list[Simulated]:
    return [result for result in results.values() if isinstance(result, Simulated)]


def _simulate(inputs: _Inputs, units: Sequence[Unit], saved: SavedWork) -> Results:
    run, by_id = inputs.run, {unit.unit_id: unit for unit in units}
    results: Results = {}

    def take(batch: list[TaskResult]) -> None:
        to_save = {}
        for done in batch:
            result = done.result
            if isinstance(result, Simulated):
                run.progress.advance()
                run.reused["histories"] += done.to_save is None
                run.reused["response_tables"] += done.table_reused
                if done.to_save:
                    key = inputs.key(by_id[done.unit_id], result)
                    result = replace(result, key=key)
                    to_save[done.unit_id] = replace(
                        done.to_save, simulated=replace(done.to_save.simulated, key=key)
                    )
            results[done.unit_id] = result
        saved.put("history", to_save)

    def jobs() -> Iterator[Batch]:
        for part in batches(units):
            batch = inputs.batch(part, saved)
            # A few new days take less time to simulate than to send anywhere.
            take(simulate_batch(replace(batch, tasks=[task for task in batch.tasks if task.saved_holds])))
            if stale := [task for task in batch.tasks if not task.saved_holds]:
                yield replace(batch, tasks=stale)

    for batch in run.parallel_map(simulate_batch, jobs()):
        take(batch)
    return {unit_id: results[unit_id] for unit_id in by_id}


def _fallback(run: Run, others: list[Simulated], bare: list[Unit]) -> Fallback:
    if others:
        return "fleet", float(np.median([other.mean_load_pu for other in others]))
    if run.settings.inputs.default_mean_load_pu is not None:
        return "default", run.settings.inputs.default_mean_load_pu
    raise InputError(
        f"{run.workspace.inbox / 'load'}: nothing says how heavily the {counted(len(bare), 'unit')}"
        f" ({first_few(unit.unit_id for unit in bare)}) were loaded before their end dates. Add load files with these"
        " ids, or a mean_load_pu or peak_load_pu column to the ledger, or set inputs.default_mean_load_pu in afr.toml."
    )

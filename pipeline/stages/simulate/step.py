"""Every unit's history and response table, simulated or saved. Nothing after this needs hourly data."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from pipeline.errors import InputError
from pipeline.fingerprint import digest
from pipeline.hourly import Hourly, hour_of
from pipeline.model.history.recent import settled_hour
from pipeline.model.history.reference import has_load
from pipeline.model.history.screening import Screening, screen_load
from pipeline.model.history.shape import LoadShape, built_in_shape, fleet_shape
from pipeline.stages.context import Run
from pipeline.stages.fleet.step import Fleet, Unit
from pipeline.stages.parallel import batches
from pipeline.stages.saved_work import SavedWork
from pipeline.stages.simulate.batch import Batch, Done, Fallback, Settled, Simulated, Task, simulate_batch
from pipeline.stages.simulate.quality import refuse_wrong_scale
from pipeline.warehouse import read
from pipeline.wording import counted, first_few

Results = dict[str, Simulated | Screening]
SHAPE_CANDIDATES = 25
_NEW_HOURS = 32 * 24  # a unit or meter younger than this has no settled reference year


@dataclass(frozen=True)
class _Inputs:
    run: Run
    fleet: Fleet
    settled_hours: dict[str, int]
    load_digests: dict[str, int]
    shape: LoadShape
    shape_digest: bytes
    fallback: Fallback | None = None

    def key(self, unit: Unit, simulated: Simulated) -> bytes:
        """Digest all that the settled part read. Which weather and fall-backs those were, only its result says."""
        settings, history, hour = (
            self.run.settings,
            simulated.outlook.history,
            self.settled_hours[unit.unit_id],
        )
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
        load = units_load(self.run, stale) | units_load(
            self.run, [units[i] for i in going_on], since_hour=since_hour
        )
        tasks = [
            Task(unit, hours[i], load.get(unit.unit_id), olds[i], holds[i]) for i, unit in enumerate(units)
        ]
        climates = {unit.station_id: self.fleet.climates[unit.station_id] for unit in units}
        return Batch(tasks, climates, self.shape, self.run.settings.futures.max_peak_pu, self.fallback)


def simulate_fleet(run: Run, fleet: Fleet, saved: SavedWork) -> list[Simulated]:
    run.progress.start("Simulating histories", len(fleet.units))
    run.reused.update(histories=0, response_tables=0)
    hours = settled_hours_of(run, fleet)
    load_digests = read.load_digests(run.con, hours)
    shape = sampled_shape(
        run,
        [replace(unit, end_hour=hours[unit.unit_id]) for unit in fleet.units if unit.unit_id in load_digests],
    )
    inputs = _Inputs(run, fleet, hours, load_digests, shape, digest(shape.relative))
    results = _simulate(inputs, fleet.units, saved)
    refuse_wrong_scale(run, {i: r.screening if isinstance(r, Simulated) else r for i, r in results.items()})
    # The fleet's median is only known once the others are done.
    if bare := [unit for unit in fleet.units if isinstance(results[unit.unit_id], Screening)]:
        fallback = _fallback(run, _finished(results), bare)
        results |= _simulate(replace(inputs, fallback=fallback), bare, saved)
    return _finished(results)


def _finished(results: Results) -> list[Simulated]:
    return [result for result in results.values() if isinstance(result, Simulated)]


def settled_hours_of(run: Run, fleet: Fleet) -> dict[str, int]:
    month_hour = settled_hour(hour_of(run.as_of), run.settings.timezone)
    spans = read.load_spans(run.con)
    new_meters = set(
        spans["unit_id"][spans["first_hour"].between(month_hour - _NEW_HOURS, hour_of(run.as_of) - 1)]
    )

    def is_settled(unit: Unit) -> bool:
        return (
            unit.in_service
            and unit.commissioned_hour < month_hour - _NEW_HOURS
            and unit.unit_id not in new_meters
        )

    return {unit.unit_id: month_hour if is_settled(unit) else unit.end_hour for unit in fleet.units}


def _simulate(inputs: _Inputs, units: Sequence[Unit], saved: SavedWork) -> Results:
    run, by_id = inputs.run, {unit.unit_id: unit for unit in units}
    results: Results = {}

    def take(batch: list[Done]) -> None:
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


def units_load(run: Run, units: Sequence[Unit], **span: int) -> dict[str, Hourly]:
    ratings = {unit.unit_id: unit.rated_kva for unit in units}
    return read.load_pu(run.con, ratings, run.settings.inputs.power_factor, **span)


def shape_order(unit_id: str) -> bytes:
    return hashlib.blake2b(unit_id.encode()).digest()


def sampled_shape(run: Run, metered: list[Unit]) -> LoadShape:
    """Take the shape from a sample of measured units that does not change from night to night."""

    def candidates() -> Iterator[tuple[Hourly, int]]:
        for unit in sorted(metered, key=lambda unit: shape_order(unit.unit_id)):
            load, _ = screen_load(
                units_load(run, [unit]).get(unit.unit_id), unit.commissioned_hour, unit.end_hour
            )
            if load is not None and has_load(load, unit.commissioned_hour, unit.end_hour):
                yield load, unit.end_hour

    return fleet_shape(islice(candidates(), SHAPE_CANDIDATES), run.settings.timezone) or built_in_shape()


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

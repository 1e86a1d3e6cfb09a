"""Every unit's history and response table, simulated or saved. Nothing after this needs hourly data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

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
from pipeline.model.history.evidence import RECORDED_SOURCES
from pipeline.model.history.screening import Screening
from pipeline.model.history.shape import LoadShape
from pipeline.stages.context import Run
from pipeline.stages.fleet.units import Fleet
from pipeline.stages.parallel import batches
from pipeline.stages.saved_work import SavedWork, open_saved
from pipeline.stages.simulate.fallback import fleet_fallback
from pipeline.stages.simulate.load import Doubted, LoadReader
from pipeline.stages.simulate.quality import refuse_wrong_scale, report_impossible_periods, report_quality
from pipeline.stages.simulate.suspects import find_suspects

Results = dict[str, Simulated | Screening]


@dataclass(frozen=True, kw_only=True)
class _Inputs:
    run: Run
    fleet: Fleet
    loads: LoadReader
    load_digests: dict[str, tuple[int | None, ...]]
    shape: LoadShape
    shape_digest: bytes
    fallback: Fallback | None = None
    doubted: Doubted = field(default_factory=dict)
    saved_as: str = "history"

    def key(self, unit: Unit, simulated: Simulated) -> bytes:
        """Return a hash of every input to the unit's history up to this month.

        Which weather and fall-backs those were, only the result says.
        """
        settings, history = self.run.settings, simulated.outlook.history
        hour, is_recorded = self.loads.settled_hour(unit), simulated.load_source in RECORDED_SOURCES
        records_end_hour = self.loads.records_end_hour(unit)
        is_own = is_recorded or simulated.load_source == "ledger"
        return digest(
            replace(unit, end_hour=hour),
            (settings.timezone, settings.inputs.power_factor, settings.futures.max_peak_pu),
            (settings.inputs.zeros, self.doubted.get(unit.unit_id)),
            (self.load_digests.get(unit.unit_id), records_end_hour),
            *(self.loads.periods(unit)[0] or ()),
            self.fleet.climates[unit.station_id].digest(
                history.weather_end_months, history.window_end_month, records_end_hour
            ),
            self.shape_digest if history.used_shape else None,
            None if is_own else self.fallback,
            None if is_recorded or (is_own and not unit.level_is_present) else self.loads.present_hour,
        )

    def batch(self, units: Sequence[Unit], saved: SavedWork) -> Batch:
        olds: dict[str, Settled | None] = {
            unit.unit_id: saved.get(self.saved_as, unit.unit_id) for unit in units
        }
        held: list[Unit] = []
        stale: list[Unit] = []
        for unit in units:
            old = olds[unit.unit_id]
            (held if old and old.simulated.key == self.key(unit, old.simulated) else stale).append(unit)
        ended = [unit for unit in held if self.loads.settled_hour(unit) == unit.end_hour]
        going_on = [unit for unit in held if self.loads.settled_hour(unit) < unit.end_hour]
        tasks = [
            *self.loads.tasks(stale, self.doubted),
            *(
                replace(task, saved_holds=True)
                for task in self.loads.tasks(going_on, self.doubted, self.loads.present_hour)
            ),
            *(
                Task(
                    unit=unit,
                    settled_hour=unit.end_hour,
                    records_end_hour=unit.end_hour,
                    load=None,
                    saved_holds=True,
                )
                for unit in ended
            ),
        ]
        tasks = [replace(task, saved=olds[task.unit.unit_id]) for task in tasks]
        return self.loads.batch(tasks, self.fleet.climates.__getitem__, self.shape, self.fallback)


def simulate_fleet(run: Run, fleet: Fleet) -> list[Simulated]:
    """Return each unit's history, and publish `data_quality`."""
    run.progress.start("Simulating histories", len(fleet.units))
    run.reused.update(histories=0, response_tables=0)
    loads = LoadReader(run.con, run.settings, run.as_of, fleet.periods, run.records_until)
    report_impossible_periods(run, fleet, loads)
    digests = loads.digests(fleet.units)
    shape = loads.fleet_shape([unit for unit in fleet.units if unit.unit_id in digests])
    inputs = _Inputs(
        run=run,
        fleet=fleet,
        loads=loads,
        load_digests=digests,
        shape=shape,
        shape_digest=digest(shape.relative, shape.mean_kw),
    )
    with open_saved(run.workspace.state, discard=run.full) as saved:
        saved.keep_only(set(fleet.ids))
        results = _simulate(inputs, fleet.units, saved)
        refuse_wrong_scale(
            run, {i: r.screening if isinstance(r, Simulated) else r for i, r in results.items()}
        )
        results |= _from_the_fleet(inputs, results, saved)
    simulated = [result for result in results.values() if isinstance(result, Simulated)]
    report_quality(run, fleet, simulated, loads)
    return simulated


def _from_the_fleet(inputs: _Inputs, results: Results, saved: SavedWork) -> Results:
    """Simulate the units that need the others first: those with no load, and those whose load is not believed."""
    run, units = inputs.run, inputs.fleet.units
    done = [(unit, result) for unit in units if isinstance(result := results[unit.unit_id], Simulated)]
    bare = [unit for unit in units if isinstance(results[unit.unit_id], Screening)]
    suspects = find_suspects(done, run.settings)
    if not bare and not suspects:
        return {}
    fallback = fleet_fallback(run, [pair for pair in done if pair[0].unit_id not in suspects], bare)
    inputs = replace(inputs, fallback=fallback)
    new = _simulate(inputs, bare, saved)
    doubted = [(unit, result) for unit, result in done if unit.unit_id in suspects]
    months = {unit_id: found.months for unit_id, found in suspects.items()}
    again = _simulate(
        replace(inputs, doubted=months, saved_as="without doubted load"), [unit for unit, _ in doubted], saved
    )
    for unit, as_read in doubted:
        # With no other evidence at all, it keeps its own, and is still marked.
        best = result if isinstance(result := again[unit.unit_id], Simulated) else as_read
        new[unit.unit_id] = replace(
            best, screening=as_read.screening, suspicion=suspects[unit.unit_id], as_read=as_read
        )
    return new


def _simulate(inputs: _Inputs, units: Sequence[Unit], saved: SavedWork) -> Results:
    run, by_id = inputs.run, {unit.unit_id: unit for unit in units}
    results: Results = {}

    def take(batch: list[TaskResult]) -> None:
        to_save = {}
        for done in batch:
            result = done.result
            if isinstance(result, Simulated):
                if not inputs.doubted:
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
        saved.put(inputs.saved_as, to_save)

    def jobs() -> Iterator[Batch]:
        for part in batches(sorted(units, key=inputs.loads.sort_key)):
            batch = inputs.batch(part, saved)
            # A few new days take less time to simulate than to send anywhere.
            take(simulate_batch(replace(batch, tasks=[task for task in batch.tasks if task.saved_holds])))
            if stale := [task for task in batch.tasks if not task.saved_holds]:
                yield replace(batch, tasks=stale)

    for batch in run.parallel_map(simulate_batch, jobs()):
        take(batch)
    return {unit_id: results[unit_id] for unit_id in by_id}

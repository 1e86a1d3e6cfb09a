"""Every unit's history and response table, simulated or saved. Nothing after this needs hourly data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from itertools import chain
from operator import attrgetter

from pipeline.fingerprint import digest
from pipeline.model.batches.packed import pack, unpack
from pipeline.model.batches.simulate import (
    Batch,
    Fallback,
    Simulated,
    Sources,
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

_HELD_PER_BATCH = 512  # a few new days are quick, and every batch carries its weather
_PLAIN_FIELDS = attrgetter(*(f.name for f in fields(Unit) if f.name not in ("end_hour", "model", "scenario")))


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

    def key(self, unit: Unit, sources: Sources) -> bytes:
        """Return a hash of every input to the unit's history up to this month."""
        settings, source = self.run.settings, sources.load_source
        is_recorded, records_end_hour = source in RECORDED_SOURCES, self.loads.records_end_hour(unit)
        is_own = is_recorded or source == "ledger"
        return digest(
            (
                _PLAIN_FIELDS(unit),
                _digest_of(unit.model, unit.scenario),
                self.loads.settled_hour(unit),
                (settings.timezone, settings.inputs.power_factor, settings.futures.max_peak_pu),
                (settings.inputs.zeros, self.doubted.get(unit.unit_id)),
                (self.load_digests.get(unit.unit_id), records_end_hour),
                self.shape_digest if sources.used_shape else None,
                None if is_own else self.fallback,
                None if is_recorded or (is_own and not unit.level_is_present) else self.loads.present_hour,
            ),
            *(self.loads.periods(unit)[0] or ()),
            self.fleet.climates[unit.station_id].digest(
                sources.weather_end_months, sources.window_end_month, records_end_hour
            ),
        )

    def batch(self, tasks: Sequence[Task]) -> Batch:
        return self.loads.batch(tasks, self.fleet.climates.__getitem__, self.shape, self.fallback)

    def recent_tasks(self, units: Sequence[Unit]) -> list[Task]:
        """Return tasks with only the load since the settled part."""
        going_on = [unit for unit in units if self.loads.settled_hour(unit) < unit.end_hour]
        return self.loads.tasks(going_on, self.doubted, self.loads.present_hour) + [
            Task(unit=unit, settled_hour=unit.end_hour, records_end_hour=unit.end_hour, load=None)
            for unit in units
            if self.loads.settled_hour(unit) == unit.end_hour
        ]


@lru_cache(maxsize=4096)
def _digest_of(*shared: object) -> bytes:
    """For what many units have in common."""
    return digest(*shared)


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
    suspects = find_suspects(done, run.spool, run.settings)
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
        new[unit.unit_id] = best._replace(
            screening=as_read.screening, suspicion=suspects[unit.unit_id], as_read=as_read
        )
    return new


def _simulate(inputs: _Inputs, units: Sequence[Unit], saved: SavedWork) -> Results:
    """Carry on the saved histories that still hold, and then simulate the others."""
    run, in_order = inputs.run, sorted(units, key=inputs.loads.sort_key)
    as_key, as_settled, as_parts = (f"{inputs.saved_as}: {part}" for part in ("key", "settled", "parts"))
    results: Results = {}
    keys: dict[str, bytes] = {}

    def held_jobs() -> Iterator[Batch]:
        for part in batches(in_order, _HELD_PER_BATCH):
            found = saved.get_many(as_key, [unit.unit_id for unit in part])
            for unit in part:
                key, sources = unpack(found.get(unit.unit_id)) or (b"", None)
                if sources and key == inputs.key(unit, sources):
                    keys[unit.unit_id] = key
            settled = saved.get_many(as_settled, [unit.unit_id for unit in part if unit.unit_id in keys])
            if tasks := inputs.recent_tasks([unit for unit in part if unit.unit_id in settled]):
                yield inputs.batch([replace(task, settled=settled[task.unit.unit_id]) for task in tasks])

    def stale_job(part: Sequence[Unit]) -> Batch:
        tasks = inputs.loads.tasks(part, inputs.doubted)
        found = saved.get_many(as_parts, [unit.unit_id for unit in part])
        return inputs.batch([replace(task, parts=found.get(task.unit.unit_id)) for task in tasks])

    def take(done: TaskResult) -> None:
        if isinstance(done.result, Simulated):
            if not inputs.doubted:
                run.progress.advance()
                run.reused["histories"] += done.to_save is None
                run.reused["response_tables"] += done.table_reused
            results[done.unit_id] = _compact(done.result)._replace(
                key=keys.pop(done.unit_id),
                outlook_at=run.spool.add(done.outlook),
                timeline_at=run.spool.add(done.timeline),
            )
        elif done.result is not None:
            results[done.unit_id] = done.result

    for done in chain.from_iterable(run.parallel_map(simulate_batch, held_jobs())):
        take(done)
    parts = list(batches([unit for unit in in_order if unit.unit_id not in results]))
    for part, batch in zip(parts, run.parallel_map(simulate_batch, map(stale_job, parts)), strict=True):
        rows = []
        for unit, done in zip(part, batch, strict=True):
            if new := done.to_save:
                key = keys[unit.unit_id] = inputs.key(unit, new.sources)
                packed = {as_key: pack((key, new.sources)), as_settled: new.settled, as_parts: new.parts}
                rows += [(name, unit.unit_id, content) for name, content in packed.items()]
            take(done)
        saved.put_packed(rows)
    return {unit.unit_id: results[unit.unit_id] for unit in units}


def _compact(unit: Simulated) -> Simulated:
    """An array that was unpickled holds on to several times its size."""
    year = unit.loading and unit.loading._replace(
        log_life_used=unit.loading.log_life_used.copy(), log_slope_per_k=unit.loading.log_slope_per_k.copy()
    )
    return unit._replace(damage_by_model=unit.damage_by_model.copy(), loading=year)

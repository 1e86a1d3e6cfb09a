"""Every unit's history and response table, simulated or saved. Nothing after this needs hourly data."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from pipeline.errors import InputError
from pipeline.fingerprint import digest
from pipeline.history.reference import has_load
from pipeline.history.screening import Screening, screen_load
from pipeline.history.shape import LoadShape, built_in_shape, fleet_shape
from pipeline.hourly import Hourly
from pipeline.stages.fleet import Fleet, Unit
from pipeline.stages.quality import refuse_wrong_scale
from pipeline.stages.run import Run
from pipeline.stages.saved import SavedWork
from pipeline.stages.simulated import Batch, Fallback, Simulated, simulate_batch
from pipeline.stages.workers import batches, in_parallel
from pipeline.warehouse import read
from pipeline.wording import counted, some

Results = dict[str, Simulated | Screening]
_SHAPE_CANDIDATES = 25


@dataclass(frozen=True)
class _Inputs:
    run: Run
    fleet: Fleet
    load_digests: dict[str, int]
    shape: LoadShape
    shape_digest: bytes
    fallback: Fallback | None = None

    def key(self, unit: Unit, simulated: Simulated) -> bytes:
        """Digest all that a simulation read. Which weather and fall-backs those were, only its result says."""
        settings, history = self.run.settings, simulated.outlook.history
        return digest(
            unit,
            (settings.timezone, settings.inputs.power_factor, settings.futures.max_peak_pu),
            self.load_digests.get(unit.unit_id),
            self.fleet.climates[unit.station_id].digest(history.window_end_month, unit.end_hour),
            self.shape_digest if history.used_shape else None,
            None if simulated.load_source in ("measured", "ledger") else self.fallback,
        )


def simulate_fleet(run: Run, fleet: Fleet, saved: SavedWork) -> list[Simulated]:
    run.progress.start("Simulating histories", len(fleet.units))
    run.reused.update(histories=0, response_tables=0)
    load_digests = read.load_digests(run.con, {unit.unit_id: unit.end_hour for unit in fleet.units})
    shape = _shape(run, [unit for unit in fleet.units if unit.unit_id in load_digests])
    inputs = _Inputs(run, fleet, load_digests, shape, digest(shape.relative))
    results = _simulate(inputs, fleet.units, saved)
    refuse_wrong_scale(run, {i: r.screening if isinstance(r, Simulated) else r for i, r in results.items()})
    # The fleet's median is only known once the others are done.
    if bare := [unit for unit in fleet.units if isinstance(results[unit.unit_id], Screening)]:
        fallback = _fallback(run, _finished(results), bare)
        results |= _simulate(replace(inputs, fallback=fallback), bare, saved)
    return _finished(results)


def _finished(results: Results) -> list[Simulated]:
    return [result for result in results.values() if isinstance(result, Simulated)]


def _simulate(inputs: _Inputs, units: Sequence[Unit], saved: SavedWork) -> Results:
    run, by_id = inputs.run, {unit.unit_id: unit for unit in units}
    results: Results = {}
    table_keys: dict[str, bytes] = {}

    def jobs() -> Iterator[Batch]:
        for part in batches(units):
            stale, earlier = [], {}
            for unit in part:
                old: Simulated | None = saved.get("history", unit.unit_id)
                if old and old.key == inputs.key(unit, old):
                    results[unit.unit_id] = old
                    continue
                stale.append(unit)
                if old:
                    earlier[unit.unit_id], table_keys[unit.unit_id] = old.outlook, old.outlook.table_key
            run.reused["histories"] += len(part) - len(stale)
            run.progress.advance(len(part) - len(stale))
            if stale:
                climates = {unit.station_id: inputs.fleet.climates[unit.station_id] for unit in stale}
                peak_pu = run.settings.futures.max_peak_pu
                yield Batch(
                    stale, _load(run, stale), climates, inputs.shape, peak_pu, inputs.fallback, earlier
                )

    for result in in_parallel(simulate_batch, jobs()):
        done = {
            i: replace(r, key=inputs.key(by_id[i], r)) for i, r in result.items() if isinstance(r, Simulated)
        }
        saved.put("history", done)
        results.update(result | done)
        run.reused["response_tables"] += sum(
            r.outlook.table is not None and table_keys.get(i) == r.outlook.table_key for i, r in done.items()
        )
        run.progress.advance(len(done))
    return {unit_id: results[unit_id] for unit_id in by_id}


def _load(run: Run, units: Sequence[Unit]) -> dict[str, Hourly]:
    ratings = {unit.unit_id: unit.rated_kva for unit in units}
    return read.load_pu(run.con, ratings, run.settings.inputs.power_factor)


def _shape(run: Run, metered: list[Unit]) -> LoadShape:
    """Take the shape from a sample of measured units that does not change from night to night."""

    def candidates() -> Iterator[tuple[Hourly, int]]:
        for unit in sorted(metered, key=lambda unit: hashlib.blake2b(unit.unit_id.encode()).digest()):
            load, _ = screen_load(_load(run, [unit]).get(unit.unit_id), unit.commissioned_hour, unit.end_hour)
            if load is not None and has_load(load, unit.commissioned_hour, unit.end_hour):
                yield load, unit.end_hour

    return fleet_shape(islice(candidates(), _SHAPE_CANDIDATES), run.settings.timezone) or built_in_shape()


def _fallback(run: Run, others: list[Simulated], bare: list[Unit]) -> Fallback:
    if others:
        return "fleet", float(np.median([other.mean_load_pu for other in others]))
    if run.settings.inputs.default_mean_load_pu is not None:
        return "default", run.settings.inputs.default_mean_load_pu
    raise InputError(
        f"{run.workspace.inbox / 'load'}: nothing says how heavily the {counted(len(bare), 'unit')}"
        f" ({some(unit.unit_id for unit in bare)}) were loaded before their end dates. Add load files with these"
        " ids, or a mean_load_pu or peak_load_pu column to the ledger, or set inputs.default_mean_load_pu in afr.toml."
    )

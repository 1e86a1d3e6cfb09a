"""The hourly work: every unit's history and response table. Nothing after it needs hourly data."""

import hashlib
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from pipeline.errors import InputError
from pipeline.history.reference import has_load
from pipeline.history.screening import Screening, screen_load
from pipeline.history.shape import LoadShape, built_in_shape, fleet_shape
from pipeline.hourly import Hourly
from pipeline.stages.fleet import Fleet, Unit
from pipeline.stages.quality import refuse_wrong_scale
from pipeline.stages.run import Run
from pipeline.stages.simulated import Batch, Simulated, simulate_batch
from pipeline.stages.workers import batches, in_parallel
from pipeline.warehouse import read
from pipeline.wording import counted, some

Results = dict[str, Simulated | Screening]
_SHAPE_CANDIDATES = 25


def simulate_fleet(run: Run, fleet: Fleet) -> list[Simulated]:
    run.progress.start("Simulating histories", len(fleet.units))
    shape = _shape(run, fleet)
    results = _simulate(run, fleet, fleet.units, shape, None)
    refuse_wrong_scale(run, {i: r.screening if isinstance(r, Simulated) else r for i, r in results.items()})
    # The fleet's median is only known once the others are done.
    if bare := [unit for unit in fleet.units if isinstance(results[unit.unit_id], Screening)]:
        results |= _simulate(run, fleet, bare, shape, _fallback(run, _finished(results), bare))
    return _finished(results)


def _finished(results: Results) -> list[Simulated]:
    return [result for result in results.values() if isinstance(result, Simulated)]


def _simulate(
    run: Run, fleet: Fleet, units: Sequence[Unit], shape: LoadShape, fallback: tuple[str, float] | None
) -> Results:
    def job(part: Sequence[Unit]) -> Batch:
        climates = {unit.station_id: fleet.climates[unit.station_id] for unit in part}
        return Batch(part, _load(run, part), climates, shape, run.settings.futures.max_peak_pu, fallback)

    results: Results = {}
    for result in in_parallel(simulate_batch, map(job, batches(units))):
        results |= result
        run.progress.advance(len(_finished(result)))
    return results


def _load(run: Run, units: Sequence[Unit]) -> dict[str, Hourly]:
    ratings = {unit.unit_id: unit.rated_kva for unit in units}
    return read.load_pu(run.con, ratings, run.settings.inputs.power_factor)


def _shape(run: Run, fleet: Fleet) -> LoadShape:
    """Take the shape from a sample of measured units that does not change from night to night."""
    spans = read.load_spans(run.con)
    first_hour = dict(zip(spans["unit_id"], spans["first_hour"], strict=True))
    metered = [unit for unit in fleet.units if first_hour.get(unit.unit_id, unit.end_hour) < unit.end_hour]
    metered.sort(key=lambda unit: hashlib.blake2b(unit.unit_id.encode()).digest())

    def candidates() -> Iterator[tuple[Hourly, int]]:
        for unit in metered:
            load, _ = screen_load(_load(run, [unit]).get(unit.unit_id), unit.commissioned_hour, unit.end_hour)
            if load is not None and has_load(load, unit.commissioned_hour, unit.end_hour):
                yield load, unit.end_hour

    return fleet_shape(islice(candidates(), _SHAPE_CANDIDATES), run.settings.timezone) or built_in_shape()


def _fallback(run: Run, others: list[Simulated], bare: list[Unit]) -> tuple[str, float]:
    if others:
        return "fleet", float(np.median([other.mean_load_pu for other in others]))
    if run.settings.inputs.default_mean_load_pu is not None:
        return "default", run.settings.inputs.default_mean_load_pu
    raise InputError(
        f"{run.workspace.inbox / 'load'}: nothing says how heavily the {counted(len(bare), 'unit')}"
        f" ({some(unit.unit_id for unit in bare)}) were loaded before their end dates. Add load files with these"
        " ids, or a mean_load_pu or peak_load_pu column to the ledger, or set inputs.default_mean_load_pu in afr.toml."
    )

"""The hourly work: every unit's history and response table. Nothing after it needs hourly data."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from pipeline.errors import InputError
from pipeline.history.measured import within
from pipeline.history.reference import has_load
from pipeline.history.shape import LoadShape, built_in_shape, fleet_shape
from pipeline.history.unit import unit_history
from pipeline.history.weather import Climate
from pipeline.hourly import Hourly
from pipeline.restoration.outlook import Outlook, outlook_of
from pipeline.stages.fleet import Fleet, Unit
from pipeline.stages.run import Run
from pipeline.stages.workers import batches, in_parallel
from pipeline.warehouse import read
from pipeline.wording import counted, some

_SHAPE_CANDIDATES = 25


@dataclass(frozen=True, slots=True)
class Simulated:
    outlook: Outlook
    load_source: str
    reference_hour: int  # the first of the reference year, whose mean and peak follow
    mean_load_pu: float
    peak_load_pu: float


@dataclass(frozen=True)
class Batch:
    """All that a worker needs: it never touches the warehouse."""

    units: Sequence[Unit]
    load: dict[str, Hourly]
    climates: dict[str, Climate]
    shape: LoadShape
    max_peak_pu: float
    fallback: tuple[str, float] | None  # source and mean load for units that have nothing of their own


def simulate_fleet(run: Run, fleet: Fleet) -> list[Simulated]:
    run.progress.start("Simulating histories", len(fleet.units))
    shape = _shape(run, fleet)
    done = _simulate(run, fleet, fleet.units, shape, None)
    # The fleet's median is only known once the others are done.
    bare = [unit for unit in fleet.units if unit.unit_id not in done]
    if bare:
        done |= _simulate(run, fleet, bare, shape, _fallback(run, list(done.values()), bare))
    return [done[unit_id] for unit_id in fleet.ids]


def simulate_batch(batch: Batch) -> dict[str, Simulated]:
    """Simulate the units that have a load or a level."""
    done = {}
    for unit in batch.units:
        load, mean_pu, peak_pu = batch.load.get(unit.unit_id), None, None
        if has_load(load, unit.commissioned_hour, unit.end_hour):
            source = "measured"
        elif unit.mean_load_pu is not None:
            source, load, mean_pu = "ledger", None, unit.mean_load_pu
        elif unit.peak_load_pu is not None:
            source, load, peak_pu = "ledger", None, unit.peak_load_pu
        elif batch.fallback:
            load, (source, mean_pu) = None, batch.fallback
        else:
            continue
        history, year = unit_history(
            unit.model,
            batch.climates[unit.station_id],
            batch.shape,
            load=load,
            mean_load_pu=mean_pu,
            peak_load_pu=peak_pu,
            commissioned_hour=unit.commissioned_hour,
            end_hour=unit.end_hour,
            growth_per_year=unit.scenario.growth_per_year[0],
            max_peak_pu=batch.max_peak_pu,
        )
        outlook = outlook_of(unit.model, unit.scenario, history, year, unit.end_hour)
        levels_pu = float(year.load_pu.mean(dtype=np.float64)), float(year.load_pu.max())
        done[unit.unit_id] = Simulated(outlook, source, year.first_hour, *levels_pu)
    return done


def _simulate(
    run: Run, fleet: Fleet, units: Sequence[Unit], shape: LoadShape, fallback: tuple[str, float] | None
) -> dict[str, Simulated]:
    def job(part: Sequence[Unit]) -> Batch:
        climates = {unit.station_id: fleet.climates[unit.station_id] for unit in part}
        load = {} if fallback else _load(run, part)
        return Batch(part, load, climates, shape, run.settings.futures.max_peak_pu, fallback)

    done: dict[str, Simulated] = {}
    for result in in_parallel(simulate_batch, map(job, batches(units))):
        done |= result
        run.progress.advance(len(result))
    return done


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
            load = _load(run, [unit]).get(unit.unit_id)
            if load is not None and has_load(load, unit.commissioned_hour, unit.end_hour):
                yield within(load, unit.commissioned_hour, unit.end_hour), unit.end_hour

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

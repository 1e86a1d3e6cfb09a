"""The hourly work on one batch of units. It is pure, and never touches the warehouse.

A life is simulated in two parts, in a full run too: the settled part, up to the start of the present month,
which is saved; and the days since.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pipeline.arrays import Float32, Float64
from pipeline.hourly import HOURS_PER_YEAR, Hourly
from pipeline.model.history.calendar import hours_between
from pipeline.model.history.recent import OVERLAP_HOURS, extend_history
from pipeline.model.history.reference import has_load
from pipeline.model.history.screening import Screening, screen_load, screen_recent_load
from pipeline.model.history.shape import LoadShape
from pipeline.model.history.unit import unit_history
from pipeline.model.history.weather import Climate
from pipeline.model.loading.fleet_year import summarise_year
from pipeline.model.restoration.alternatives import damage_by_model
from pipeline.model.restoration.outlook import Outlook, outlook_of
from pipeline.stages.fleet.step import Unit

_NO_LOAD = Hourly(0, np.empty(0, np.float32))
Fallback = tuple[str, float]  # source and mean load, for units that have nothing of their own


@dataclass(frozen=True)
class Simulated:
    outlook: Outlook
    screening: Screening
    load_source: str
    reference_hour: int  # the first of the reference year, whose mean and peak follow
    mean_load_pu: float
    peak_load_pu: float
    hours_above_rating: int
    damage_by_model: Float64
    loading: Float64 | None  # from summarise_year, for a unit in service
    key: bytes = b""  # a digest of the inputs of its settled part


@dataclass(frozen=True)
class Settled:
    simulated: Simulated
    # Only a unit in service goes on, and has these.
    reference_days: Float32 | None = None
    last_load_pu: Float32 | None = None  # of its last OVERLAP_HOURS


@dataclass(frozen=True)
class Task:
    unit: Unit
    settled_hour: int
    load: Hourly | None  # all of it, or only the recent part when `saved` still holds
    saved: Settled | None
    saved_holds: bool  # if not, its response table may yet


@dataclass(frozen=True)
class Batch:
    tasks: Sequence[Task]
    climates: dict[str, Climate]
    shape: LoadShape
    max_peak_pu: float
    fallback: Fallback | None


@dataclass(frozen=True)
class Done:
    unit_id: str
    result: Simulated | Screening  # the screening alone, for a unit with neither load nor a level
    to_save: Settled | None = None
    table_reused: bool = False


def simulate_batch(batch: Batch) -> list[Done]:
    done = []
    for task in batch.tasks:
        settled = task.saved if task.saved and task.saved_holds else _settle(task, batch)
        if isinstance(settled, Screening):
            done.append(Done(task.unit.unit_id, settled))
        else:
            current = _bring_up_to_date(task, settled, batch.climates[task.unit.station_id])
            table = current.outlook.table
            reused = (
                table is not None and task.saved is not None and table is task.saved.simulated.outlook.table
            )
            done.append(Done(task.unit.unit_id, current, None if task.saved_holds else settled, reused))
    return done


def _settle(task: Task, batch: Batch) -> Settled | Screening:
    unit = task.unit
    load, screening = screen_load(task.load, unit.commissioned_hour, task.settled_hour)
    mean_pu = peak_pu = None
    if has_load(load, unit.commissioned_hour, task.settled_hour):
        source = "measured"
    elif unit.mean_load_pu is not None or unit.peak_load_pu is not None:
        source, mean_pu, peak_pu = "ledger", unit.mean_load_pu, unit.peak_load_pu
    elif batch.fallback:
        source, mean_pu = batch.fallback
    else:
        return screening
    history, year = unit_history(
        unit.model,
        batch.climates[unit.station_id],
        batch.shape,
        load=load,
        mean_load_pu=mean_pu,
        peak_load_pu=peak_pu,
        commissioned_hour=unit.commissioned_hour,
        end_hour=task.settled_hour,
        growth_per_year=unit.scenario.growth_per_year[0],
        max_peak_pu=batch.max_peak_pu,
    )
    earlier = task.saved.simulated.outlook if task.saved else None
    outlook = outlook_of(unit.model, unit.scenario, history, year, task.settled_hour, earlier)
    levels_pu = float(year.load_pu.mean(dtype=np.float64)), float(year.load_pu.max())
    damages = damage_by_model(
        unit.model, year, unit.commissioned_hour, task.settled_hour, unit.scenario.growth_per_year[0]
    )
    above = int(np.count_nonzero(year.load_pu > 1))
    loading = summarise_year(unit.model, unit.scenario, year) if unit.in_service else None
    simulated = Simulated(outlook, screening, source, year.first_hour, *levels_pu, above, damages, loading)
    if not unit.in_service:
        return Settled(simulated)
    last = hours_between(task.load or _NO_LOAD, task.settled_hour - OVERLAP_HOURS, task.settled_hour)
    return Settled(simulated, year.load_days_pu, last)


def _bring_up_to_date(task: Task, settled: Settled, climate: Climate) -> Simulated:
    unit, before = task.unit, settled.simulated
    if settled.reference_days is None or settled.last_load_pu is None or task.settled_hour == unit.end_hour:
        return before
    since = hours_between(task.load or _NO_LOAD, task.settled_hour, unit.end_hour)
    recent = Hourly(task.settled_hour - OVERLAP_HOURS, np.concatenate([settled.last_load_pu, since]))
    load, screening = screen_recent_load(recent, before.screening, task.settled_hour)
    history = extend_history(
        unit.model,
        climate,
        before.outlook.history,
        settled.reference_days,
        load=load if before.load_source == "measured" else None,
        commissioned_hour=unit.commissioned_hour,
        from_hour=task.settled_hour,
        end_hour=unit.end_hour,
        growth_per_year=unit.scenario.growth_per_year[0],
        ceiling=before.outlook.ceiling,
    )
    lead_years = before.outlook.lead_years + (unit.end_hour - task.settled_hour) / HOURS_PER_YEAR
    outlook = replace(before.outlook, history=history, lead_years=lead_years)
    return replace(before, outlook=outlook, screening=screening)

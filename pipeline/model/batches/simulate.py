"""The hourly work on a batch of units: each one's history, reference year and response table.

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
from pipeline.model.history.reference import ReferenceYear, has_load
from pipeline.model.history.screening import Screening, screen_load, screen_recent_load
from pipeline.model.history.shape import LoadShape
from pipeline.model.history.unit import unit_history
from pipeline.model.history.weather import Climate
from pipeline.model.loading.fleet_year import YearSummary, summarise_year
from pipeline.model.physics.parameters import AgeingModel
from pipeline.model.restoration.alternatives import damage_by_model
from pipeline.model.restoration.outlook import Outlook, outlook_of
from pipeline.model.restoration.scenario import Scenario

_NO_LOAD = Hourly(0, np.empty(0, np.float32))
Fallback = tuple[str, float]  # source and mean load, for units that have nothing of their own


@dataclass(frozen=True, slots=True, kw_only=True)
class Unit:
    unit_id: str
    rated_kva: float
    commissioned_hour: int
    end_hour: int
    in_service: bool
    ageing_failure: bool
    station_id: str
    mean_load_pu: float | None
    peak_load_pu: float | None
    model: AgeingModel
    scenario: Scenario


@dataclass(frozen=True, kw_only=True)
class Simulated:
    """All that later steps know of a unit's hours. It is uncalibrated."""

    outlook: Outlook
    screening: Screening
    load_source: str
    reference_hour: int  # the first of the reference year, whose mean and peak follow
    mean_load_pu: float
    peak_load_pu: float
    hours_above_rating: int
    damage_by_model: Float64
    loading: YearSummary | None  # for a unit in service
    key: bytes = b""  # a digest of the inputs of its settled part


@dataclass(frozen=True)
class Settled:
    """A unit's life up to the start of the present month."""

    simulated: Simulated
    # Only a unit in service goes on, and has these.
    reference_days: Float32 | None = None
    last_load_pu: Float32 | None = None  # of its last OVERLAP_HOURS


@dataclass(frozen=True, kw_only=True)
class Task:
    unit: Unit
    settled_hour: int
    load: Hourly | None  # all of it, or only the recent part when `saved` still holds
    saved: Settled | None = None
    saved_holds: bool = False  # if not, its response table may yet


@dataclass(frozen=True, kw_only=True)
class Batch:
    tasks: Sequence[Task]
    climates: dict[str, Climate]
    shape: LoadShape
    max_peak_pu: float
    fallback: Fallback | None


@dataclass(frozen=True)
class TaskResult:
    unit_id: str
    result: Simulated | Screening  # the screening alone, for a unit with neither load nor a level
    to_save: Settled | None = None
    table_reused: bool = False


def simulate_batch(batch: Batch) -> list[TaskResult]:
    """Return a result for each task, with the settled part if that had to be simulated."""
    results = []
    for task in batch.tasks:
        settled = task.saved if task.saved and task.saved_holds else _settle(task, batch)[0]
        if isinstance(settled, Screening):
            results.append(TaskResult(task.unit.unit_id, settled))
            continue
        current = _bring_up_to_date(task, settled, batch.climates[task.unit.station_id])
        table = current.outlook.table
        reused = table is not None and task.saved is not None and table is task.saved.simulated.outlook.table
        results.append(TaskResult(task.unit.unit_id, current, None if task.saved_holds else settled, reused))
    return results


def simulate_with_year(batch: Batch) -> tuple[Simulated, ReferenceYear]:
    """Return the batch's only unit together with its reference year, which a refresh lets go."""
    [task] = batch.tasks
    settled, year = _settle(task, batch)
    if isinstance(settled, Screening) or year is None:
        raise ValueError("a unit without load needs the batch's fall-back level")
    return _bring_up_to_date(task, settled, batch.climates[task.unit.station_id]), year


def _settle(task: Task, batch: Batch) -> tuple[Settled | Screening, ReferenceYear | None]:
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
        return screening, None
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
    simulated = Simulated(
        outlook=outlook,
        screening=screening,
        load_source=source,
        reference_hour=year.first_hour,
        mean_load_pu=float(year.load_pu.mean(dtype=np.float64)),
        peak_load_pu=float(year.load_pu.max()),
        hours_above_rating=int(np.count_nonzero(year.load_pu > 1)),
        damage_by_model=damage_by_model(
            unit.model, year, unit.commissioned_hour, task.settled_hour, unit.scenario.growth_per_year[0]
        ),
        loading=summarise_year(unit.model, unit.scenario, year) if unit.in_service else None,
    )
    if not unit.in_service:
        return Settled(simulated), year
    last = hours_between(task.load or _NO_LOAD, task.settled_hour - OVERLAP_HOURS, task.settled_hour)
    return Settled(simulated, year.load_days_pu, last), year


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

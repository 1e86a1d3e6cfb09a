"""The hourly work on a batch of units: each one's history, reference year and response table.

A life is simulated in two parts, in a full run too: the settled part, up to the start of the present month,
which is saved; and the days since.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pipeline.arrays import Float32, Float64
from pipeline.hourly import HOURS_PER_YEAR, Hourly
from pipeline.model.history.calendar import hours_between
from pipeline.model.history.coarse import Level, Periods
from pipeline.model.history.evidence import HOURLY_SOURCES, RECORDED_SOURCES, LoadRecord, load_record
from pipeline.model.history.measured import within
from pipeline.model.history.recent import OVERLAP_HOURS, extend_history
from pipeline.model.history.reference import ReferenceYear
from pipeline.model.history.screening import Screening, screen_load, screen_recent_load
from pipeline.model.history.shape import LoadShape
from pipeline.model.history.site import LoadId
from pipeline.model.history.suspect import Months, Suspicion, by_month
from pipeline.model.history.unit import AssumedLoad, History, unit_history
from pipeline.model.history.weather import Climate
from pipeline.model.loading.fleet_year import YearSummary, summarise_year
from pipeline.model.physics.parameters import AgeingModel
from pipeline.model.restoration.alternatives import damage_by_model, wear_growth_per_year
from pipeline.model.restoration.outlook import Outlook, outlook_of
from pipeline.model.restoration.scenario import Scenario

_NO_LOAD = Hourly(0, np.empty(0, np.float32))


class Fallback(NamedTuple):
    """What stands in for the load of units that have none of their own."""

    kw_per_customer: float | None
    source: str
    mean_pu: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Unit:
    unit_id: str
    rated_kva: float
    commissioned_hour: int
    end_hour: int
    in_service: bool
    ageing_failure: bool
    station_id: str
    age_log_sd: float  # 0 unless its age is estimated
    load_ids: tuple[LoadId, ...]  # its site's comes first
    has_meters: bool  # customers' meters are mapped to it
    level: Level | None  # the ledger's
    level_is_present: bool  # that level is the site's today, not the unit's at its end date
    customers: float | None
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
    peak_is_known: bool  # and not just that of a typical shape
    hours_above_rating: int
    damage_by_model: Float64
    wear_growth_per_year: float  # of its ln pace, over its life
    months: Months | None  # of its recorded load
    loading: YearSummary | None  # for a unit in service
    key: bytes = b""  # a digest of the inputs of its settled part
    suspicion: Suspicion | None = None  # then this rests on its next best evidence,
    as_read: "Simulated | None" = None  # and this on the load as it was read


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
    records_end_hour: int  # later than `settled_hour` for a unit that left before its site had enough records
    load: Hourly | None  # all of it, or only the recent part when `saved` still holds
    from_meters: bool = False
    periods: Periods | None = None
    saved: Settled | None = None
    saved_holds: bool = False  # if not, its response table may yet


@dataclass(frozen=True, kw_only=True)
class Batch:
    tasks: Sequence[Task]
    climates: dict[str, Climate]
    shape: LoadShape
    max_peak_pu: float
    power_factor: float
    zeros_are_idle: bool
    present_hour: int  # the start of the as-of date's month
    fallback: Fallback | None


@dataclass(frozen=True)
class TaskResult:
    unit_id: str
    result: Simulated | Screening  # the screening alone, for a unit with neither load nor a level
    to_save: Settled | None = None
    table_reused: bool = False


class Lived(NamedTuple):
    history: History
    year: ReferenceYear
    load_source: str
    record: LoadRecord | None
    screening: Screening


def simulate_batch(batch: Batch) -> list[TaskResult]:
    """Return a result for each task, with the settled part if that had to be simulated."""
    results = []
    for task in batch.tasks:
        settled = task.saved if task.saved and task.saved_holds else _settle(task, batch)[0]
        if isinstance(settled, Screening):
            results.append(TaskResult(task.unit.unit_id, settled))
            continue
        current = _bring_up_to_date(task, settled, batch)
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
    return _bring_up_to_date(task, settled, batch), year


def live(task: Task, batch: Batch) -> Lived | Screening:
    """Return the settled part of a unit's life, or only its screening if it has neither load nor a level."""
    unit, climate = task.unit, batch.climates[task.unit.station_id]
    readings, screening = screen_load(task.load, task.records_end_hour, zeros_are_idle=batch.zeros_are_idle)
    record = load_record(
        readings,
        task.periods,
        batch.shape,
        from_meters=task.from_meters,
        zeros_are_idle=batch.zeros_are_idle,
        end_hour=task.records_end_hour,
        southern=climate.southern,
        timezone=climate.timezone,
        rated_kw=unit.rated_kva * batch.power_factor,
    )
    if not (best := (record.source, record) if record else _assumed(task, batch)):
        return screening
    source, load = best
    history, year = unit_history(
        unit.model,
        climate,
        batch.shape,
        load,
        commissioned_hour=unit.commissioned_hour,
        end_hour=task.settled_hour,
        growth_per_year=unit.scenario.past_growth_per_year,
        max_peak_pu=batch.max_peak_pu,
    )
    return Lived(history, year, source, record, screening)


def _settle(task: Task, batch: Batch) -> tuple[Settled | Screening, ReferenceYear | None]:
    if isinstance(lived := live(task, batch), Screening):
        return lived, None
    unit, climate = task.unit, batch.climates[task.unit.station_id]
    history, year, source, record, screening = lived
    earlier = task.saved.simulated.outlook if task.saved else None
    outlook = outlook_of(unit.model, unit.scenario, history, year, task.settled_hour, earlier)
    peak_is_known, months = _peak_is_known(task, source), None
    if record:
        months = by_month(
            unit.model, record.hours, record.hours if peak_is_known else record.bridged, climate.timezone
        )
    damages = damage_by_model(
        unit.model, year, unit.commissioned_hour, task.settled_hour, unit.scenario.past_growth_per_year
    )
    simulated = Simulated(
        outlook=replace(outlook, age_log_sd=unit.age_log_sd),
        screening=screening,
        load_source=source,
        reference_hour=year.first_hour,
        mean_load_pu=float(year.load_pu.mean(dtype=np.float64)),
        peak_load_pu=float(year.load_pu.max()),
        peak_is_known=peak_is_known,
        hours_above_rating=int(np.count_nonzero(year.load_pu > 1)),
        damage_by_model=damages,
        wear_growth_per_year=wear_growth_per_year(unit.model, damages, history.age_years),
        months=months,
        loading=summarise_year(unit.model, unit.scenario, year) if unit.in_service else None,
    )
    if not unit.in_service:
        return Settled(simulated), year
    last = hours_between(task.load or _NO_LOAD, task.settled_hour - OVERLAP_HOURS, task.settled_hour)
    return Settled(simulated, year.load_days_pu, last), year


def _assumed(task: Task, batch: Batch) -> tuple[str, AssumedLoad] | None:
    """A level that is not the unit's own is today's, and is back-cast as a survivor's would be."""
    unit, fallback = task.unit, batch.fallback
    rated_kw, today = unit.rated_kva * batch.power_factor, max(batch.present_hour, task.settled_hour)
    if unit.level:
        return "ledger", AssumedLoad(
            unit.level, rated_kw, today if unit.level_is_present else task.settled_hour
        )
    if fallback is None:
        return None
    source, mean_pu = fallback.source, fallback.mean_pu
    if unit.customers and fallback.kw_per_customer:
        source, mean_pu = "customers", customers_load_pu(unit, fallback.kw_per_customer, batch.power_factor)
    return source, AssumedLoad(Level(mean_pu, None), rated_kw, today)


def _peak_is_known(task: Task, source: str) -> bool:
    if source == "ledger":
        return task.unit.level is not None and task.unit.level.peak_pu is not None
    return source in HOURLY_SOURCES or (task.periods is not None and bool((task.periods.peak_pu >= 0).any()))


def customers_load_pu(unit: Unit, kw_per_customer: float, power_factor: float) -> float:
    """Return the mean load of a unit's customers, up to its rating: a count that gives more is wrong."""
    return min((unit.customers or 0) * kw_per_customer / (unit.rated_kva * power_factor), 1.0)


def _bring_up_to_date(task: Task, settled: Settled, batch: Batch) -> Simulated:
    unit, before, climate = task.unit, settled.simulated, batch.climates[task.unit.station_id]
    if settled.reference_days is None or settled.last_load_pu is None or task.settled_hour == unit.end_hour:
        return before
    since = hours_between(task.load or _NO_LOAD, task.settled_hour, unit.end_hour)
    recent = Hourly(task.settled_hour - OVERLAP_HOURS, np.concatenate([settled.last_load_pu, since]))
    load, screening = screen_recent_load(
        recent, before.screening, task.settled_hour, zeros_are_idle=batch.zeros_are_idle
    )
    history = extend_history(
        unit.model,
        climate,
        before.outlook.history,
        settled.reference_days,
        load=load if before.load_source in RECORDED_SOURCES else None,
        commissioned_hour=unit.commissioned_hour,
        from_hour=task.settled_hour,
        end_hour=unit.end_hour,
        growth_per_year=unit.scenario.past_growth_per_year,
        ceiling=before.outlook.ceiling,
    )
    lead_years = before.outlook.lead_years + (unit.end_hour - task.settled_hour) / HOURS_PER_YEAR
    outlook = replace(before.outlook, history=history, lead_years=lead_years)
    months = before.months
    # So that a meter that goes wrong this month is caught this month.
    if months and load and np.fmax.reduce(load.values) > max(np.fmax.reduce(months.peak_pu), 1):
        new = within(load, task.settled_hour, unit.end_hour)
        months = months.then(by_month(unit.model, new, new, climate.timezone))
    return replace(before, outlook=outlook, screening=screening, months=months)

"""The hourly work on a batch of units: each one's history, reference year and response table.

A life is simulated in two parts, in a full run too: the settled part, up to the start of the present month,
which is saved; and the days since.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pipeline.arrays import Float32, Float64
from pipeline.hourly import HOURS_PER_YEAR, Hourly
from pipeline.model.batches.packed import pack, unpack
from pipeline.model.history.calendar import hours_between
from pipeline.model.history.coarse import Level, Periods
from pipeline.model.history.evidence import HOURLY_SOURCES, RECORDED_SOURCES, LoadRecord, load_record
from pipeline.model.history.measured import within
from pipeline.model.history.past import Past
from pipeline.model.history.recent import extend_history
from pipeline.model.history.reference import ReferenceYear
from pipeline.model.history.screening import Screening, screen_load, screen_recent_load
from pipeline.model.history.shape import LoadShape
from pipeline.model.history.site import LoadId
from pipeline.model.history.suspect import Months, Suspicion, by_month
from pipeline.model.history.typical import Rise
from pipeline.model.history.unit import OVERLAP_HOURS, AssumedLoad, History, unit_history
from pipeline.model.history.weather import Climate
from pipeline.model.loading.fleet_year import YearSummary, summarise_year
from pipeline.model.physics.parameters import AgeingModel
from pipeline.model.restoration.alternatives import damage_by_model, wear_growth_per_year
from pipeline.model.restoration.annual_sums import AnnualSums
from pipeline.model.restoration.outlook import Outlook, outlook_of, sums_of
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


class Simulated(NamedTuple):
    """The little that stays in memory of a unit's hours. It is uncalibrated."""

    screening: Screening
    load_source: str
    reference_hour: int  # the first of the reference year, whose mean and peak follow
    mean_load_pu: float
    peak_load_pu: float
    peak_is_known: bool  # and not just that of a typical shape
    hours_above_rating: int
    damage_by_model: Float64
    wear_growth_per_year: float  # of its ln pace, over its life
    has_months: bool  # of recorded load
    loading: YearSummary | None  # for a unit in service
    # From its outlook:
    age_years: float
    life_used: float
    lead_years: float
    ceiling: float
    life_sums: tuple[float, ...]  # the integrals of load, ambient and humidity over its age in years
    hours_measured: int
    hours_interpolated: int
    hours_backcast: int
    shape_months: int
    rise: Rise | None
    table_error: float
    # Added by the step:
    key: bytes = b""  # a digest of the inputs of its settled part
    outlook_at: int = -1  # where the run's spool has its `Outlook`,
    timeline_at: int = -1  # and its `Timeline`
    suspicion: Suspicion | None = None  # then this rests on its next best evidence,
    as_read: "Simulated | None" = None  # and this on the load as it was read


class Timeline(NamedTuple):
    """A unit's life month by month."""

    age_years: Float64
    life_used: Float64
    months: Months | None  # of its recorded load


class Sources(NamedTuple):
    """Which weather and fall-backs a history rests on. Only simulating it tells."""

    load_source: str
    used_shape: bool
    weather_end_months: tuple[int, ...]
    window_end_month: int


class Settled(NamedTuple):
    """A unit's life up to the start of the present month."""

    simulated: Simulated
    outlook: Outlook
    months: Months | None
    # Only a unit in service goes on, and has these.
    reference_days: Float32 | None = None
    last_load_pu: Float32 | None = None  # of its last OVERLAP_HOURS


@dataclass(frozen=True, kw_only=True)
class Task:
    unit: Unit
    settled_hour: int
    records_end_hour: int  # later than `settled_hour` for a unit that left before its site had enough records
    load: Hourly | None  # all of it, or only the recent part with `settled`
    from_meters: bool = False
    periods: Periods | None = None
    # Saved work, packed:
    settled: bytes | None = None  # that still holds
    parts: bytes | None = None  # its monthly sums and distant past, of which some may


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


class ToSave(NamedTuple):
    sources: Sources
    settled: bytes
    parts: bytes


class TaskResult(NamedTuple):
    unit_id: str
    # The screening alone, for a unit with neither load nor a level. None if its saved work was unreadable.
    result: Simulated | Screening | None
    outlook: bytes = b""
    timeline: bytes = b""
    to_save: ToSave | None = None
    table_reused: bool = False


class Lived(NamedTuple):
    history: History
    year: ReferenceYear
    load_source: str
    record: LoadRecord | None
    screening: Screening
    past: Past | None


def simulate_batch(batch: Batch) -> list[TaskResult]:
    """Return a result for each task, with the settled part if that had to be simulated."""
    return [_simulate(task, batch) for task in batch.tasks]


def simulate_with_year(batch: Batch) -> tuple[Outlook, Lived]:
    """Return the outlook of the batch's only unit, with its reference year, which a refresh lets go."""
    [task] = batch.tasks
    if isinstance(lived := live(task, batch), Screening):
        raise ValueError("a unit without load needs the batch's fall-back level")
    settled = _settle(task, batch, lived, sums_of(task.unit.model, lived.year))
    return _bring_up_to_date(task, settled, batch).outlook, lived


def _simulate(task: Task, batch: Batch) -> TaskResult:
    unit, to_save, all_reused = task.unit, None, True
    month_sums, past = unpack(task.parts) or ({}, None)
    if task.settled:
        if not isinstance(settled := unpack(task.settled), Settled):
            return TaskResult(unit.unit_id, None)
    elif isinstance(lived := live(task, batch, past), Screening):
        return TaskResult(unit.unit_id, lived)
    else:
        settled = _settle(task, batch, lived, sums := sums_of(unit.model, lived.year, month_sums))
        life = lived.history
        sources = Sources(lived.load_source, life.used_shape, life.weather_end_months, life.window_end_month)
        to_save = ToSave(sources, pack(settled), pack((sums.kept, lived.past)))
        all_reused = sums.kept.keys() <= month_sums.keys()
    simulated, outlook, months, *_ = _bring_up_to_date(task, settled, batch)
    timeline = Timeline(outlook.history.curve_age_years, outlook.history.curve_life_used, months)
    table_reused = all_reused and outlook.table is not None
    return TaskResult(unit.unit_id, simulated, pack(outlook), pack(timeline), to_save, table_reused)


def live(task: Task, batch: Batch, earlier: Past | None = None) -> Lived | Screening:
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
    history, year, past = unit_history(
        unit.model,
        climate,
        batch.shape,
        load,
        commissioned_hour=unit.commissioned_hour,
        end_hour=task.settled_hour,
        growth_per_year=unit.scenario.past_growth_per_year,
        max_peak_pu=batch.max_peak_pu,
        earlier=earlier,
    )
    return Lived(history, year, source, record, screening, past)


def _settle(task: Task, batch: Batch, lived: Lived, sums: AnnualSums) -> Settled:
    unit, climate = task.unit, batch.climates[task.unit.station_id]
    history, year, source, record, screening, _ = lived
    outlook = outlook_of(unit.model, unit.scenario, history, year, task.settled_hour, sums)
    outlook = replace(outlook, age_log_sd=unit.age_log_sd)
    peak_is_known, months = _peak_is_known(task, source), None
    if record:
        months = by_month(
            unit.model, record.hours, record.hours if peak_is_known else record.bridged, climate.timezone
        )
    damages = damage_by_model(
        unit.model, year, unit.commissioned_hour, task.settled_hour, unit.scenario.past_growth_per_year
    )
    simulated = Simulated(
        screening=screening,
        load_source=source,
        reference_hour=year.first_hour,
        mean_load_pu=float(year.load_pu.mean(dtype=np.float64)),
        peak_load_pu=float(year.load_pu.max()),
        peak_is_known=peak_is_known,
        hours_above_rating=int(np.count_nonzero(year.load_pu > 1)),
        damage_by_model=damages,
        wear_growth_per_year=wear_growth_per_year(unit.model, damages, history.age_years),
        has_months=months is not None,
        loading=summarise_year(unit.scenario, sums) if unit.in_service else None,
        **_headlines(outlook),
    )
    if not unit.in_service:
        return Settled(simulated, outlook, months)
    last = hours_between(task.load or _NO_LOAD, task.settled_hour - OVERLAP_HOURS, task.settled_hour)
    return Settled(simulated, outlook, months, year.load_days_pu, last)


def _headlines(outlook: Outlook) -> dict[str, Any]:
    """Return the fields that `Simulated` takes from an outlook."""
    history = outlook.history
    copied = ("hours_measured", "hours_interpolated", "hours_backcast", "shape_months", "rise")
    return {name: getattr(history, name) for name in ("age_years", "life_used", *copied)} | {
        "lead_years": outlook.lead_years,
        "ceiling": outlook.ceiling,
        "life_sums": tuple(history.sums[:, 0].tolist()),
        "table_error": outlook.table.error if outlook.table else 0.0,
    }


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


def _bring_up_to_date(task: Task, settled: Settled, batch: Batch) -> Settled:
    unit, before, climate = task.unit, settled.simulated, batch.climates[task.unit.station_id]
    if settled.reference_days is None or settled.last_load_pu is None or task.settled_hour == unit.end_hour:
        return settled
    since = hours_between(task.load or _NO_LOAD, task.settled_hour, unit.end_hour)
    recent = Hourly(task.settled_hour - OVERLAP_HOURS, np.concatenate([settled.last_load_pu, since]))
    load, screening = screen_recent_load(
        recent, before.screening, task.settled_hour, zeros_are_idle=batch.zeros_are_idle
    )
    history = extend_history(
        unit.model,
        climate,
        settled.outlook.history,
        settled.reference_days,
        load=load if before.load_source in RECORDED_SOURCES else None,
        commissioned_hour=unit.commissioned_hour,
        from_hour=task.settled_hour,
        end_hour=unit.end_hour,
        growth_per_year=unit.scenario.past_growth_per_year,
        ceiling=settled.outlook.ceiling,
    )
    lead_years = settled.outlook.lead_years + (unit.end_hour - task.settled_hour) / HOURS_PER_YEAR
    outlook = replace(settled.outlook, history=history, lead_years=lead_years)
    months = settled.months
    # So that a meter that goes wrong this month is caught this month.
    if months and load and np.fmax.reduce(load.values) > max(np.fmax.reduce(months.peak_pu), 1):
        new = within(load, task.settled_hour, unit.end_hour)
        months = months.then(by_month(unit.model, new, new, climate.timezone))
    return Settled(before._replace(screening=screening, **_headlines(outlook)), outlook, months)

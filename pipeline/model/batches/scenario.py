"""A scenario's hourly work on a batch of units."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from pipeline.arrays import Float32, Integers
from pipeline.hourly import HOURS_PER_YEAR
from pipeline.model.batches.simulate import Batch, Fallback, Lived, live
from pipeline.model.restoration.drivers import growth, warming_k
from pipeline.model.restoration.lifetimes import YEARS_AHEAD
from pipeline.model.restoration.scenario import Scenario
from pipeline.model.scenario.added_load import HeatPumps, Vehicles, chargers_kw
from pipeline.model.scenario.unit import Outcome, Site, Trend, simulate_site


@dataclass(frozen=True, kw_only=True)
class Changes:
    """None leaves the forecast's own assumption."""

    ev: Vehicles | None = None
    heat_pumps: HeatPumps | None = None
    growth_per_year: tuple[float, ...] | None = None
    warming_k_per_year: float | None = None


@dataclass(frozen=True)
class ScenarioJob:
    batch: Batch
    fallbacks: list[Fallback]  # of each task, like the next
    customers: list[int]


def scenario_batch(job: ScenarioJob, changes: Changes, timezone: str) -> list[Outcome]:
    """Return each unit's outcome."""
    found = []
    for task, fallback, customers in zip(job.batch.tasks, job.fallbacks, job.customers, strict=True):
        lived, unit = live(task, replace(job.batch, fallback=fallback)), task.unit
        assert isinstance(lived, Lived)
        year, base = lived.year, replace(unit.scenario, years=YEARS_AHEAD)
        lead_years = (unit.end_hour - year.middle_hour) / HOURS_PER_YEAR
        trend = Trend(growth(base, lead_years, year.ceiling), warming_k(base, lead_years))
        site = Site(
            unit_id=unit.unit_id,
            model=unit.model,
            year=year,
            local_hour=_local_hours(year.first_hour, len(year.load_pu), timezone),
            rated_kva=unit.rated_kva,
            power_factor=job.batch.power_factor,
            customers=customers,
            base=trend,
            changed=_changed(trend, base, changes, lead_years, year.ceiling),
        )
        chargers = None
        if changes.ev:
            chargers = _chargers(changes.ev, year.ambient_c.tobytes(), year.first_hour, timezone, base.seed)
        found.append(simulate_site(site, changes.ev, chargers, changes.heat_pumps, base.seed))
    return found


def _changed(trend: Trend, base: Scenario, changes: Changes, lead_years: float, ceiling: float) -> Trend:
    """Both start from the as-of date."""
    if changes.growth_per_year is not None:
        trend = trend._replace(
            growth=growth(replace(base, growth_per_year=changes.growth_per_year), lead_years, ceiling)
        )
    if changes.warming_k_per_year is not None:
        more_k = (changes.warming_k_per_year - base.warming_k_per_year) * (np.arange(YEARS_AHEAD) + 0.5)
        trend = trend._replace(warming_k=trend.warming_k + more_k)
    return trend


@lru_cache(maxsize=64)
def _local_hours(first_hour: int, count: int, timezone: str) -> Integers:
    times = pd.to_datetime(first_hour + np.arange(count), unit="h", utc=True)
    return times.tz_convert(timezone).hour.to_numpy(np.int64)


@lru_cache(maxsize=32)
def _chargers(ev: Vehicles, ambient_c: bytes, first_hour: int, timezone: str, seed: int) -> Float32:
    ambient = np.frombuffer(ambient_c, np.float32)
    return chargers_kw(ev, ambient, _local_hours(first_hour, len(ambient), timezone), seed)

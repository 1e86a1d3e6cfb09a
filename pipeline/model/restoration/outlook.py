"""All that a unit's futures need, in a few kilobytes, so that its hourly data can be let go."""

import math
from dataclasses import dataclass, field
from functools import lru_cache, partial

import numpy as np

from pipeline.arrays import Float32, Float64
from pipeline.hourly import HOURS_PER_YEAR
from pipeline.model.history.reference import ReferenceYear
from pipeline.model.history.unit import History
from pipeline.model.physics.parameters import AgeingModel
from pipeline.model.restoration import mean_day, response
from pipeline.model.restoration.annual_sums import AnnualSums, MonthSums
from pipeline.model.restoration.drivers import Drivers, domain_of, growth
from pipeline.model.restoration.life_features import day_moments, year_moments
from pipeline.model.restoration.recorded import recorded_futures
from pipeline.model.restoration.scenario import MEAN_DAY_SD, FutureDraws, Scenario, central_draws


@dataclass(frozen=True)
class Factor:
    """What calibration multiplies a unit's damage by. Its history and table stay uncalibrated."""

    value: float = 1.0
    log_sd: float = 0.0
    shared_log_sd: float = 0.0  # the part that all units have in common

    @classmethod
    def rounded(cls, log: float, log_sd: float, fleet_log_sd: float) -> "Factor":
        """Return the factor rounded, so that a change too small to matter does not discard saved lifetimes."""
        return cls(math.exp(round(log, 4)), round(log_sd, 3), round(min(log_sd, fleet_log_sd), 3))


@dataclass(frozen=True, kw_only=True)
class Outlook:
    """Always uncalibrated: whatever gives a DP or a lifetime from it takes the unit's `Factor` too."""

    model: AgeingModel
    scenario: Scenario
    history: History
    lead_years: float  # from the middle of the reference year to the end date
    ceiling: float
    moments: Float64
    table: response.ResponseTable | None  # mean-day futures need none
    age_log_sd: float = 0.0  # of a unit whose age is estimated


def sums_of(model: AgeingModel, year: ReferenceYear, earlier: MonthSums | None = None) -> AnnualSums:
    """Return a reference year ready to be summed. `earlier` lends the months that are the very same."""
    return AnnualSums(model, year.load_pu, year.ambient_c, year.humidity_pct, year.month_starts, earlier)


def outlook_of(
    model: AgeingModel,
    scenario: Scenario,
    history: History,
    year: ReferenceYear,
    end_hour: int,
    sums: AnnualSums | None = None,
) -> Outlook:
    """Return a unit's uncalibrated outlook. Give the year's `sums` to keep what they worked out."""
    lead_years = (end_hour - year.middle_hour) / HOURS_PER_YEAR
    outlook = partial(
        Outlook, model=model, scenario=scenario, history=history, lead_years=lead_years, ceiling=year.ceiling
    )
    if scenario.method != "recorded":
        return outlook(moments=day_moments(history.mean_day), table=None)
    sums, domain = sums or sums_of(model, year), domain_of(scenario, lead_years, year.ceiling)
    table, kept = _tabulated(_TableInputs(tuple(sums.month_keys), domain, sums))
    sums.kept.update(kept)
    moments = year_moments(year.load_pu, year.ambient_c, year.humidity_pct, scenario.humidity_sd)
    return outlook(moments=moments, table=table)


@dataclass(frozen=True)
class _TableInputs:
    month_keys: tuple[bytes, ...]
    domain: response.Domain
    sums: AnnualSums = field(compare=False)


@lru_cache(maxsize=64)
def _tabulated(inputs: _TableInputs) -> tuple[response.ResponseTable, MonthSums]:
    """Cached, because units of one rating whose load is assumed have the very same year."""
    return response.build_response(inputs.sums, inputs.domain), dict(inputs.sums.kept)


def central_years(outlook: Outlook, years: int) -> Float64:
    """Return the uncalibrated life used in each coming year if load and weather keep to their trends.

    The rebuilt past has no chance in it either, so a model that was fitted to that carries on along this.
    """
    annual, _ = future_years(outlook, central_draws(outlook.scenario))
    return annual[np.minimum(np.arange(years), len(annual) - 1), 0].astype(np.float64)


def central_growth(scenario: Scenario, lead_years: float, ceiling: float, years: int) -> Float64:
    """Return each coming year's load over the reference year's, in the central future."""
    grown = growth(scenario, lead_years, ceiling)
    return grown[np.minimum(np.arange(years), len(grown) - 1)]


def future_years(
    outlook: Outlook, draws: FutureDraws, life_left: Float64 | None = None, least_years: int = 1
) -> tuple[Float32, Drivers]:
    """Return the uncalibrated life used in each future year, (years, futures), and what drove it.

    After `least_years`, a future's years may be left at 0 once it has used up its `life_left`.
    """
    scenario, lead_years, ceiling = outlook.scenario, outlook.lead_years, outlook.ceiling
    weights = response.sealed_weight(
        outlook.model, outlook.history.age_years + 0.5 + np.arange(scenario.years)
    )
    if outlook.table is not None:
        return recorded_futures(
            outlook.table,
            scenario,
            draws,
            lead_years=lead_years,
            ceiling=ceiling,
            weights=weights,
            life_left=life_left,
            least_years=least_years,
        )
    grown = growth(scenario, lead_years, ceiling)
    load_pu, ambient_c, humidity_pct = outlook.history.mean_day
    life_used = mean_day.annual_life_used(
        outlook.model, load_pu, ambient_c, humidity_pct, grown, draws.yearly, relative_sd=MEAN_DAY_SD
    )
    life_used *= weights[:, None]
    ones = np.ones_like(life_used)
    return life_used, Drivers(ones * grown[:, None].astype(np.float32), np.zeros_like(ones), ones)

"""Each unit's hazard in the years ahead, by the failure model and by Huang's AFR."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pipeline.arrays import Flags, Float32, Float64, Integers, blocks
from pipeline.model.calibration.failure_fit import DRAWS, FailureFit
from pipeline.model.calibration.typical_wear import TypicalWear
from pipeline.model.forecast.first_failures import FirstFailures, Map, first_failures, under_causes
from pipeline.model.forecast.sites import Sites, TypicalAhead
from pipeline.model.physics.parameters import AgeingModel
from pipeline.model.reliability.ahead import FrailtyDraws, hazard_ahead, relative_at
from pipeline.model.reliability.decomposition import MAX_RATE, ParameterDraws, parameter_draws
from pipeline.model.reliability.results import GroupFit
from pipeline.model.restoration.lifetimes import QUANTILES, YEARS_AHEAD
from pipeline.model.restoration.outlook import Outlook, central_years
from pipeline.model.restoration.response import sealed_weight

YEARS = np.arange(YEARS_AHEAD + 1)
_INSTANT_YEARS = 1e-3
_THINNING = 5  # of the draws, for a new unit's hazard


@dataclass(frozen=True, kw_only=True)
class InService:
    """A row for each unit in service."""

    models: Sequence[AgeingModel]
    age_years: Float64
    age_log_sd: Float64
    life_used: Float64  # uncalibrated, like the next
    life_used_ahead: Float64  # in each year
    relative_factor: Float64  # its measured factor over the fleet's
    load_class: Integers
    factors: Float64


@dataclass(frozen=True, kw_only=True)
class GroupRates:
    """Huang's AFR of the same units."""

    groups: Sequence[GroupFit]
    group_id: Integers
    relative_ageing: Float32  # at each whole age
    probability_1y: Float64


@dataclass(frozen=True, kw_only=True)
class Hazards:
    """Cumulative hazards. Rows are the units in service, and columns the years from the as-of date, from 0."""

    by_exposure: Float64
    of_any_cause: Float64  # NaN when other causes are not counted
    by_afr: Float64  # NaN without a fit, like the next
    by_group: Float64
    chosen: Float64  # by the model that decisions use
    of_replacement: Float64
    exposure_sites: Sites
    sites: Sites  # by the model that decisions use
    best_sites: Sites  # the same, with a group's best parameters in place of its draws
    uses_exposure: Flags
    # Of `sites` and of `best_sites`: from ageing, and then from any cause if others are counted.
    failures: list[tuple[FirstFailures, FirstFailures]]


class UnitModel(NamedTuple):
    """The failure model of one unit."""

    draws: FrailtyDraws
    typical: TypicalAhead
    load_class: int
    factors: Float64

    def weibull_at(self, life_used: float, age_years: float, relative_factor: float) -> tuple[float, float]:
        """Return the shape, and the scale in uncalibrated life used, of a plain Weibull that agrees today."""
        past, used, age = self.typical.past, np.full((1, 1), max(life_used, 1e-9)), np.full((1, 1), age_years)
        logs = past.logs(used, past.used(age, self.typical.year), age, relative_factor)
        power = self.draws.log_power(np.array([self.load_class]), self.factors[None], logs, np.zeros(1))
        return float(np.median(self.draws.shape)), used.item() / float(
            np.exp(np.median(power / self.draws.shape))
        )


def typical_ahead(past: TypicalWear, year: float, life_used_ahead: Float64) -> TypicalAhead:
    """Return the typical unit's future, in which its pace grows as the median unit's does."""
    if not len(life_used_ahead):
        return TypicalAhead(past, year, np.full(YEARS_AHEAD, past.pace))
    growth = np.median(life_used_ahead / life_used_ahead[:, :1], axis=0)
    return TypicalAhead(past, year, past.used(np.ones(1), year + 1) * growth)


def exposure_sites(units: InService, wear_draws: FrailtyDraws, typical: TypicalAhead, seed: int) -> Sites:
    """Return the units under the failure model.

    A replacement has the site's load, weather and factors, the fleet's calibration, and paper as dry as a new unit's.
    """
    wear = units.life_used_ahead
    ones = wear_by_age = np.broadcast_to(1.0, wear.shape)
    sealed: dict[AgeingModel, list[int]] = defaultdict(list)
    for row, model in enumerate(units.models):
        if model.moisture_model == "sealed":
            sealed[model].append(row)
    if sealed:
        wear, wear_by_age = wear.copy(), ones.copy()
    for model, rows in sealed.items():
        wear[rows] /= sealed_weight(model, units.age_years[rows, None] + YEARS[1:] - 0.5)
        wear_by_age[rows] = sealed_weight(model, YEARS[1:] - 0.5)
    return Sites(
        models=(wear_draws.as_float32(),),
        model=np.zeros(len(wear), np.int64),
        path=np.cumsum(np.column_stack([units.life_used, units.life_used_ahead]), axis=1),
        age_years=units.age_years,
        measured=units.relative_factor,
        typical=typical,
        relative=ones,
        wear=wear,
        wear_by_age=wear_by_age,
        new_relative=ones,
        load_class=units.load_class,
        factors=units.factors,
        age_log_sd=units.age_log_sd,
        seed=seed,
    )


def kind_wear(factors: Float64, draws: FrailtyDraws) -> Float64:
    """Return what each unit's maker, rating and other factors multiply its wear by, against the median unit's."""
    log_wear = (factors * draws.effects.mean(axis=1)).sum(axis=1)
    return np.exp(log_wear - np.median(log_wear))


def mean_hazard(sites: Sites, years: int = YEARS_AHEAD, *, spread: Map = map) -> Float64:
    """Return the cumulative hazard, (units, years + 1), whose probabilities are the means over the draws."""
    return first_failures(sites, years, spread=spread).hazard


def unit_hazard(outlook: Outlook, model: UnitModel, relative_factor: float, seed: int) -> Float64:
    """Return one unit's `mean_hazard` by the failure model."""
    unit = InService(
        models=[outlook.model],
        age_years=np.array([outlook.history.age_years]),
        age_log_sd=np.array([outlook.age_log_sd]),
        life_used=np.array([outlook.history.life_used]),
        life_used_ahead=central_years(outlook, YEARS_AHEAD)[None],
        relative_factor=np.array([relative_factor]),
        load_class=np.array([model.load_class]),
        factors=model.factors[None],
    )
    return mean_hazard(exposure_sites(unit, model.draws, model.typical, seed))[0]


def hazards_ahead(
    units: InService,
    fit: FailureFit,
    rates: GroupRates,
    *,
    year: float,
    prefer_afr: bool,
    seed: int,
    spread: Map = map,
) -> Hazards:
    """Return the hazards. Decisions use the failure model, or with `prefer_afr` the AFR where there is one."""
    by_afr, by_group, relative = _by_groups(units.age_years, rates)
    typical = typical_ahead(fit.typical, year, units.life_used_ahead)
    sites = best_sites = by_wear = exposure_sites(units, fit.wear, typical, seed)
    causes = [None, fit.other] if fit.other else [None]
    drawn = best = exposed = under_causes(by_wear, causes, spread=spread)
    chosen = by_exposure = exposed[0].hazard
    afr = np.asarray(np.isfinite(by_afr).all(axis=1) & prefer_afr)
    if afr.any():
        sites, best_sites = _with_groups(by_wear, rates, afr, units.age_years[:, None] + YEARS, relative)
        drawn, best = (under_causes(each, causes, spread=spread) for each in (sites, best_sites))
        chosen = np.where(afr[:, None], by_afr, by_exposure)
    of_any_cause = np.broadcast_to(np.nan, by_afr.shape)
    if fit.other:
        of_any_cause = np.maximum(exposed[1].hazard, by_exposure, out=exposed[1].hazard)
    return Hazards(
        by_exposure=by_exposure,
        of_any_cause=of_any_cause,
        by_afr=by_afr,
        by_group=by_group,
        chosen=chosen,
        of_replacement=mean_hazard(renewed(best_sites), spread=spread),
        exposure_sites=by_wear,
        sites=sites,
        best_sites=best_sites,
        uses_exposure=~afr,
        failures=list(zip(drawn, best, strict=True)),
    )


def _by_groups(age_years: Float64, rates: GroupRates) -> tuple[Float64, Float64, Float64]:
    """Return the cumulative hazards by each unit's AFR and by its group's, and each year's ratio of the two."""
    by_afr, by_group = np.full((2, len(age_years), len(YEARS)), np.nan)
    relative = np.empty((len(age_years), YEARS_AHEAD))
    for rows in blocks(len(age_years)):
        ages = age_years[rows, None] + YEARS
        relative[rows] = relative_at(rates.relative_ageing[rows], ages[:, 1:] - 0.5)
        for group in rates.groups[1:]:
            if group.weibull:
                own = rates.group_id[rows] == group.group_id
                by_group[rows][own] = hazard_ahead(group.weibull, ages[own])
                by_afr[rows][own] = hazard_ahead(group.weibull, ages[own], relative[rows][own])
    # The first year is known more finely, and must agree with unit_afr.
    first = -np.log1p(-rates.probability_1y)
    relative[:, 0] *= np.divide(first, by_afr[:, 1], out=np.ones(len(first)), where=by_afr[:, 1] > 0)
    by_afr[:, 1:] += (first - by_afr[:, 1])[:, None]
    return by_afr, by_group, relative


def next_year(sites: Sites) -> tuple[Float64, Flags, Float64]:
    """Return each unit's rate now, whether it was capped, and QUANTILES of its chance of failing within a year."""
    dated = replace(sites, age_log_sd=np.zeros(len(sites)))
    rate, quantiles = np.empty(len(sites)), np.empty((len(sites), len(QUANTILES)))
    for rows, draws in sites.chunks(1):
        rate[rows] = (
            sites.yearly_hazard(rows, draws, 1, share=_INSTANT_YEARS)[:, 0].mean(axis=1) / _INSTANT_YEARS
        )
        hazard = dated.yearly_hazard(rows, draws, 1, np.outer(sites.age_log_sd[rows], sites.normals[-1]))
        quantiles[rows] = _of_sorted(np.sort(hazard[:, 0]), QUANTILES)
    return np.minimum(rate, MAX_RATE), rate > MAX_RATE, -np.expm1(-np.sort(quantiles))


def _of_sorted(rows: Float32, levels: Sequence[float]) -> Float64:
    """Return each row's quantiles. NumPy sorts several times as fast as it selects."""
    place = np.multiply(levels, rows.shape[1] - 1)
    low, high = (rows[:, each(place).astype(np.int64)] for each in (np.floor, np.ceil))
    return np.asarray(low + place % 1 * (high - low))


def renewed(sites: Sites) -> Sites:
    """Return a new unit at each site."""
    return replace(
        sites,
        models=tuple(draws and draws.every(_THINNING) for draws in sites.models),
        path=np.cumsum(np.column_stack([np.zeros(len(sites)), sites.wear * sites.wear_by_age]), axis=1),
        age_years=np.zeros(len(sites)),
        measured=np.ones(len(sites)),
        relative=sites.new_relative,
        age_log_sd=np.zeros(len(sites)),
    )


def _with_groups(
    sites: Sites, rates: GroupRates, afr: Flags, ages: Float64, relative: Float64
) -> tuple[Sites, Sites]:
    """Return the sites with these units on their groups' Weibulls: drawn to err together, and at their best."""

    def plain(drawn: ParameterDraws | None) -> FrailtyDraws | None:
        classes, factors = sites.load_class.max() + 1, sites.factors.shape[1]
        return FrailtyDraws.plain(drawn.log_scale, drawn.shape, classes, factors) if drawn else None

    fits, own = [group.weibull for group in rates.groups[1:]], afr[:, None]
    best = [
        ParameterDraws(np.full(DRAWS, np.log(fit.scale)), np.full(DRAWS, fit.shape)) if fit else None
        for fit in fits
    ]
    from_new = relative_at(rates.relative_ageing, np.tile(YEARS[1:] - 0.5, (len(afr), 1)))
    mixed = replace(
        sites,
        model=np.where(afr, rates.group_id, sites.model),
        path=np.where(own, ages, sites.path),
        measured=np.where(afr, 1.0, sites.measured),
        relative=np.where(own, relative, sites.relative),
        wear=np.where(own, 1.0, sites.wear),
        wear_by_age=np.where(own, 1.0, sites.wear_by_age),
        new_relative=np.where(own, from_new, sites.new_relative),
    )
    drawn = [parameter_draws(fit, DRAWS, sites.seed) for fit in fits]
    return (
        replace(mixed, models=(*sites.models, *map(plain, drawn))),
        replace(mixed, models=(*sites.models, *map(plain, best)), age_log_sd=sites.age_log_sd * ~afr),
    )

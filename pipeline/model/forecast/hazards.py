"""Each unit's hazard in the years ahead, by the exposure model and by Huang's AFR."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Flags, Float32, Float64, Integers
from pipeline.model.forecast.sites import Sites, replacement_hazard
from pipeline.model.physics.parameters import AgeingModel
from pipeline.model.reliability.ahead import drawn_hazard, hazard_ahead, relative_at
from pipeline.model.reliability.decomposition import MAX_RATE, parameter_draws
from pipeline.model.reliability.results import GroupFit
from pipeline.model.reliability.weibull import WeibullFit
from pipeline.model.restoration.lifetimes import QUANTILES, YEARS_AHEAD
from pipeline.model.restoration.response import sealed_weight
from pipeline.model.restoration.scenario import doubt_normals

DRAWS = 200
YEARS = np.arange(YEARS_AHEAD + 1)
_EXPOSURE_MODEL = 0  # in Sites; the others are the groups, by id


@dataclass(frozen=True, kw_only=True)
class InService:
    """A row for each unit in service."""

    models: Sequence[AgeingModel]
    age_years: Float64
    exposure_path: Float64  # see equivalent_path
    life_used_ahead: Float64  # uncalibrated, in each year
    group_id: Integers
    relative_ageing: Float32  # at each whole age
    afr_probability_1y: Float64


@dataclass(frozen=True, kw_only=True)
class Hazards:
    """Cumulative hazards. Rows are the units in service, and columns the years from the as-of date, from 0."""

    by_exposure: Float64
    by_afr: Float64  # NaN without a fit, like the next
    by_group: Float64
    chosen: Float64  # by the model that decisions use
    of_replacement: Float64
    sites: Sites  # that model itself
    uses_exposure: Flags


def hazards_ahead(
    units: InService, exposure: WeibullFit, groups: Sequence[GroupFit], *, prefer_afr: bool
) -> Hazards:
    """Return the hazards. Decisions use the exposure model, or with `prefer_afr` the AFR where there is one."""
    ages = units.age_years[:, None] + YEARS
    relative = relative_at(units.relative_ageing, ages[:, 1:] - 0.5)
    by_afr, by_group = np.full((2, *ages.shape), np.nan)
    for group in groups[1:]:
        if group.weibull:
            own = units.group_id == group.group_id
            by_group[own] = hazard_ahead(group.weibull, ages[own])
            by_afr[own] = hazard_ahead(group.weibull, ages[own], relative[own])
    # The first year is known more finely, and must agree with unit_afr.
    first = -np.log1p(-units.afr_probability_1y)
    relative[:, 0] *= np.divide(first, by_afr[:, 1], out=np.ones(len(ages)), where=by_afr[:, 1] > 0)
    by_afr[:, 1:] += (first - by_afr[:, 1])[:, None]
    by_exposure = hazard_ahead(exposure, units.exposure_path)

    afr = np.isfinite(by_afr).all(axis=1) & prefer_afr
    sites = _exposure_sites(units, (exposure, *(group.weibull for group in groups[1:])))
    sites.model[afr] = units.group_id[afr]
    sites.path[afr], sites.relative[afr] = ages[afr], relative[afr]
    sites.wear[afr] = sites.wear_by_age[afr] = 1.0
    sites.new_relative[afr] = relative_at(
        units.relative_ageing[afr], np.tile(YEARS[1:] - 0.5, (afr.sum(), 1))
    )
    return Hazards(
        by_exposure=by_exposure,
        by_afr=by_afr,
        by_group=by_group,
        chosen=np.where(afr[:, None], by_afr, by_exposure),
        of_replacement=replacement_hazard(sites),
        sites=sites,
        uses_exposure=~afr,
    )


def next_year(
    exposure: WeibullFit, path: Float64, age_log_sd: Float64, seed: int
) -> tuple[Float64, Flags, Float64]:
    """Return each unit's rate now, whether it was capped, and QUANTILES of its chance of failing within a year."""
    draws = parameter_draws(exposure, DRAWS, seed)
    assert draws is not None
    rate = exposure.hazard(path[:, 0]) * (path[:, 1] - path[:, 0])
    older = np.exp(np.outer(age_log_sd, (draws.shape - 1) * doubt_normals(DRAWS, seed)[1]))
    hazard = np.minimum(drawn_hazard(draws, path[:, :2])[:, 0] * older, MAX_RATE)
    quantiles = np.quantile(hazard, QUANTILES, axis=1).T
    return np.minimum(rate, MAX_RATE), rate > MAX_RATE, -np.expm1(-quantiles)


def _exposure_sites(units: InService, fits: tuple[WeibullFit | None, ...]) -> Sites:
    """A replacement has the site's load and weather, the fleet's factor, and paper as dry as a new unit's."""
    wear = units.life_used_ahead.copy()
    wear_by_age, relative, new_relative = np.ones((3, *wear.shape))
    for row, model in enumerate(units.models):
        if model.moisture_model == "sealed":
            wear[row] /= sealed_weight(model, units.age_years[row] + YEARS[1:] - 0.5)
            wear_by_age[row] = sealed_weight(model, YEARS[1:] - 0.5)
    model_of = np.full(len(wear), _EXPOSURE_MODEL)
    return Sites(fits, model_of, units.exposure_path.copy(), relative, wear, wear_by_age, new_relative)

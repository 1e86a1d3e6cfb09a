"""The risk stage: each unit's hazard in the years ahead, by the exposure model and by the paper's."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Float64, Integers
from pipeline.model.calibration.fleet_factor import disagree
from pipeline.model.forecast.sites import Sites, replacement_hazard
from pipeline.model.reliability.ahead import drawn_hazard, hazard_ahead, relative_at
from pipeline.model.reliability.decomposition import MAX_RATE, parameter_draws
from pipeline.model.reliability.groups import FleetFit
from pipeline.model.restoration.lifetimes import YEARS_AHEAD
from pipeline.model.restoration.response import sealed_weight
from pipeline.stages.context import Run
from pipeline.stages.decompose.step import Rates
from pipeline.stages.parallel import batches
from pipeline.stages.restore.step import Restored
from pipeline.stages.rows import quantile_columns, repeated

DRAWS = 200
EXPOSURE_MODEL = 0  # in Sites; the others are the groups, by id
YEARS = np.arange(YEARS_AHEAD + 1)


@dataclass(frozen=True)
class Risk:
    """A row for each unit in service. Columns are years from the as-of date, 0 to YEARS_AHEAD."""

    units: Integers
    exposure: Float64  # uncalibrated life used, times the unit's factor over the fleet's: one path for all its futures
    exposure_hazard: Float64  # cumulative, like the next four
    afr_hazard: Float64  # NaN without a fit
    group_hazard: Float64
    hazard: Float64  # by the model that decisions use
    replacement_hazard: Float64
    sites: Sites  # that model itself


def assess_risk(run: Run, restored: Restored, fit: FleetFit, rates: Rates) -> Risk:
    run.progress.start("Assessing risk")
    fleet, calibrated = restored.fleet, restored.calibrated
    units = np.flatnonzero(fleet.in_service)
    now = np.array([restored.outlooks[i].history.life_used for i in units])
    ahead = np.cumsum(np.column_stack([now, restored.lives.life_used_ahead[units]]), axis=1)
    exposure = restored.lives.exposure_path[units]
    ages = fleet.age_years[units, None] + YEARS
    relative = relative_at(rates.curve_relative[units], ages[:, 1:] - 0.5)
    afr_hazard, group_hazard = np.full((2, *ages.shape), np.nan)
    for group in fit.groups[1:]:
        if group.weibull:
            own = fit.group_id[units] == group.group_id
            group_hazard[own] = hazard_ahead(group.weibull, ages[own])
            afr_hazard[own] = hazard_ahead(group.weibull, ages[own], relative[own])
    # The first year is known more finely, and must agree with unit_afr.
    first = -np.log1p(-rates.failure_probability_1y[units])
    relative[:, 0] *= np.divide(first, afr_hazard[:, 1], out=np.ones(len(units)), where=afr_hazard[:, 1] > 0)
    afr_hazard[:, 1:] += (first - afr_hazard[:, 1])[:, None]
    exposure_hazard = hazard_ahead(calibrated.exposure, exposure)

    by_afr = np.isfinite(afr_hazard).all(axis=1) & (run.settings.decisions.probability == "afr")
    sites = _exposure_sites(restored, fit, units, exposure)
    sites.model[by_afr] = fit.group_id[units[by_afr]]
    sites.path[by_afr], sites.relative[by_afr] = ages[by_afr], relative[by_afr]
    sites.wear[by_afr] = sites.wear_by_age[by_afr] = 1.0
    young = np.tile(YEARS[1:] - 0.5, (by_afr.sum(), 1))
    sites.new_relative[by_afr] = relative_at(rates.curve_relative[units[by_afr]], young)
    hazard = np.where(by_afr[:, None], afr_hazard, exposure_hazard)
    risk = Risk(
        units, exposure, exposure_hazard, afr_hazard, group_hazard, hazard, replacement_hazard(sites), sites
    )
    _write(run, restored, risk, ahead)
    run.warnings.extend(_forecast_cautions(restored, risk))
    return risk


def _forecast_cautions(restored: Restored, risk: Risk) -> Iterator[str]:
    rated = np.isfinite(risk.afr_hazard[:, 5])
    by_afr, by_exposure = (
        -np.expm1(-hazard[rated, 5]).sum() for hazard in (risk.afr_hazard, risk.exposure_hazard)
    )
    if restored.calibrated.exposure_is_calibrated and disagree(by_afr, round(by_exposure)):
        yield (
            f"The two models differ on the next five years: unit_afr gives {by_afr:,.0f} ageing failures and"
            f" unit_risk {by_exposure:,.0f}. In simulation unit_risk was usually nearer; `afr backtest` tests both."
        )


def _exposure_sites(restored: Restored, fit: FleetFit, units: Integers, exposure: Float64) -> Sites:
    """A replacement has the site's load and weather, the fleet's factor, and paper as dry as a new unit's."""
    wear = restored.lives.life_used_ahead[units]
    wear_by_age, relative, new_relative = np.ones((3, *wear.shape))
    for row, i in enumerate(units.tolist()):
        model = restored.fleet.units[i].model
        if model.moisture_model == "sealed":
            wear[row] /= sealed_weight(model, restored.fleet.age_years[i] + YEARS[1:] - 0.5)
            wear_by_age[row] = sealed_weight(model, YEARS[1:] - 0.5)
    fits = (restored.calibrated.exposure, *(group.weibull for group in fit.groups[1:]))
    model_of = np.full(len(units), EXPOSURE_MODEL)
    return Sites(fits, model_of, exposure.copy(), relative, wear, wear_by_age, new_relative)


def _write(run: Run, restored: Restored, risk: Risk, uncalibrated: Float64) -> None:
    calibrated = restored.calibrated
    draws = parameter_draws(calibrated.exposure, DRAWS, run.settings.futures.seed)
    assert draws is not None
    for part in batches(range(len(risk.units))):
        units, exposure, hazard = risk.units[part], risk.exposure[part], risk.exposure_hazard[part]
        ids = [restored.fleet.ids[i] for i in units]
        rate = calibrated.exposure.hazard(exposure[:, 0]) * (exposure[:, 1] - exposure[:, 0])
        drawn = drawn_hazard(draws, exposure[:, :2])[:, 0]
        run.writer.append(
            "unit_risk",
            {
                "unit_id": ids,
                "exposure_afr_per_year": np.minimum(rate, MAX_RATE),
                "failure_probability_1y": -np.expm1(-hazard[:, 1]),
                **quantile_columns(
                    "failure_probability_1y", -np.expm1(-np.quantile(drawn, (0.05, 0.5, 0.95), axis=1).T)
                ),
                "failure_probability_5y": -np.expm1(-hazard[:, 5]),
                "rate_capped": (rate > MAX_RATE) | (hazard[:, 1] >= MAX_RATE),
                "calibrated": calibrated.evidence != "none",
            },
        )
        factor = np.array([calibrated.units[i].value for i in units])
        run.writer.append(
            "unit_risk_curve",
            {
                "unit_id": repeated(ids, YEARS_AHEAD),
                "year": np.tile(YEARS[1:], len(ids)),
                "life_used": (uncalibrated[part, 1:] * factor[:, None]).ravel(),
                "exposure_hazard": hazard[:, 1:].ravel(),
                "afr_hazard": risk.afr_hazard[part, 1:].ravel(),
                "group_hazard": risk.group_hazard[part, 1:].ravel(),
                "hazard": risk.hazard[part, 1:].ravel(),
                "replacement_hazard": risk.replacement_hazard[part, 1:].ravel(),
            },
        )

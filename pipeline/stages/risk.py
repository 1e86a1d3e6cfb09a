"""The risk step: each unit's hazard in the years ahead."""

import numpy as np

from pipeline.arrays import blocks
from pipeline.hourly import HOURS_PER_YEAR, hour_of
from pipeline.model.batches.restore import Lives
from pipeline.model.batches.simulate import Simulated
from pipeline.model.calibration.fleet_factor import Calibration
from pipeline.model.forecast.hazards import YEARS, GroupRates, Hazards, InService, hazards_ahead, next_year
from pipeline.model.reliability.decomposition import MAX_RATE
from pipeline.model.reliability.groups import FleetFit
from pipeline.publish.factors import write_forecast
from pipeline.stages.context import Run
from pipeline.stages.decompose import Rates
from pipeline.stages.fleet.units import Fleet
from pipeline.stages.meters_to_check import list_meters_to_check
from pipeline.stages.parallel import in_parallel
from pipeline.stages.rows import quantile_columns, repeated
from pipeline.stages.warnings import about_hazards


def assess_risk(
    run: Run,
    fleet: Fleet,
    simulated: list[Simulated],
    calibration: Calibration,
    lives: Lives,
    fit: FleetFit,
    rates: Rates,
) -> Hazards:
    """Return the hazards of the units in service, and publish `unit_risk` and `unit_risk_curve`."""
    run.progress.start("Assessing risk")
    rows = np.flatnonzero(fleet.in_service)
    units = InService(
        models=[fleet.units[i].model for i in rows],
        age_years=fleet.age_years[rows],
        age_log_sd=fleet.age_log_sd[rows],
        life_used=np.array([simulated[i].life_used for i in rows]),
        life_used_ahead=lives.central_ahead[rows],
        relative_factor=calibration.relative[rows],
        load_class=calibration.covariates.load_class[rows],
        factors=calibration.covariates.factors[rows],
    )
    by_group = GroupRates(
        groups=fit.groups,
        group_id=fit.group_id[rows],
        relative_ageing=rates.curve_relative[rows],
        probability_1y=rates.failure_probability_1y[rows],
    )
    prefer_afr, seed = run.settings.decisions.probability == "afr", run.settings.futures.seed
    year = 1970 + hour_of(run.as_of) / HOURS_PER_YEAR
    hazards = hazards_ahead(
        units, calibration.exposure, by_group, year=year, prefer_afr=prefer_afr, seed=seed, spread=in_parallel
    )
    write_forecast(run.writer.directory, calibration.exposure.wear, hazards.exposure_sites)
    factor = np.array([calibration.factors[i].value for i in rows])
    rate, capped, quantiles = next_year(hazards.exposure_sites)
    for part in blocks(len(rows)):
        life_used = np.column_stack([units.life_used[part], lives.life_used_ahead[rows[part]]])
        ids, hazard = [fleet.ids[i] for i in rows[part]], hazards.by_exposure[part]
        run.writer.append(
            "unit_risk",
            {
                "unit_id": ids,
                "exposure_afr_per_year": rate[part],
                "failure_probability_1y": -np.expm1(-hazard[:, 1]),
                **quantile_columns("failure_probability_1y", quantiles[part]),
                "failure_probability_5y": -np.expm1(-hazard[:, 5]),
                "rate_capped": capped[part] | (hazard[:, 1] >= MAX_RATE),
                "calibrated": calibration.evidence != "none",
                "any_failure_probability_1y": -np.expm1(-hazards.of_any_cause[part, 1]),
                "any_failure_probability_5y": -np.expm1(-hazards.of_any_cause[part, 5]),
            },
        )
        curves = {
            "life_used": np.cumsum(life_used, axis=1) * factor[part, None],
            "exposure_hazard": hazard,
            "afr_hazard": hazards.by_afr[part],
            "group_hazard": hazards.by_group[part],
            "hazard": hazards.chosen[part],
            "replacement_hazard": hazards.of_replacement[part],
            "any_hazard": hazards.of_any_cause[part],
        }
        run.writer.append(
            "unit_risk_curve",
            {
                "unit_id": repeated(ids, len(YEARS) - 1),
                "year": np.tile(YEARS[1:], len(ids)),
                **{name: curve[:, 1:].ravel() for name, curve in curves.items()},
            },
        )
    list_meters_to_check(run, fleet, simulated, calibration, hazards)
    run.warnings.extend(about_hazards(hazards, calibration))
    return hazards

"""The decide step: the units in order of urgency, each with its reason and its inspection interval."""

import math
from dataclasses import fields
from functools import cache, partial
from itertools import compress

import numpy as np
import pandas as pd

from pipeline.arrays import Float64, blocks
from pipeline.model.batches.restore import Lives
from pipeline.model.batches.simulate import Simulated, Unit
from pipeline.model.calibration.fleet_factor import Calibration
from pipeline.model.decisions.costs import Prices, UnitCosts, unit_costs
from pipeline.model.decisions.inspection import Inspection, best_interval_years
from pipeline.model.decisions.ranking import (
    load_elasticity,
    top_tenth_probability,
    unit_uncertainty,
    urgency_order,
)
from pipeline.model.decisions.reasons import Facts, reason
from pipeline.model.decisions.sizes import Sizes, recommended_kva, replacement_sizes
from pipeline.model.forecast.hazards import Hazards, kind_wear
from pipeline.model.history.evidence import HOURLY_SOURCES
from pipeline.model.restoration.lifetimes import YEARS_AHEAD
from pipeline.model.restoration.outlook import central_growth
from pipeline.settings import Settings
from pipeline.stages.areas import total_areas
from pipeline.stages.context import Run
from pipeline.stages.fleet.units import Fleet
from pipeline.stages.rows import repeated
from pipeline.stages.warnings import about_costs, warn_about_units
from pipeline.warnings.results import AFR_MISSING_FOR_DECISIONS

_LEDGER = ["site_id", "rated_kva", "customers", "failure_cost", "replacement_cost"]


def decide(
    run: Run,
    fleet: Fleet,
    simulated: list[Simulated],
    calibration: Calibration,
    lives: Lives,
    hazards: Hazards,
) -> None:
    """Publish `priorities` and `larger_replacements`."""
    run.progress.start("Setting priorities")
    if not len(rows := np.flatnonzero(fleet.in_service)):
        return
    chosen, futures = run.settings.decisions, run.settings.futures
    ids, ledger, units = (
        [fleet.ids[i] for i in rows],
        fleet.ledger[_LEDGER].iloc[rows],
        [simulated[i] for i in rows],
    )
    factors, sources = [calibration.factors[i] for i in rows], [unit.load_source for unit in units]
    mean_pu, peak_pu = np.array([(unit.mean_load_pu, unit.peak_load_pu) for unit in units]).T
    run.warnings.extend(about_costs(chosen, ledger))
    if chosen.probability == "afr":
        run.warnings.extend(warn_about_units(AFR_MISSING_FOR_DECISIONS, compress(ids, hazards.uses_exposure)))

    costs, kva = _costs(run.settings, ledger, mean_pu), ledger["rated_kva"].to_numpy(np.float64)
    recommended = _choose_sizes(run, [fleet.units[i] for i in rows], units, hazards, kva, costs)
    policy = Inspection(
        chosen.inspection_cost,
        chosen.inspection_detection,
        chosen.inspection_warning_years,
        chosen.inspection_min_years,
        chosen.inspection_max_years,
    )
    uncertainty = unit_uncertainty(
        elasticity=load_elasticity(mean_pu, peak_pu),
        load_source=sources,
        measured_factors=factors if calibration.evidence == "measurements" else None,
        paper_measured=calibration.paper_measured[rows],
        age_years=fleet.age_years[rows],
        age_log_sd=fleet.age_log_sd[rows],
        dp=lives.dp[rows],
        uses_exposure=hazards.uses_exposure,
        yearly_load_sd=futures.load_sd_pct / 100,
        yearly_temperature_sd_k=futures.temperature_sd_k,
    )
    top_tenth = top_tenth_probability(hazards.sites, uncertainty, costs.failure, ids, futures.seed)
    wear_of_kind = kind_wear(hazards.exposure_sites.factors, calibration.exposure.wear)
    facts = map(
        Facts,
        lives.life_used[rows].tolist(),
        (lives.life_used_ahead[rows, 0] * [factor.value for factor in factors]).tolist(),
        fleet.age_years[rows].tolist(),
        (fleet.age_log_sd[rows] > 0).tolist(),
        [unit.hours_above_rating for unit in units],
        sources,
        [unit.suspicion is not None for unit in units],
        [unit.rise for unit in units],
        calibration.paper_measured[rows].tolist(),
        costs.failure.tolist(),
        costs.driver,
        np.where(hazards.uses_exposure, wear_of_kind, 1.0).tolist(),
    )
    median_cost = float(np.median(costs.failure))
    probability = -np.expm1(-hazards.chosen[:, 1])
    loss = probability * costs.failure
    total_areas(run, fleet, probability, loss)
    columns = {
        "unit_id": np.array(ids, object),
        "failure_probability_1y": probability,
        "expected_loss_per_year": loss,
        "inspection_interval_years": best_interval_years(
            policy, hazards.chosen, costs.failure - costs.replacement
        ),
        "reason": np.array([reason(each, median_cost) for each in facts], object),
        "failure_cost": costs.failure,
        "replacement_cost": costs.replacement,
        "top_tenth_probability": top_tenth,
        "load_assumed": ~np.isin(sources, HOURLY_SOURCES),
        "probability_model": np.where(hazards.uses_exposure, "exposure", "afr").astype(object),
        "site_id": ledger["site_id"].to_numpy(object),
        "rated_kva": kva,
        "age_years": fleet.age_years[rows],
        "recommended_kva": recommended,
    }
    order = urgency_order(loss, probability, lives.life_used[rows])
    ranked = {name: values[order] for name, values in columns.items()}
    run.writer.append("priorities", {"rank": np.arange(1, len(rows) + 1), **ranked})


def _choose_sizes(
    run: Run, units: list[Unit], simulated: list[Simulated], hazards: Hazards, kva: Float64, costs: UnitCosts
) -> Float64:
    """Return each unit's recommended rating, and publish `larger_replacements`."""
    chosen, recommended = run.settings.decisions, np.empty(len(units))
    standard_kva = np.unique(chosen.standard_kva or kva)
    # Most units share their growth, but for its ceiling.
    unbounded = cache(partial(central_growth, ceiling=math.inf, years=YEARS_AHEAD))
    for part in blocks(len(units)):
        own = simulated[part]
        grown = np.minimum(
            [unbounded(unit.scenario, each.lead_years) for unit, each in zip(units[part], own, strict=True)],
            [[each.ceiling] for each in own],
        )
        sizes = replacement_sizes(
            hazards,
            part.start + np.arange(len(own)),
            kva=kva[part],
            cost=costs.replacement[part],
            standard_kva=standard_kva,
            prices=prices_of(run.settings),
            log_life_used=np.array([unit.loading.log_life_used for unit in own if unit.loading]),
            peak_ahead_pu=np.array([unit.peak_load_pu for unit in own])[:, None] * grown,
        )
        _publish_sizes(run, [unit.unit_id for unit in units[part]], sizes)
        recommended[part] = recommended_kva(
            sizes, hazards.chosen[part, 1:], costs.failure[part], chosen.discount_rate_pct / 100
        )
    return recommended


def _publish_sizes(run: Run, ids: list[str], sizes: Sizes) -> None:
    row, size = np.nonzero(sizes.kva[:, 1:] > 0)
    years = sizes.hazard.shape[-1]
    run.writer.append(
        "larger_replacements",
        {
            "unit_id": repeated([ids[i] for i in row], years),
            "new_rated_kva": np.repeat(sizes.kva[row, size + 1], years),
            "year": np.tile(np.arange(1, years + 1), len(row)),
            "replacement_cost": np.repeat(sizes.cost[row, size + 1], years),
            "replacement_hazard": sizes.hazard[row, size + 1].ravel(),
        },
    )


def prices_of(settings: Settings) -> Prices:
    """Return the prices under [decisions]."""
    return Prices(**{field.name: getattr(settings.decisions, field.name) for field in fields(Prices)})


def _costs(settings: Settings, ledger: pd.DataFrame, mean_load_pu: Float64) -> UnitCosts:
    kva, customers, failure, replacement = (
        ledger[name].to_numpy(np.float64, na_value=np.nan)
        for name in ("rated_kva", "customers", "failure_cost", "replacement_cost")
    )
    return unit_costs(
        prices_of(settings),
        kva=kva,
        mean_load_kw=mean_load_pu * kva * settings.inputs.power_factor,
        customers=customers,
        failure=failure,
        replacement=replacement,
    )

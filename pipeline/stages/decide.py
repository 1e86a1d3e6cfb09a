"""The decide stage: priorities, inspection intervals, the failure forecast and spares."""

import numpy as np

from pipeline.arrays import Flags
from pipeline.hourly import HOURS_PER_YEAR
from pipeline.model.decisions.costs import UnitCosts, placeholder_cautions, unit_costs
from pipeline.model.decisions.inspection import Inspection, best_interval_years
from pipeline.model.decisions.ranking import (
    LOG_AGEING_PER_K,
    UnitUncertainty,
    load_elasticity,
    top_tenth_probability,
    urgency_order,
)
from pipeline.model.decisions.reasons import Facts, reason
from pipeline.model.decisions.spares import spares_needed
from pipeline.model.forecast.renewals import forecast_failures
from pipeline.model.physics.ageing import NEW_DP
from pipeline.model.reliability.decomposition import ParameterDraws
from pipeline.stages.context import Run
from pipeline.stages.restore.step import Restored
from pipeline.stages.risk import DRAWS, EXPOSURE_MODEL, YEARS, Risk
from pipeline.stages.rows import quantile_columns
from pipeline.stages.warnings import naming

# Assumed errors of a unit's load level over its life, as log standard deviations.
_LOAD_SD = {"measured": 0.03, "ledger": 0.15, "fleet": 0.4, "default": 0.4}
_UNMEASURED_SCATTER = 0.3
_MOST_WEAR_SD = 1.5


def decide(run: Run, restored: Restored, risk: Risk) -> None:
    run.progress.start("Setting priorities")
    draws = risk.sites.draws(DRAWS, run.settings.futures.seed)
    _write_priorities(run, restored, risk, draws)
    expected, quantiles = forecast_failures(risk.sites, draws)
    run.writer.append(
        "failure_forecast",
        {
            "year": YEARS[1:],
            "expected_failures": expected,
            **quantile_columns("failures", quantiles.astype(np.float64)),
        },
    )
    _write_spares(run, restored, risk, draws)


def _write_priorities(run: Run, restored: Restored, risk: Risk, draws: list[ParameterDraws | None]) -> None:
    if not len(risk.units):
        return
    fleet, units, chosen = restored.fleet, risk.units, run.settings.decisions
    ledger, simulated = fleet.ledger.iloc[units], [restored.simulated[i] for i in units]
    costs = unit_costs(run.settings, ledger, np.array([unit.mean_load_pu for unit in simulated]))
    run.warnings.extend(placeholder_cautions(run.settings, ledger))
    by_exposure = risk.sites.model == EXPOSURE_MODEL
    if chosen.probability == "afr":
        run.warnings.extend(
            naming(
                fleet,
                np.isin(np.arange(len(fleet.ids)), units[by_exposure]),
                'decisions.probability is "afr", but there is no fit for {units}: the exposure model stands in.'
                " See priorities.probability_model.",
            )
        )
    ids = [fleet.ids[i] for i in units]
    probability = -np.expm1(-risk.hazard[:, 1])
    loss = probability * costs.failure
    policy = Inspection(
        chosen.inspection_cost,
        chosen.inspection_detection,
        chosen.inspection_warning_years,
        chosen.inspection_min_years,
        chosen.inspection_max_years,
    )
    doubt, seed = _doubt(run, restored, risk, by_exposure), run.settings.futures.seed
    columns = {
        "unit_id": np.array(ids, object),
        "failure_probability_1y": probability,
        "expected_loss_per_year": loss,
        "inspection_interval_years": best_interval_years(
            policy, risk.hazard, costs.failure - costs.replacement
        ),
        "reason": np.array(_reasons(restored, risk, costs), object),
        "failure_cost": costs.failure,
        "replacement_cost": costs.replacement,
        "top_tenth_probability": top_tenth_probability(risk.sites, draws, doubt, costs.failure, ids, seed),
        "load_assumed": np.array([unit.load_source != "measured" for unit in simulated]),
        "probability_model": np.where(by_exposure, "exposure", "afr").astype(object),
    }
    order = urgency_order(loss, probability, restored.life_used[units])
    ranked = {name: values[order] for name, values in columns.items()}
    run.writer.append("priorities", {"rank": np.arange(1, len(units) + 1), **ranked})


def _doubt(run: Run, restored: Restored, risk: Risk, by_exposure: Flags) -> UnitUncertainty:
    calibrated, futures = restored.calibrated, run.settings.futures
    simulated = [restored.simulated[i] for i in risk.units]
    elasticity = load_elasticity(*np.array([(unit.mean_load_pu, unit.peak_load_pu) for unit in simulated]).T)
    load_sd = np.array([_LOAD_SD[unit.load_source] for unit in simulated])
    factor_sd = np.full(len(simulated), _UNMEASURED_SCATTER)
    if calibrated.evidence == "measurements":
        factors = (calibrated.units[i] for i in risk.units)
        factor_sd = np.sqrt([max(factor.log_sd**2 - factor.shared_log_sd**2, 0.0) for factor in factors])
    # A sample of the paper shows its wear, whatever load caused it.
    load_sd[_paper_measured(restored, risk)] = 0.0
    wear = np.minimum(np.hypot(factor_sd, elasticity * load_sd), _MOST_WEAR_SD)
    year = np.hypot(elasticity * futures.load_sd_pct / 100, LOG_AGEING_PER_K * futures.temperature_sd_k)
    # The paper's rate follows the DP lost, which answers less and less to more wear.
    response = np.where(by_exposure, 1.0, restored.dp[risk.units] / NEW_DP)
    year_share = np.where(by_exposure, 1.0, 1 / (1 + restored.fleet.age_years[risk.units]))
    return UnitUncertainty(wear * response, by_exposure, year * response * year_share)


def _paper_measured(restored: Restored, risk: Risk) -> Flags:
    measured = restored.calibrated.measured
    if not (measured and measured.fleet):
        return np.zeros(len(risk.units), bool)
    return np.isin(risk.units, restored.calibrated.observed.samples.unit[~measured.outlier])


def _reasons(restored: Restored, risk: Risk, costs: UnitCosts) -> list[str]:
    units, median = risk.units, float(np.median(costs.failure))
    factor = np.array([restored.calibrated.units[i].value for i in units])
    facts = map(
        Facts,
        restored.life_used[units].tolist(),
        (restored.lives.life_used_ahead[units, 0] * factor).tolist(),
        restored.fleet.age_years[units].tolist(),
        [restored.simulated[i].hours_above_rating for i in units],
        [restored.simulated[i].load_source for i in units],
        _paper_measured(restored, risk).tolist(),
        costs.failure.tolist(),
        costs.driver,
    )
    return [reason(each, median) for each in facts]


def _write_spares(run: Run, restored: Restored, risk: Risk, draws: list[ParameterDraws | None]) -> None:
    chosen, kva = run.settings.decisions, restored.fleet.ledger["rated_kva"].to_numpy(np.float64)
    ratings, kind, units = np.unique(kva[risk.units], return_inverse=True, return_counts=True)
    lead_years = chosen.spares_lead_time_days * 24 / HOURS_PER_YEAR
    expected, spares, level = spares_needed(risk.sites, draws, kind, lead_years, chosen.spares_service_level)
    run.writer.append(
        "spares",
        {
            "rated_kva": ratings,
            "units_in_service": units,
            "expected_failures_in_lead_time": expected,
            "spares": spares,
            "service_level": level,
        },
    )

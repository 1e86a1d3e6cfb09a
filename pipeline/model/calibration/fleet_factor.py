"""The factor that ties simulated ageing to the evidence, for the fleet and for each unit."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pipeline.arrays import Flags, Float64
from pipeline.model.calibration import measured
from pipeline.model.calibration.failure_fit import FailureFit, best_log_posterior, fit_failures
from pipeline.model.calibration.failure_model import Covariates
from pipeline.model.calibration.measured import LogNormal, MeasuredFactors
from pipeline.model.calibration.observed import Observed
from pipeline.model.physics.parameters import MOISTURE_MODELS, AgeingModel
from pipeline.model.restoration.outlook import Factor

Evidence = Literal["measurements", "failures", "none"]

MIN_FAILURES = 5
_BETTER_LOG_LIKELIHOOD = 3.0  # twenty times as likely


@dataclass(frozen=True, kw_only=True)
class Calibration:
    evidence: Evidence
    fleet: LogNormal
    measured: MeasuredFactors | None
    unmeasured_factor: Factor  # of a unit without measurements of its own
    factors: list[Factor]  # a row per unit, like the next two
    relative: Float64  # its measured factor over the fleet's
    paper_measured: Flags  # it has a sound measurement, and the fleet's factor rests on such
    exposure: FailureFit
    covariates: Covariates
    recorded_failures: int  # of ageing
    best_moisture: str | None  # None without evidence
    load_trend_z: float  # positive if heavily loaded units age faster, against the rest, than simulated


def calibrate(
    observed: Observed,
    covariates: Covariates,
    model: AgeingModel,
    damages: Float64,
    failed: Flags,
    load_pu: Float64,
    *,
    allowed: bool,
    other_per_year: float | None,
    seed: int,
) -> Calibration:
    """Return the factors and the failure model. Unless `allowed`, every factor is 1.

    `damages` is each unit's `damage_by_model`, and `load_pu` its mean load at one common date.
    """
    own, relative = _measured(observed, failed, allowed)
    fleet = own.fleet if own else None
    fit = fit_failures(
        observed.records, relative, covariates, measured=fleet, other_per_year=other_per_year, seed=seed
    )
    factor, evidence = fleet_factor(fleet, fit) if allowed else (LogNormal(0.0, 0.0), "none")

    def score(moisture: str) -> float:
        other = observed if moisture == model.moisture_model else observed.under(moisture, model, damages)
        factors, times = _measured(other, failed, allowed)
        total = factors.log_likelihood if factors and factors.fleet else 0.0
        if not _shows_wear(fit):
            return total
        if other is observed:
            return total + fit.best_log_posterior
        return total + best_log_posterior(
            other.records,
            times,
            covariates,
            measured=factors.fleet if factors else None,
            other_per_year=other_per_year,
        )

    best = None
    if evidence != "none":
        scores = {
            name: score(name) + _BETTER_LOG_LIKELIHOOD * (name == model.moisture_model)
            for name in MOISTURE_MODELS
        }
        best = max(scores, key=scores.__getitem__)

    scatter = own.scatter if own and own.fleet else 0.0
    unmeasured = Factor.rounded(factor.log, float(np.hypot(factor.sd, scatter)), factor.sd)
    factors, paper_measured = [unmeasured] * len(failed), np.zeros(len(failed), bool)
    if own:
        paper_measured[observed.samples.unit[~own.outlier]] = own.fleet is not None
        for i, log, sd in zip(own.units, own.unit_log, own.unit_log_sd, strict=True):
            # Measurements that say nothing of the fleet still describe the failed unit that they came from.
            if own.fleet or failed[i]:
                factors[i] = Factor.rounded(float(log), float(sd), factor.sd)
    return Calibration(
        evidence=evidence,
        fleet=factor,
        measured=own,
        unmeasured_factor=unmeasured,
        factors=factors,
        relative=relative,
        paper_measured=paper_measured,
        exposure=fit,
        covariates=covariates,
        recorded_failures=int(observed.records.failed.sum()),
        best_moisture=best,
        load_trend_z=(measured.load_trend(own, load_pu[own.units]) or 0.0) if own and fleet else 0.0,
    )


def fleet_factor(measured: LogNormal | None, fit: FailureFit) -> tuple[LogNormal, Evidence]:
    """Return the factor from measurements, else the one that puts the typical unit's median threshold at DP 200."""
    if measured is not None:
        return measured, "measurements"
    if not _shows_wear(fit):
        return LogNormal(0.0, 0.0), "none"
    logs = -fit.log_median_threshold
    return LogNormal(float(logs.mean()), float(logs.std())), "failures"


def _shows_wear(fit: FailureFit) -> bool:
    """Of hundreds of failures of unknown cause a few may always be from wear, so the count must be nearly sure."""
    return bool(np.quantile(fit.from_wear, 0.05) > MIN_FAILURES - 1e-6)


def _measured(observed: Observed, failed: Flags, allowed: bool) -> tuple[MeasuredFactors | None, Float64]:
    """Return the factors from paper and oil, and each unit's over the fleet's."""
    samples, factors, relative = observed.samples, None, np.ones(len(failed))
    if allowed and len(samples.unit):
        factors = measured.estimate_factors(
            samples.unit, samples.life_used, samples.dp, samples.is_furfural, failed[samples.unit]
        )
    if factors and factors.fleet:
        relative[factors.units] = np.exp(factors.unit_log - factors.fleet.log)
    return factors, relative

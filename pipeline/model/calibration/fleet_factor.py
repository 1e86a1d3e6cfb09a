"""The factor that ties simulated ageing to the evidence, for the fleet and for each unit."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pipeline.arrays import Flags, Float64
from pipeline.model.calibration import exposure, measured
from pipeline.model.calibration.measured import LogNormal, MeasuredFactors
from pipeline.model.calibration.observed import Observed
from pipeline.model.physics.parameters import MOISTURE_MODELS, AgeingModel
from pipeline.model.reliability.weibull import WeibullFit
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
    exposure: WeibullFit
    recorded_failures: int
    best_moisture: str | None  # None without evidence
    load_trend_z: float  # positive if heavily loaded units age faster, against the rest, than simulated


@dataclass(frozen=True)
class _Fit:
    factors: MeasuredFactors | None
    relative: Float64
    exposure: WeibullFit
    log_likelihood: float


def calibrate(
    observed: Observed,
    model: AgeingModel,
    damages: Float64,
    failed: Flags,
    load_pu: Float64,
    *,
    allowed: bool,
) -> Calibration:
    """Return the factors and the exposure model. Unless `allowed`, every factor is 1.

    `damages` is each unit's `damage_by_model`, and `load_pu` its mean load at one common date.
    """
    fit = _fit(observed, failed, allowed)
    own, failures = fit.factors, int(observed.records.failed.sum())
    factor, evidence = fleet_factor(own.fleet if own else None, fit.exposure, failures if allowed else 0)
    best = None
    if evidence != "none":
        scores = {
            name: _fit(observed.under(name, model, damages), failed, allowed).log_likelihood
            for name in MOISTURE_MODELS
            if name != model.moisture_model
        }
        rival = max(scores, key=scores.__getitem__)
        best = rival if scores[rival] > fit.log_likelihood + _BETTER_LOG_LIKELIHOOD else model.moisture_model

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
        relative=fit.relative,
        paper_measured=paper_measured,
        exposure=fit.exposure,
        recorded_failures=failures,
        best_moisture=best,
        load_trend_z=0.0 if evidence == "none" else _load_trend(observed, fit, load_pu),
    )


def fleet_factor(measured: LogNormal | None, fit: WeibullFit, failures: int) -> tuple[LogNormal, Evidence]:
    """Return the factor from measurements, else the one that puts the failures' median threshold at DP 200."""
    if measured is not None:
        return measured, "measurements"
    if failures < MIN_FAILURES:
        return LogNormal(0.0, 0.0), "none"
    to_median = math.log(math.log(2)) / fit.shape
    gradient = np.array([-1.0, to_median])
    sd = math.sqrt(gradient @ fit.log_covariance @ gradient)
    return LogNormal(-math.log(fit.scale) - to_median, sd), "failures"


def _fit(observed: Observed, failed: Flags, use_samples: bool) -> _Fit:
    samples, records = observed.samples, observed.records
    factors, relative, likelihood = None, np.ones(len(failed)), 0.0
    if use_samples and len(samples.unit):
        factors = measured.estimate_factors(
            samples.unit, samples.life_used, samples.dp, samples.is_furfural, failed[samples.unit]
        )
    if factors and factors.fleet:
        relative[factors.units] = np.exp(factors.unit_log - factors.fleet.log)
        likelihood = factors.log_likelihood
    exposed = records.exit_life_used * relative, records.entry_life_used * relative, records.failed
    fit = exposure.fit_exposure(*exposed, factors.fleet if factors else None)
    if records.failed.any():
        likelihood += exposure.log_likelihood(fit, *exposed, records.life_used_per_year * relative)
    return _Fit(factors, relative, fit, likelihood)


def _load_trend(observed: Observed, fit: _Fit, load_pu: Float64) -> float:
    records = observed.records
    exposed = records.exit_life_used * fit.relative, records.entry_life_used * fit.relative, records.failed
    trends = [
        measured.load_trend(fit.factors, load_pu[fit.factors.units]) if fit.factors else None,
        exposure.load_trend(fit.exposure, *exposed, load_pu),
    ]
    return max((z for z in trends if z is not None), key=abs, default=0.0)

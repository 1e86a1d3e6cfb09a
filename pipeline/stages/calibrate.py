"""Ties the simulation to the evidence: the fleet's ageing factor, each unit's, and the exposure model."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Float64
from pipeline.hourly import HOURS_PER_YEAR, hour_of
from pipeline.model.calibration import measured
from pipeline.model.calibration.fleet_factor import fleet_factor
from pipeline.model.calibration.measured import LogNormal, MeasuredFactors
from pipeline.model.forecast import exposure
from pipeline.model.physics.parameters import MOISTURE_MODELS
from pipeline.model.reliability.weibull import WeibullFit
from pipeline.model.restoration.outlook import Factor
from pipeline.stages.calibrate.observed import Observed, observe
from pipeline.stages.context import Run
from pipeline.stages.fleet.step import Fleet
from pipeline.stages.simulate.batch import Simulated
from pipeline.stages.warnings import naming

_TREND_Z = 2.58  # two-sided, 1 %
_BETTER_LOG_LIKELIHOOD = 3.0  # twenty times as likely
_FAR_FACTOR = 3.0
_WEAK_LOG_SD = 0.5


@dataclass(frozen=True)
class _Fit:
    factors: MeasuredFactors | None
    relative: Float64  # each unit's factor over the fleet's
    exposure: WeibullFit
    log_likelihood: float


@dataclass(frozen=True)
class Calibrated:
    observed: Observed
    measured: MeasuredFactors | None
    fleet: LogNormal
    evidence: str
    units: list[Factor]
    relative: Float64
    exposure: WeibullFit
    best_moisture: str | None

    @property
    def exposure_is_calibrated(self) -> bool:
        return self.evidence != "none" or bool(self.observed.records.failed.any())


def calibrate(run: Run, fleet: Fleet, simulated: list[Simulated]) -> Calibrated:
    run.progress.start("Calibrating")
    allowed, moisture = run.settings.ageing.calibrate, run.settings.ageing.moisture
    observed = observe(run, fleet, simulated)
    fit = _fit(observed, fleet, allowed)
    failures = int(observed.records.failed.sum()) if allowed else 0
    factor, evidence = fleet_factor(fit.factors.fleet if fit.factors else None, fit.exposure, failures)
    best = None
    if evidence != "none":
        others = (name for name in MOISTURE_MODELS if name != moisture)
        scores = {
            name: _fit(observed.under(name, fleet, simulated), fleet, allowed).log_likelihood
            for name in others
        }
        rival = max(scores, key=scores.__getitem__)
        best = rival if scores[rival] > fit.log_likelihood + _BETTER_LOG_LIKELIHOOD else moisture
        run.warnings.extend(_model_cautions(run, _load_today_pu(run, fleet, simulated), observed, fit, best))
    units = _unit_factors(fleet, fit, factor)
    result = Calibrated(observed, fit.factors, factor, evidence, units, fit.relative, fit.exposure, best)
    run.warnings.extend(_factor_cautions(run, fleet, result))
    return result


def _fit(observed: Observed, fleet: Fleet, use_samples: bool) -> _Fit:
    samples, records = observed.samples, observed.records
    factors, relative, likelihood = None, np.ones(len(fleet.ids)), 0.0
    if use_samples and len(samples.unit):
        failed = fleet.failed[samples.unit]
        factors = measured.estimate_factors(
            samples.unit, samples.life_used, samples.dp, samples.is_furfural, failed
        )
    if factors and factors.fleet:
        relative[factors.units] = np.exp(factors.unit_log - factors.fleet.log)
        likelihood = factors.log_likelihood
    exposed = records.exit_life_used * relative, records.entry_life_used * relative, records.failed
    fit = exposure.fit_exposure(*exposed, factors.fleet if factors else None)
    if records.failed.any():
        likelihood += exposure.log_likelihood(fit, *exposed, records.life_used_per_year * relative)
    return _Fit(factors, relative, fit, likelihood)


def _unit_factors(fleet: Fleet, fit: _Fit, factor: LogNormal) -> list[Factor]:
    own = fit.factors
    scatter = own.scatter if own and own.fleet else 0.0
    units = [Factor.rounded(factor.log, float(np.hypot(factor.sd, scatter)), factor.sd)] * len(fleet.ids)
    if own:
        for i, log, sd in zip(own.units, own.unit_log, own.unit_log_sd, strict=True):
            # Measurements that say nothing of the fleet still describe the failed unit that they came from.
            if own.fleet or fleet.failed[i]:
                units[i] = Factor.rounded(float(log), float(sd), factor.sd)
    return units


def _load_today_pu(run: Run, fleet: Fleet, simulated: list[Simulated]) -> Float64:
    """Bring loads to one date: with growth, a unit that failed long ago would look lightly loaded."""
    years = (hour_of(run.as_of) - np.array([unit.reference_hour for unit in simulated])) / HOURS_PER_YEAR
    growth = np.array([1 + unit.scenario.growth_per_year[0] for unit in fleet.units])
    return np.array([unit.mean_load_pu for unit in simulated]) * growth**years


def _model_cautions(run: Run, load_pu: Float64, observed: Observed, fit: _Fit, best: str) -> Iterator[str]:
    records = observed.records
    exposed = records.exit_life_used * fit.relative, records.entry_life_used * fit.relative, records.failed
    trends = [
        measured.load_trend(fit.factors, load_pu[fit.factors.units]) if fit.factors else None,
        exposure.load_trend(fit.exposure, *exposed, load_pu),
    ]
    trend = max((z for z in trends if z is not None), key=abs, default=0.0)
    moisture = run.settings.ageing.moisture
    advice = (
        f'Of the three moisture models, "{best}" fits the evidence best: consider it for ageing.moisture.'
    )
    if best == moisture:
        advice = f'No moisture model fits the evidence clearly better than "{best}", so check the loads and ratings.'
    if abs(trend) > _TREND_Z:
        yield (
            f"The residuals trend with load: heavily loaded units age {'faster' if trend > 0 else 'more slowly'},"
            f" against the others, than the model says, and one factor cannot repair that. {advice}"
        )
    elif best != moisture:
        yield advice


def _factor_cautions(run: Run, fleet: Fleet, result: Calibrated) -> Iterator[str]:
    if result.evidence == "none":
        cause = (
            "Paper DP or furfural measurements in inbox/measurements, or five recorded ageing failures, would fix it."
            if run.settings.ageing.calibrate
            else "ageing.calibrate is off."
        )
        yield f"The results are uncalibrated: the scale of ageing may be many times off. {cause}"
    elif abs(result.fleet.log) > np.log(_FAR_FACTOR):
        yield (
            f"The evidence puts ageing at {result.fleet.value:.3g} times the model's, and that factor was applied."
            " So large a correction suggests checking ageing.moisture, ageing.paper and the load."
        )
    if abs(np.log(threshold := result.exposure.scale * result.fleet.value)) > np.log(_FAR_FACTOR):
        yield (
            f"The recorded failures come at about {threshold:.3g} times the simulated paper life. unit_risk and the"
            " priorities follow them, while DP and lifetimes do not, so the two will look at odds."
        )
    if result.fleet.sd > _WEAK_LOG_SD:
        low, high = result.fleet.interval
        yield f"The calibration is weak: the factor may be from {low:.2g} to {high:.2g}. Measure more aged units."
    if result.exposure.shape_held:
        yield (
            f"The exposure model's shape was held at {result.exposure.shape:g}: the recorded failures are"
            f" {'nearly alike in' if result.exposure.shape > 1 else 'unrelated to'} paper wear. Check their reasons."
        )
    if result.measured:
        odd = np.zeros(len(fleet.ids), bool)
        odd[result.observed.samples.unit[result.measured.outlier]] = True
        yield from naming(
            fleet, odd, "A measurement of {units} is far out of line, and counts for little. Check it."
        )

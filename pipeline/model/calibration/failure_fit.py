"""The failure model fitted to one fleet: draws from its posterior."""

import math
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from pipeline.arrays import Float64
from pipeline.model.calibration.failure_model import OTHER_PRIOR, YEAR_LOG_SD, Covariates, FailureModel
from pipeline.model.calibration.measured import LogNormal
from pipeline.model.calibration.observed import ServiceRecords
from pipeline.model.calibration.population import PRIOR_LOG_SD
from pipeline.model.calibration.sampling import modes, sample
from pipeline.model.calibration.typical_wear import TypicalWear
from pipeline.model.reliability.ahead import FrailtyDraws

DRAWS = 200
THRESHOLD_LOG_SD = 0.3  # even with the ageing rate known, units may typically fail at DP 130 or 300
_GIVEN_RATE_LOG_SD = 1.0


@dataclass(frozen=True)
class OtherCauses:
    """Draws of the rate of failures that wear does not cause."""

    log_rate: Float64
    effects: Float64  # (factors, draws)
    year_log_sd: float
    is_given: bool = False  # by a setting, and not fitted


@dataclass(frozen=True, kw_only=True)
class FailureFit:
    wear: FrailtyDraws
    typical: TypicalWear
    other: OtherCauses | None  # None when nothing says how often they happen
    from_wear: Float64  # how many of the recorded failures each draw puts down to wear
    implied_failures: float  # of ageing, in the years on record
    effective_draws: float
    best_log_posterior: float

    @property
    def log_median_threshold(self) -> Float64:
        """The log of the wear by which half of the typical units have failed."""
        wear = self.wear
        half = wear.frailty * math.log(2)
        return wear.log_scale + (half + np.log(-np.expm1(-half) / wear.frailty)) / wear.shape


def fit_failures(
    records: ServiceRecords,
    relative: Float64,
    covariates: Covariates,
    *,
    measured: LogNormal | None,
    other_per_year: float | None,
    seed: int,
) -> FailureFit:
    """Return the posterior. `measured` is the fleet's factor from paper or oil, and `other_per_year` the user's λ0."""
    model = _model(records, relative, covariates, measured, other_per_year)
    with threadpool_limits(1):  # so that sums come out the same on any number of cores
        found = modes(target := model.target())
        points, effective = sample(target, found, DRAWS, seed)
        drawn = model.parameters(points)
        from_wear, implied = model.failures_from_wear(points), model.implied_failures(drawn)
    other = None
    if drawn.log_other is not None:
        other = OtherCauses(drawn.log_other, drawn.other_effects, model.year_log_sd)
    elif other_per_year is not None:
        log_rate = np.full(DRAWS, math.log(max(other_per_year, 1e-30)))
        other = OtherCauses(
            log_rate, np.zeros((covariates.factors.shape[1], DRAWS)), YEAR_LOG_SD, is_given=True
        )
    return FailureFit(
        wear=drawn.wear,
        typical=model.typical,
        other=other,
        from_wear=from_wear,
        implied_failures=implied,
        effective_draws=effective,
        best_log_posterior=found[0][0],
    )


def best_log_posterior(
    records: ServiceRecords,
    relative: Float64,
    covariates: Covariates,
    *,
    measured: LogNormal | None,
    other_per_year: float | None,
) -> float:
    """Return the log posterior at its mode, which is comparable between models of ageing."""
    with threadpool_limits(1):
        return modes(_model(records, relative, covariates, measured, other_per_year).target())[0][0]


def _model(
    records: ServiceRecords,
    relative: Float64,
    covariates: Covariates,
    measured: LogNormal | None,
    other_per_year: float | None,
) -> FailureModel:
    # Far below the wear that the fleet has survived, the prior could be met only by an absurd frailty.
    survived = np.log(max(float(np.median(records.exit_life_used)), 1.0))
    scale = LogNormal(max(survived - 2 * PRIOR_LOG_SD, 0.0), PRIOR_LOG_SD)
    if measured is not None:
        scale = LogNormal(-measured.log, math.hypot(measured.sd, THRESHOLD_LOG_SD))
    other = None
    if other_per_year is None:
        other = OTHER_PRIOR if records.any_failure.any() else None
    elif (records.any_failure & ~records.failed).any():
        other = LogNormal(math.log(max(other_per_year, 1e-5)), _GIVEN_RATE_LOG_SD)
    return FailureModel(records, relative, covariates, scale, other)

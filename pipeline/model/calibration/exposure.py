"""The exposure model: a unit fails when its life used passes a threshold that is Weibull across units."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import wrightomega

from pipeline.arrays import Float64
from pipeline.model.calibration.measured import LogNormal
from pipeline.model.calibration.population import PRIOR_LOG_SD
from pipeline.model.reliability.weibull import MAX_LOG, TINY, WeibullFit, log_hazard

PRIOR_SHAPE, PRIOR_SHAPE_LOG_SD = 5.0, 0.5
THRESHOLD_LOG_SD = 0.3  # even with the ageing rate known, units may typically fail at DP 130 or 300
SHAPE_LIMITS = (1.0, 20.0)  # below 1, ageing would make a unit safer
EARLIEST_FAILURE = 0.05  # of the typical life used
MIN_TREND_FAILURES = 5


class _Records:
    """The stretch of life used through which each unit was watched, and where failures ended it."""

    def __init__(self, life_used: ArrayLike, entry_life_used: ArrayLike, failed: ArrayLike) -> None:
        self.failed = np.asarray(failed, dtype=np.bool_)
        self.failures = int(self.failed.sum())
        exits = np.asarray(life_used, dtype=np.float64)
        entries = np.asarray(entry_life_used, dtype=np.float64)
        # A unit that failed was at risk, if only briefly.
        exits = np.where(self.failed, np.maximum(exits, 1e-9), exits)
        entries = np.where(self.failed, np.minimum(entries, exits * (1 - 1e-3)), entries)
        self.watched = exits > np.maximum(entries, 0) * (1 + 1e-9)
        self.log_exits = np.log(exits[self.watched])
        self.log_entries = np.log(np.maximum(entries[self.watched], TINY))
        self.at_failure = exits[self.failed]
        if self.failures:
            # One failure of unaged paper would otherwise flatten the whole fleet's curve.
            typical = max(np.median(self.at_failure), np.median(exits[self.watched]))
            self.at_failure = np.maximum(self.at_failure, EARLIEST_FAILURE * typical)

    def expected(self, fit: WeibullFit) -> Float64:
        """Return each watched unit's cumulative hazard while it was watched."""
        at_exit = np.exp(np.minimum(fit.shape * (self.log_exits - math.log(fit.scale)), MAX_LOG / 2))
        return at_exit * -np.expm1(fit.shape * (self.log_entries - self.log_exits))


class _Posterior:
    """The log posterior, profiled: for a given shape the best scale has a closed form."""

    def __init__(self, records: _Records, prior: LogNormal) -> None:
        late = records.log_entries[records.log_entries > math.log(TINY)]
        self.top = float(records.log_exits.max())
        self.logs = np.concatenate([records.log_exits, late]) - self.top  # so that no power overflows
        self.signs = np.repeat([1.0, -1.0], [len(records.log_exits), len(late)])
        self.failures, self.failure_logs = records.failures, float(np.log(records.at_failure).sum())
        self.prior = prior

    def profile(self, shape: float) -> tuple[float, float, float, float]:
        """Return the best ln η, and Σ H, Σ H ln H and Σ H ln² H, with exits added and entries taken off."""
        powers = shape * self.logs
        terms = self.signs * np.exp(np.maximum(powers, -200.0))
        total = float(terms.sum())
        terms *= powers
        first, second = float(terms.sum()) / total, float((terms * powers).sum()) / total
        slack = (shape * self.prior.sd) ** 2
        log_at_prior = math.log(total) + shape * (self.top - self.prior.log)
        expected = float(wrightomega(log_at_prior + slack * self.failures + math.log(slack)).real) / slack
        log_scale = self.prior.log + slack * (expected - self.failures) / shape
        shift = shape * (self.top - log_scale)
        return (
            log_scale,
            expected,
            expected * (first + shift),
            expected * (second + shift * (2 * first + shift)),
        )

    def rising(self, shape: float) -> bool:
        log_scale, _, first, _ = self.profile(shape)
        slope = self.failures + shape * (self.failure_logs - self.failures * log_scale) - first
        return slope > math.log(shape / PRIOR_SHAPE) / PRIOR_SHAPE_LOG_SD**2

    def best_shape(self) -> float:
        low, high = SHAPE_LIMITS
        if not self.rising(low):
            return low
        if self.rising(high):
            return high
        while high > low * (1 + 1e-8):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if self.rising(middle) else (low, middle)
        return math.sqrt(low * high)


def fit_exposure(
    life_used: ArrayLike, entry_life_used: ArrayLike, failed: ArrayLike, measured: LogNormal | None
) -> WeibullFit:
    """Return the thresholds' Weibull at the posterior mode. `measured` is the fleet factor from paper or oil."""
    records = _Records(life_used, entry_life_used, failed)
    prior = LogNormal(0.0, PRIOR_LOG_SD)
    if measured is not None:
        prior = LogNormal(-measured.log, math.hypot(measured.sd, THRESHOLD_LOG_SD))
    log_scale, shape = prior.log, PRIOR_SHAPE
    information = np.diag([prior.sd**-2, PRIOR_SHAPE_LOG_SD**-2])
    if records.watched.any() and (records.failures or measured is not None):
        posterior = _Posterior(records, prior)
        shape = posterior.best_shape()
        log_scale, expected, first, second = posterior.profile(shape)
        # The expected information, which stays positive where the shape is held.
        information += [[shape**2 * expected, -shape * first], [-shape * first, expected + second]]
    covariance = np.linalg.inv(information).astype(np.float64)
    likelihood = _log_likelihood(WeibullFit(math.exp(log_scale), shape, covariance, 0.0), records)
    return WeibullFit(math.exp(log_scale), shape, covariance, likelihood, shape in SHAPE_LIMITS)


def _log_likelihood(fit: WeibullFit, records: _Records) -> float:
    hazards = log_hazard(records.at_failure, math.log(fit.scale), fit.shape)
    return float(hazards.sum() - records.expected(fit).sum())


def log_likelihood(
    fit: WeibullFit,
    life_used: ArrayLike,
    entry_life_used: ArrayLike,
    failed: ArrayLike,
    rate_per_year: ArrayLike,
) -> float:
    """Return the log-likelihood of the failures' dates, which is comparable between ageing models.

    `rate_per_year` is the life that each unit was using a year at its end date.
    """
    records = _Records(life_used, entry_life_used, failed)
    rates = np.asarray(rate_per_year, dtype=np.float64)[records.failed]
    return _log_likelihood(fit, records) + float(np.log(np.maximum(rates, 1e-12)).sum())


def load_trend(
    fit: WeibullFit, life_used: ArrayLike, entry_life_used: ArrayLike, failed: ArrayLike, load_pu: ArrayLike
) -> float | None:
    """Return a score test's z, positive if heavily loaded units fail more than the model says.

    None with too few failures, or loads that hardly differ.
    """
    load = np.asarray(load_pu, dtype=np.float64)
    known = np.isfinite(load)
    records = _Records(*(np.asarray(column)[known] for column in (life_used, entry_life_used, failed)))
    if records.failures < MIN_TREND_FAILURES:
        return None
    expected, load = records.expected(fit), load[known][records.watched]
    if not expected.sum() > 0:
        return None
    expected *= records.failures / expected.sum()
    load = load - np.average(load, weights=expected)

    # Load and life used go together, so the fitted shape has taken up part of any trend.
    span = fit.shape * (records.log_exits - records.log_entries)
    mean_power = fit.shape * records.log_exits - 1 + span * np.exp(-span) / -np.expm1(-span)
    centre = np.average(mean_power, weights=expected)
    within = np.maximum(1 - (span * np.exp(-span / 2) / np.expm1(-span)) ** 2, 0.0)
    shape_information = expected @ ((mean_power - centre) ** 2 + within) + PRIOR_SHAPE_LOG_SD**-2
    shared = 0.0 if fit.shape_held else expected @ (load * (mean_power - centre))
    variance = float(expected @ load**2 - shared**2 / shape_information)
    if variance < 1e-8 * records.failures:
        return None
    shape_score = (fit.shape * np.log(records.at_failure) - centre).sum()
    shape_score -= math.log(fit.shape / PRIOR_SHAPE) / PRIOR_SHAPE_LOG_SD**2
    score = load[records.failed[records.watched]].sum() - shared / shape_information * shape_score
    return float(score) / math.sqrt(variance)

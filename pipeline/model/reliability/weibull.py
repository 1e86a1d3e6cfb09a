"""The two-parameter Weibull, fitted to weighted, right-censored and left-truncated lifetimes."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Float64
from pipeline.errors import InputError

Z_95 = 1.959963984540054
FREE_SHAPES = (1e-2, 1e6)  # beyond these, a shape counts as 0 or infinite
MIN_HELD_SHAPE = 0.2
MAX_LOG = 700.0  # exp() of more overflows
TINY = 1e-300


class NoEstimate(InputError):
    """The likelihood has no finite maximum."""


@dataclass(frozen=True)
class WeibullFit:
    scale: float
    shape: float
    log_covariance: Float64  # of (ln scale, ln shape)
    log_likelihood: float
    shape_held: bool = False

    @property
    def scale_interval(self) -> tuple[float, float]:
        """95 %, Wald on the log."""
        return _interval(self.scale, self.log_covariance[0, 0])

    @property
    def shape_interval(self) -> tuple[float, float]:
        """95 %, Wald on the log."""
        return _interval(self.shape, self.log_covariance[1, 1])

    def hazard(self, age: ArrayLike) -> Float64:
        return np.exp(np.minimum(log_hazard(age, math.log(self.scale), self.shape), MAX_LOG))

    def cumulative_hazard(self, age: ArrayLike) -> Float64:
        log_age = np.log(np.maximum(np.asarray(age, dtype=np.float64), TINY))
        value = np.exp(np.minimum(self.shape * (log_age - math.log(self.scale)), MAX_LOG))
        return np.where(np.equal(age, 0), 0.0, value)

    def survival(self, age: ArrayLike) -> Float64:
        return np.exp(-self.cumulative_hazard(age))


def log_hazard(age: ArrayLike, log_scale: Float64 | float, shape: Float64 | float) -> Float64:
    """Return ln of (β/α)(t/α)^(β−1). The arguments broadcast."""
    log_age = np.log(np.maximum(np.asarray(age, dtype=np.float64), TINY))
    return np.log(shape) - log_scale + (shape - 1) * (log_age - log_scale)


def fit_weibull(
    time: ArrayLike,
    event: ArrayLike,
    *,
    weight: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    max_shape: float | None = None,
) -> WeibullFit:
    """Fit by maximum likelihood. A weight counts units; `entry` is the age at which watching began.

    With `max_shape`, a shape that runs off to either side is held (`shape_held`) instead of refused.
    """
    ages = np.asarray(time, dtype=np.float64).ravel()
    failed = np.asarray(event, dtype=np.bool_).ravel()
    weights = np.ones_like(ages) if weight is None else np.asarray(weight, dtype=np.float64).ravel()
    entries = np.zeros_like(ages) if entry is None else np.asarray(entry, dtype=np.float64).ravel()
    _check(ages, failed, weights, entries)

    failed = failed & (weights > 0)
    failures = float(weights[failed].sum())
    if failures == 0:
        raise NoEstimate("A Weibull cannot be fitted without a failure. Check the event column.")
    failure_mean = float((weights[failed] * np.log(ages[failed])).sum()) / failures
    exposure = _Exposure(ages, weights, entries)
    limits = FREE_SHAPES if max_shape is None else (min(MIN_HELD_SHAPE, max_shape), max_shape)
    shape = _solve_shape(exposure, failure_mean, *limits)
    held = shape in limits
    log_total, mean, variance = exposure.moments(shape)
    log_scale = (log_total - math.log(failures)) / shape
    if (held and max_shape is None) or abs(log_scale) > MAX_LOG:
        cause = "all lie at the greatest age" if shape > 1 else "come too early in the ages watched"
        raise NoEstimate(f"The Weibull fit has no finite estimate: the failures {cause}. Add more records.")

    # The information is diagonal in (ln hazard at the mean log age, ln shape): this is its inverse,
    # carried over to (ln scale, ln shape). It stays positive where the shape is held.
    shape_variance = 1 / (failures * variance * shape**2)
    slope = mean - log_scale + 1 / shape
    covariance = shape_variance * np.array([[slope**2, slope], [slope, 1.0]])
    covariance[0, 0] += 1 / (failures * shape**2)
    likelihood = failures * (math.log(shape) + (shape - 1) * failure_mean - shape * log_scale - 1)
    return WeibullFit(math.exp(log_scale), shape, covariance, likelihood, held)


def _check(ages: Float64, failed: np.ndarray, weights: Float64, entries: Float64) -> None:
    if not len(ages) == len(failed) == len(weights) == len(entries):
        raise InputError("Times, events, counts and entry ages must have the same length.")
    for name, values in (("time", ages), ("count", weights), ("entry age", entries)):
        if not (np.isfinite(values) & (values >= 0)).all():
            raise InputError(f"Every {name} must be a number, 0 or more. Correct or remove the other rows.")
    if (entries > ages).any():
        raise InputError("An entry age is later than its unit's time. Correct or remove that row.")
    if (failed & (ages == 0) & (weights > 0)).any():
        raise InputError("A Weibull cannot have a failure at age 0. Give its real age or remove that row.")


class _Exposure:
    """The ages through which units were watched, as signed ends: + at each exit and − at each entry."""

    def __init__(self, ages: Float64, weights: Float64, entries: Float64) -> None:
        watched = (ages > entries) & (weights > 0)
        if not watched.any():
            raise NoEstimate("No unit was watched for any length of time. Check the entry ages.")
        late = watched & (entries > 0)
        self.weights = np.concatenate([weights[watched], -weights[late]])
        self.logs = np.log(np.concatenate([ages[watched], entries[late]]))
        self.top = float(self.logs.max())
        self.logs -= self.top  # so that no power overflows

    def moments(self, shape: float) -> tuple[float, float, float]:
        """Return ln Σ w (t^β − entry^β), and the mean and variance of ln age of the expected failures."""
        terms = self.logs * shape
        np.exp(terms, out=terms)
        terms *= self.weights
        total = float(terms.sum())
        if total <= 0:
            raise NoEstimate("No unit was watched for a measurable time. Check the entry ages.")
        terms *= self.logs
        first = float(terms.sum()) / total
        terms *= self.logs
        variance = float(terms.sum()) / total - first**2 + shape**-2
        return math.log(total) + shape * self.top, first + self.top - 1 / shape, max(variance, 1e-18)


def _solve_shape(exposure: _Exposure, failure_mean: float, lowest: float, highest: float) -> float:
    """Maximise the profile likelihood, which is concave, by Newton steps kept inside a bracket."""
    below, above = 0.0, math.inf
    shape = min(max(3.0, lowest), highest)
    for _ in range(200):
        _, mean, variance = exposure.moments(shape)
        step = (failure_mean - mean) / (variance * shape)
        below, above = (shape, above) if step > 0 else (below, shape)
        following = min(max(shape * math.exp(min(max(step, -2.0), 2.0)), lowest), highest)
        if abs(following / shape - 1) < 1e-9 or above - below < 1e-9 * shape:
            return following
        shape = following if below < following < above else math.sqrt(below * above)
    return shape


def _interval(value: float, log_variance: float) -> tuple[float, float]:
    centre, half = math.log(value), Z_95 * math.sqrt(log_variance)
    return math.exp(max(centre - half, -MAX_LOG)), math.exp(min(centre + half, MAX_LOG))

"""A unit's failure rate: its group's hazard times its condition lost, relative to the group's."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from pipeline.arrays import Flags, Float32, Float64
from pipeline.model.reliability.weibull import Z_95, WeibullFit, log_hazard

MAX_RATE = 10.0
QUANTILES = (0.05, 0.5, 0.95)
YOUNGEST_YEARS = 1 / 365.25  # a shape under 1 has an infinite hazard at age 0
MAX_LOG_HAZARD = 50.0  # far above the cap, yet safe in float32 products
YEAR_STEPS = 4
CHUNK_UNITS = 8  # their curves stay in the processor's cache


@dataclass(frozen=True)
class ParameterDraws:
    """Weibull parameters, one pair per future."""

    log_scale: Float64
    shape: Float64


@dataclass(frozen=True)
class Decomposition:
    """Rates are per year, and NaN without a fit. A flag says that some rate in its row was capped."""

    condition: Float64  # [units], at each unit's own age, as are the next eight
    group_afr: Float64
    relative_ageing: Float64
    afr: Float64
    afr_quantiles: Float64  # [units, 3]
    failure_probability_1y: Float64
    capped: Flags
    afr_samples: Float64  # [units, futures]
    relative_samples: Float64
    curve_condition: Float64  # [units, ages from 1]
    curve_relative: Float64
    curve_afr: Float64
    curve_quantiles: Float64  # [units, ages from 1, 3]
    curve_capped: Flags


def parameter_draws(fit: WeibullFit | None, count: int, seed: int) -> ParameterDraws | None:
    """Draw from the fit's uncertainty, one draw at the middle of each of `count` strata.

    The normals are ln shape and the log hazard at the age where the two are uncorrelated. To first
    order that is the normal in (ln scale, ln shape), but it keeps to the likelihood's curved ridge
    when failures are few and the scale lies far beyond the ages seen.
    """
    if fit is None:
        return None
    rng = np.random.default_rng(seed)
    normals = ndtri((np.arange(count) + 0.5) / count)
    (scale_variance, covariance), (_, shape_variance) = fit.log_covariance
    slope = covariance / shape_variance if shape_variance > 0 else 0.0
    level_sd = fit.shape * math.sqrt(max(scale_variance - slope * covariance, 0.0))
    log_ratio = np.clip(math.sqrt(shape_variance) * rng.permutation(normals), -10, 10)
    shape = fit.shape * np.exp(log_ratio)
    pivot = slope - 1 / fit.shape  # ln(that age / scale)
    level = fit.shape * pivot + level_sd * rng.permutation(normals)
    return ParameterDraws(math.log(fit.scale) + pivot - (level - log_ratio) / shape, shape)


def group_curve(fit: WeibullFit | None, ages: ArrayLike) -> tuple[Float64, Float64, Float64]:
    """Return the hazard and its 95 % interval (Wald, on the log). A value of MAX_RATE was capped."""
    years = np.asarray(ages, dtype=np.float64)
    if fit is None:
        return np.full(years.shape, np.nan), np.full(years.shape, np.nan), np.full(years.shape, np.nan)
    years = np.maximum(years, YOUNGEST_YEARS)
    centre = log_hazard(years, math.log(fit.scale), fit.shape)
    by_shape = 1 + fit.shape * (np.log(years) - math.log(fit.scale))
    gradient = np.stack([np.full(years.shape, -fit.shape), by_shape], axis=-1)
    variance = np.einsum("...i,ij,...j->...", gradient, fit.log_covariance, gradient)
    half = Z_95 * np.sqrt(np.maximum(variance, 0.0))
    rates = np.minimum(np.exp(np.minimum([centre, centre - half, centre + half], MAX_LOG_HAZARD)), MAX_RATE)
    return rates[0], rates[1], rates[2]


def decompose(
    condition: Float32,
    group_mean: Float64,
    age_years: Float64,
    fit: WeibullFit | None,
    draws: ParameterDraws | None,
    *,
    perfect: float,
    curve_ages: int = 80,
    age_errors: Float64 | float = 1.0,
) -> Decomposition:
    """Decompose a batch of one group's units. `condition` is [units, whole ages from 0, futures].

    It should reach a year past each unit's age; beyond its last age, it stays as it is there.
    `age_errors`, [units, futures], multiply uncertain ages in the distribution of today's rate.
    """
    if condition.shape[1] <= curve_ages:
        raise ValueError(f"condition must cover ages 0 to {curve_ages}")
    age = np.asarray(age_years, dtype=np.float64)[:, None]
    edges = age + np.linspace(0, 1, YEAR_STEPS + 1)
    ages = np.concatenate([age, (edges[:, :-1] + edges[:, 1:]) / 2], axis=1)
    own, group = _at_ages(condition, group_mean, ages)
    samples = _ratio(perfect - own, perfect - group)
    samples[ages == 0] = 1.0
    relative = samples.mean(axis=2)

    group_afr = _hazard(fit, age[:, 0])
    afr = group_afr * relative[:, 0]
    afr_samples = _drawn_hazard(draws, age * age_errors) * samples[:, 0]
    quantiles = _quantiles(np.sort(afr_samples))

    whole = np.arange(1.0, curve_ages + 1)
    curve_condition, curve_relative, curve_quantiles = _curves(
        condition[:, 1 : curve_ages + 1],
        group_mean[1 : curve_ages + 1],
        _drawn_hazard(draws, whole[:, None]).astype(np.float32),
        perfect,
    )
    curve_afr = _hazard(fit, whole) * curve_relative
    return Decomposition(
        condition=own[:, 0].mean(axis=1),
        group_afr=np.minimum(group_afr, MAX_RATE),
        relative_ageing=relative[:, 0],
        afr=np.minimum(afr, MAX_RATE),
        afr_quantiles=np.minimum(quantiles, MAX_RATE),
        failure_probability_1y=_probability(fit, edges, relative[:, 1:]),
        capped=(group_afr > MAX_RATE) | (afr > MAX_RATE) | (quantiles[:, -1] > MAX_RATE),
        afr_samples=np.minimum(afr_samples, MAX_RATE),
        relative_samples=samples[:, 0],
        curve_condition=curve_condition,
        curve_relative=curve_relative,
        curve_afr=np.minimum(curve_afr, MAX_RATE),
        curve_quantiles=np.minimum(curve_quantiles, MAX_RATE),
        curve_capped=(curve_afr > MAX_RATE) | (curve_quantiles[..., -1] > MAX_RATE),
    )


def _at_ages(condition: Float32, group_mean: Float64, ages: Float64) -> tuple[Float64, Float64]:
    """Interpolate the units and their group's mean alike, at ages [units, n]."""
    last = condition.shape[1] - 1
    below = np.minimum(ages.astype(np.int64), last - 1)
    part = np.minimum(ages - below, 1.0)[..., None]
    unit = np.arange(len(condition))[:, None]

    def between(low: NDArray[np.floating], high: NDArray[np.floating]) -> Float64:
        start = low.astype(np.float64, copy=False)
        return start + part * (high - start)

    own = between(condition[unit, below], condition[unit, below + 1])
    return own, between(group_mean[below], group_mean[below + 1])


def _ratio(lost: Float64, group_lost: Float64) -> Float64:
    """Where the group has lost nothing there is nothing to compare with, and the ratio is 1."""
    return np.divide(lost, group_lost, out=np.ones_like(lost), where=~(group_lost <= 0))


def _curves(
    condition: Float32, group_mean: Float64, hazard: Float32, perfect: float
) -> tuple[Float64, Float64, Float64]:
    """Return mean condition, mean relative ageing and rate quantiles at whole ages."""
    means, relative = np.empty((2, *condition.shape[:2]))
    quantiles = np.empty((*condition.shape[:2], len(QUANTILES)))
    group_lost = (perfect - group_mean).astype(np.float32)
    unaged = np.nonzero(group_lost <= 0)
    group_lost[unaged] = 1.0
    for start in range(0, len(condition), CHUNK_UNITS):
        rows = slice(start, start + CHUNK_UNITS)
        means[rows] = condition[rows].mean(axis=2, dtype=np.float64)
        work = np.float32(perfect) - condition[rows]
        work /= group_lost
        work[:, unaged[0], unaged[1]] = 1.0
        relative[rows] = work.mean(axis=2)
        work *= hazard
        work.sort()
        quantiles[rows] = _quantiles(work)
    return means, relative, quantiles


def _quantiles(ordered: NDArray[np.floating]) -> Float64:
    """NumPy's default quantiles, from rows already sorted."""
    position = np.array(QUANTILES) * (ordered.shape[-1] - 1)
    below = position.astype(np.int64)
    low = ordered[..., below].astype(np.float64)
    return low + (position - below) * (ordered[..., np.ceil(position).astype(np.int64)] - low)


def _finite_hazard(age: Float64, log_scale: Float64 | float, shape: Float64 | float) -> Float64:
    if np.any(np.less(shape, 1)):
        age = np.where(np.less(shape, 1), np.maximum(age, YOUNGEST_YEARS), age)
    return np.exp(np.minimum(log_hazard(age, log_scale, shape), MAX_LOG_HAZARD))


def _hazard(fit: WeibullFit | None, age: Float64) -> Float64:
    return age * np.nan if fit is None else _finite_hazard(age, math.log(fit.scale), fit.shape)


def _drawn_hazard(draws: ParameterDraws | None, age: Float64) -> Float64:
    return age * np.nan if draws is None else _finite_hazard(age, draws.log_scale, draws.shape)


def _probability(fit: WeibullFit | None, edges: Float64, relative: Float64) -> Float64:
    """Integrate the capped rate over a year: each step's exact hazard times its middle relative ageing."""
    if fit is None:
        return np.full(len(edges), np.nan)
    cumulative = fit.cumulative_hazard(edges)
    ceiling = math.exp(MAX_LOG_HAZARD)
    steps = np.where(cumulative[:, 1:] > ceiling, ceiling, np.diff(cumulative))
    return -np.expm1(-np.minimum(steps * relative, MAX_RATE / YEAR_STEPS).sum(axis=1))

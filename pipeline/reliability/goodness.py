"""How well a Weibull describes the lifetimes it was fitted to."""

import math

import numpy as np

from pipeline.hourly import Flags, Float64
from pipeline.reliability.weibull import WeibullFit

MAX_EXACT_SAMPLES = 1_000_000
MIN_AT_RISK = 10.0


def ks_critical(units: float) -> float:
    """Return the 5 % critical value for a Weibull fitted to that many units."""
    return 0.88 / math.sqrt(units)


def ks_statistic(fit: WeibullFit, time: Float64, event: Flags, weight: Float64, entry: Float64) -> float:
    """Return the greatest distance between the fitted survival and the Kaplan-Meier curve.

    Under left truncation both start at the first age with ten units watched (or as many as ever
    are): one failure among the first one or two would take the whole Kaplan-Meier curve to 0.
    """
    watched = (time > entry) & (weight > 0)
    time, event, weight, entry = time[watched], event[watched], weight[watched], entry[watched]
    ages, index = _distinct_ages(time)
    failing = np.bincount(index, weight * event, len(ages))
    late = entry > 0
    first_index = np.searchsorted(ages, entry[late], side="right")
    not_yet = np.bincount(first_index, weight[late], len(ages) + 1)[:0:-1].cumsum()[::-1]
    at_risk = np.bincount(index, weight, len(ages))[::-1].cumsum()[::-1] - not_yet

    first = int(np.argmax(at_risk >= min(MIN_AT_RISK, at_risk.max()) - 1e-9))
    start = float(entry[entry < ages[first]].max(initial=0.0)) if first else float(entry.min())
    if first:
        start = max(start, float(ages[first - 1]))
    share = failing[first:] / np.maximum(at_risk[first:], 1e-300)
    after = np.cumprod(1 - np.minimum(share, 1.0))
    before = np.concatenate([[1.0], after[:-1]])
    fitted = np.exp(fit.cumulative_hazard(start) - fit.cumulative_hazard(ages[first:]))
    return float(max(np.abs(fitted - after).max(), np.abs(fitted - before).max()))


def _distinct_ages(time: Float64) -> tuple[Float64, np.ndarray]:
    if len(time) <= MAX_EXACT_SAMPLES:
        return np.unique(time, return_inverse=True)
    # Sorting would take longer than the fit: round up to 65,536 steps instead.
    step = float(time.max()) / 65536
    index = np.ceil(time / step).astype(np.int64)
    return np.arange(index.max() + 1) * step, index


def explained_variance(label: np.ndarray, log_lifetimes: Float64, weight: Float64) -> float | None:
    """Return the share of the variance of log lifetime [units, samples] that lies between groups."""
    means = log_lifetimes.mean(axis=1)
    means -= np.average(means, weights=weight)
    total = float((weight * (means**2 + log_lifetimes.var(axis=1))).sum())
    if total <= 1e-12 * weight.sum():
        return None
    sizes = np.bincount(label, weight)
    if np.count_nonzero(sizes) == 1:
        return 0.0
    sums = np.bincount(label, weight * means)
    return min(float((sums[sizes > 0] ** 2 / sizes[sizes > 0]).sum()) / total, 1.0)

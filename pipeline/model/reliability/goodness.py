"""How well a Weibull describes the lifetimes it was fitted to."""

import math

import numpy as np

from pipeline.arrays import Flags, Float64
from pipeline.model.reliability.survival import kaplan_meier
from pipeline.model.reliability.weibull import WeibullFit


def ks_critical(units: float) -> float:
    """Return the 5 % critical value for a Weibull fitted to that many units."""
    return 0.88 / math.sqrt(units)


def ks_statistic(fit: WeibullFit, time: Float64, event: Flags, weight: Float64, entry: Float64) -> float:
    """Return the greatest distance between the fitted survival and the Kaplan-Meier curve, from its start."""
    curve = kaplan_meier(time, event, weight, entry)
    fitted = np.exp(fit.cumulative_hazard(curve.start) - fit.cumulative_hazard(curve.ages))
    return float(max(np.abs(fitted - curve.after).max(), np.abs(fitted - curve.before).max()))


def explained_variance(
    label: np.ndarray, mean_log: Float64, log_variance: Float64, weight: Float64
) -> float | None:
    """Return the share of the variance of log lifetime that lies between groups, from each unit's moments."""
    means = mean_log - np.average(mean_log, weights=weight)
    total = float((weight * (means**2 + log_variance)).sum())
    if total <= 1e-12 * weight.sum():
        return None
    sizes = np.bincount(label, weight)
    if np.count_nonzero(sizes) == 1:
        return 0.0
    sums = np.bincount(label, weight * means)
    return min(float((sums[sizes > 0] ** 2 / sizes[sizes > 0]).sum()) / total, 1.0)

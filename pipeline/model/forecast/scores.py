"""How well a forecast ranked and counted the failures that followed. A higher score means more risk."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, gammaincinv, logit

from pipeline.arrays import Flags, Float64, Integers
from pipeline.model.reliability.weibull import Z_95


def auc(score: ArrayLike, failed: ArrayLike, weight: ArrayLike | None = None) -> float:
    """Return the chance that a failure outscores a survivor, a tie counting half. NaN without both."""
    scores, failures, survivors = _classes(score, failed, weight)
    if not (failures.any() and survivors.any()):
        return math.nan
    return min(float(np.average(_share_below(scores, survivors), weights=failures)), 1.0)


def auc_interval(score: ArrayLike, failed: ArrayLike, weight: ArrayLike | None = None) -> tuple[float, float]:
    """Return a 95 % interval: DeLong's on the logit, widened to Newcombe's score interval.

    DeLong's alone shrinks to nothing as the ranking nears perfection. Newcombe's alone is too narrow when
    a few failures come out of the blue.
    """
    area = auc(score, failed, weight)
    if math.isnan(area):
        return math.nan, math.nan
    scores, failures, survivors = _classes(score, failed, weight)
    m, n = (float(each.sum() ** 2 / (each**2).sum()) for each in (failures, survivors))
    true = np.linspace(0, 1, 10_001)
    spread = 1 + ((m + n) / 2 - 1) * ((1 - true) / (2 - true) + true / (1 + true))
    ends = [area, *true[(true - area) ** 2 <= Z_95**2 * true * (1 - true) * spread / (m * n)]]
    if 1e-9 < area < 1 - 1e-9 and min(m, n) > 1:
        beaten, beating = _share_below(scores, survivors), 1 - _share_below(scores, failures)
        variance = sum(
            np.sum((own / own.sum() * (place - area)) ** 2) * size / (size - 1)
            for own, place, size in ((failures, beaten, m), (survivors, beating, n))
        )
        half = Z_95 * math.sqrt(variance) / (area * (1 - area))
        ends += [expit(logit(area) - half), expit(logit(area) + half)]
    return float(min(ends)), float(max(ends))


def top_share(
    score: ArrayLike, failed: ArrayLike, share: float = 0.1, weight: ArrayLike | None = None
) -> float:
    """Return the share of failures among the highest-scored `share` of all units. NaN without a failure.

    Units tied at the edge share the places that are left. `weight` weighs the failures, not the places.
    """
    scores, failures, _ = _classes(score, failed, weight)
    if not failures.any():
        return math.nan
    _, level, tied = np.unique(-scores, return_inverse=True, return_counts=True)
    inside = np.clip((share * len(scores) - (np.cumsum(tied) - tied)) / tied, 0, 1)
    return float(np.average(inside[level], weights=failures))


def deciles(score: Float64) -> Integers:
    """Return 1 for the lowest tenth up to 10 for the highest. Tied units stay together."""
    return (10 * _share_below(score, np.ones(len(score)))).astype(np.int64) + 1


def censoring_weights(exit_time: Float64, removed: Flags, stratum: Integers | None = None) -> Float64:
    """Return 0 for a removed unit, and for any other 1 / the chance of not being removed before its exit.

    That chance is the Kaplan-Meier estimate within the unit's stratum. At equal times removals come last.
    """
    weight = np.zeros(len(exit_time))
    stratum = np.zeros(len(exit_time), np.int64) if stratum is None else stratum
    for name in np.unique(stratum):
        own = stratum == name
        times, gone = np.unique(exit_time[own & removed], return_counts=True)
        later = own.sum() - np.searchsorted(np.sort(exit_time[own]), times, side="right")
        staying = np.append(1.0, np.cumprod(later / (later + gone)))
        kept = own & ~removed
        weight[kept] = 1 / staying[np.searchsorted(times, exit_time[kept])]
    return weight


def count_interval(observed: int) -> tuple[float, float]:
    """Return the exact 95 % interval of a Poisson mean."""
    low = float(gammaincinv(observed, 0.025)) if observed else 0.0
    return low, float(gammaincinv(observed + 1, 0.975))


def _classes(
    score: ArrayLike, failed: ArrayLike, weight: ArrayLike | None
) -> tuple[Float64, Float64, Float64]:
    """Return the scores, and each unit's weight as a failure and as a survivor."""
    scores, is_failure = np.asarray(score, np.float64), np.asarray(failed, bool)
    if np.isnan(scores).any():
        raise ValueError("a unit without a score cannot be ranked")
    weights = np.ones(len(scores)) if weight is None else np.asarray(weight, np.float64)
    return scores, weights * is_failure, weights * ~is_failure


def _share_below(score: Float64, weight: Float64) -> Float64:
    """Return the share of the weight that scores below each unit, and half of what ties with it."""
    _, level = np.unique(score, return_inverse=True)
    tied = np.bincount(level, weight)
    return ((np.cumsum(tied) - tied / 2) / tied.sum())[level]

"""The Kaplan-Meier curve of weighted, right-censored and left-truncated lifetimes."""

from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Flags, Float64
from pipeline.model.reliability.pooling import MAX_EXACT_SAMPLES
from pipeline.model.reliability.weibull import WeibullFit

MIN_AT_RISK = 10.0


@dataclass(frozen=True)
class KaplanMeier:
    """Survival just before and just after each age, of units that reached `start`."""

    start: float
    ages: Float64
    before: Float64
    after: Float64


def kaplan_meier(time: Float64, event: Flags, weight: Float64, entry: Float64) -> KaplanMeier:
    """Under left truncation, start at the first age with ten units watched (or as many as ever are).

    One failure among the first one or two would take the whole curve to 0.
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
    return KaplanMeier(start, ages[first:], before, after)


def plotting_positions(
    fit: WeibullFit, time: Float64, event: Flags, weight: Float64, entry: Float64
) -> tuple[Float64, Float64]:
    """Return the ages of failure, and the share failed at the middle of each Kaplan-Meier step.

    Truncated data say nothing of the ages before the curve starts, so `fit` supplies the survival to there.
    """
    curve = kaplan_meier(time, event, weight, entry)
    steps = curve.after < curve.before
    return curve.ages[steps], 1 - fit.survival(curve.start) * (curve.before + curve.after)[steps] / 2


def _distinct_ages(time: Float64) -> tuple[Float64, np.ndarray]:
    if len(time) <= MAX_EXACT_SAMPLES:
        return np.unique(time, return_inverse=True)
    # Sorting would take longer than the fit: round up to 65,536 steps instead.
    step = float(time.max()) / 65536
    index = np.ceil(time / step).astype(np.int64)
    return np.arange(index.max() + 1) * step, index

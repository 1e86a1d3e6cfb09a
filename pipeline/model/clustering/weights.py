"""Filling, scaling and weighing of a table of features."""

from collections.abc import Mapping

import numpy as np
from scipy.special import xlogy

from pipeline.arrays import Flags, Float64

ROUNDING = 4 * float(np.finfo(np.float32).eps)


def fill_missing(features: Float64, is_training: Flags) -> Float64:
    """Replace what is not finite by the training median. A feature no training unit has stays NaN."""
    filled = np.array(features, dtype=np.float64)
    for column in filled.T:
        known = np.isfinite(column)
        values = column[known & is_training]
        column[~known] = np.median(values) if len(values) else np.nan
    return filled


def min_max_scale(filled: Float64, is_training: Flags, muted: Flags) -> Float64:
    """Map the training range of each feature to 0..1. Muted, unknown and constant features become 0."""
    training = filled[is_training]
    low, high = training.min(axis=0), training.max(axis=0)
    # At least 1, because a trend that should be 0 is rounding noise with no size of its own.
    size = np.maximum(np.abs(training).max(axis=0), 1.0)
    varies = (high - low > ROUNDING * size) & ~muted
    scaled = np.zeros_like(filled)
    scaled[:, varies] = (filled[:, varies] - low[varies]) / (high - low)[varies]
    return scaled


def entropy_weights(scaled: Float64) -> tuple[Float64, Float64]:
    """Return each feature's entropy and weight. The weights sum to 1, or are all 0 if nothing varies."""
    totals = scaled.sum(axis=0)
    varies = totals > 0
    entropy = np.ones(scaled.shape[1])
    if not varies.any():
        return entropy, np.zeros_like(entropy)
    share = scaled[:, varies] / totals[varies]
    entropy[varies] = np.abs(xlogy(share, share).sum(axis=0)) / np.log(len(scaled))
    return entropy, (1 - entropy) / (1 - entropy).sum()


def relevance_weights(weight: Float64, scaled: Float64, life: Float64) -> Float64:
    """Return the weights times each feature's squared rank correlation with life, less what chance gives.

    They sum to 1, or are all 0 if no feature does better than chance.
    """
    of_life = _standard_ranks(life)
    correlation = np.array([_standard_ranks(column) @ of_life for column in scaled.T])
    weight = weight * np.maximum(correlation**2 - 1 / len(life), 0)
    return weight / weight.sum() if weight.any() else weight


def _standard_ranks(values: Float64) -> Float64:
    """Return ranks with mean 0 and length 1, or all 0 for a constant. Ties share their mean rank."""
    _, index, ties = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (ties.cumsum() - ties / 2 - len(values) / 2)[index]
    return np.asarray(ranks / (np.linalg.norm(ranks) or 1.0))


def muted_features(training: Float64, least_span: Mapping[int, float]) -> Flags:
    """Return the features that scaling would blow up into noise.

    `least_span` is by the column of a mean. Where that spans less, its spread and trend, the next two, go too.
    """
    muted = np.zeros(training.shape[1], bool)
    for first, least in least_span.items():
        means = training[:, first][np.isfinite(training[:, first])]
        muted[first : first + 3] = not len(means) or np.ptp(means) < least
    return muted

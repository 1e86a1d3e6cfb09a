"""Groups of alike units: weighted k-means, the elbow, and the minimum group size."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from pipeline.arrays import Flags, Float64, Integers
from pipeline.errors import InputError
from pipeline.model.clustering.kmeans import kmeans
from pipeline.model.clustering.weights import entropy_weights, fill_missing, min_max_scale, relevance_weights
from pipeline.warnings.results import FEATURES_ALIKE, FEWER_GROUPS
from pipeline.warnings.types import RunWarning

ELBOW_COUNTS = 10
STARTS = 20
MAX_FITTED_UNITS = 4000


@dataclass(frozen=True)
class Grouping:
    label: Integers  # from 0, for all units
    filled: Float64  # NaN only in a feature that no training unit has
    entropy: Float64
    weight: Float64
    elbow_error: Float64  # for 1, 2, ... groups
    elbow_chosen: int  # before small groups are dissolved
    warnings: list[RunWarning]


def group_units(
    features: Float64,
    is_training: Flags,
    *,
    muted: Flags,
    count: int | None,
    min_units: int,
    seed: int,
    life: Float64 | None = None,
) -> Grouping:
    """Return the training units' clusters, with every unit put with its nearest centre.

    With `life`, a measure of each training unit's lifetime, features count by their bearing on it.
    """
    if not is_training.any():
        raise InputError("There are no units to group. Check that the ledger has usable rows.")
    filled = fill_missing(features, is_training)
    scaled = min_max_scale(filled, is_training, muted)
    entropy, weight = entropy_weights(scaled[is_training])
    if life is not None:
        weight = relevance_weights(weight, scaled[is_training], life)
    points = scaled * np.sqrt(weight)
    training = points[is_training]

    most = max(1, len(training) // min_units)
    fixed = None if count is None else min(count, most)
    centres = _centres_by_count(training, max(ELBOW_COUNTS, fixed or 1), seed)
    error = np.array([cdist(training, each, "sqeuclidean").min(axis=1).sum() for each in centres])
    chosen = len(centres[(fixed or elbow(error[:ELBOW_COUNTS], most)) - 1])
    kept = _dissolve_small(training, centres[chosen - 1], min_units)

    warnings = []
    if count is not None and len(kept) < count:
        warnings.append(FEWER_GROUPS(asked=count, units=len(training), formed=len(kept), min_units=min_units))
    elif most > 1 and not weight.any():
        warnings.append(FEATURES_ALIKE(what="training units" if life is None else "long lives and the short"))
    return Grouping(_nearest(points, kept), filled, entropy, weight, error, chosen, warnings)


def elbow(error: Float64, most: int) -> int:
    """Return the count, up to `most`, whose error lies farthest below the chord of the whole curve."""
    chord = np.linspace(error[0], error[-1], len(error))
    return int(np.argmax((chord - error)[:most])) + 1


def _centres_by_count(points: Float64, largest: int, seed: int) -> list[Float64]:
    """Return the centres for 1 to `largest` groups; never more centres than distinct points."""
    rng = np.random.default_rng(seed)
    state = int(rng.integers(2**32))
    centres = [points.mean(axis=0, keepdims=True)]
    if len(points) > MAX_FITTED_UNITS:
        points = points[np.sort(rng.choice(len(points), MAX_FITTED_UNITS, replace=False))]
    # Rounded, because k-means cannot separate points that differ in their last bits.
    distinct = points[np.unique(points.round(6), axis=0, return_index=True)[1]]
    with threadpool_limits(1):  # threads would add up in a different order on each run
        for count in range(2, min(largest + 1, len(distinct))):
            # Counts between the elbow's and a fixed one only fill in the published curve.
            centres.append(kmeans(points, count, 1 if ELBOW_COUNTS < count < largest else STARTS, state))
    return centres + [distinct] * (largest - len(centres))


def _nearest(points: Float64, centres: Float64) -> Integers:
    return cdist(points, centres, "sqeuclidean").argmin(axis=1).astype(np.int64)


def _dissolve_small(points: Float64, centres: Float64, min_units: int) -> Float64:
    """Drop the centres of small groups, smallest first. The rest stay put, so twins stay together."""
    while len(centres) > 1:
        sizes = np.bincount(_nearest(points, centres), minlength=len(centres))
        if sizes.min() >= min_units:
            break
        centres = np.delete(centres, sizes.argmin(), axis=0)
    return centres

"""k-means with scikit-learn's centres for the same seed, exact ties apart, and without its slow import."""

import math

import numpy as np

from pipeline.arrays import Float64, Integers

_MOST_ROUNDS = 300
_SETTLED = 1e-4  # the centres' squared moves, over the points' mean variance


def kmeans(points: Float64, count: int, starts: int, seed: int) -> Float64:
    """Return the centres that fit best among several starts. There must be more distinct points than `count`."""
    random, middle = np.random.RandomState(seed), points.mean(axis=0)
    points = points - middle
    least, best_label, best = math.inf, np.arange(len(points)), points
    for _ in range(starts):
        label, centres = _lloyd(points, _spread_out(points, count, random))
        error = ((points - centres[label]) ** 2).sum()
        # The same groups in another order must not win by rounding.
        if error < least and len(np.unique(best_label * count + label)) > count:
            least, best_label, best = error, label, centres
    return best + middle


def _spread_out(points: Float64, count: int, random: np.random.RandomState) -> Float64:
    """Greedy k-means++ (Arthur and Vassilvitskii, 2007): each centre is the best of a few, drawn by distance."""
    squares, ones = np.einsum("ij,ij->i", points, points), np.ones(len(points))
    drawn, nearest = random.choice(len(points), 1, p=ones / len(points)), np.full(len(points), np.inf)
    chosen = []
    while True:
        apart = np.clip(-2 * (points[drawn] @ points.T) + squares[drawn, None] + squares, 0, nearest)
        errors = apart @ ones
        best = errors.argmin()
        chosen.append(drawn[best])
        if len(chosen) == count:
            return points[chosen]
        nearest, shares = apart[best], random.uniform(size=2 + int(math.log(count)))
        drawn = np.searchsorted(nearest.cumsum(), shares * errors[best]).clip(max=len(points) - 1)


def _lloyd(points: Float64, centres: Float64) -> tuple[Integers, Float64]:
    count, enough = len(centres), _SETTLED * np.vdot(points, points) / points.size
    for _ in range(_MOST_ROUNDS):
        label = _nearest(points, centres)
        sizes = np.bincount(label, minlength=count)
        if not sizes.all():  # an empty group takes the point that fits worst
            worst = ((points - centres[label]) ** 2).sum(axis=1).argsort()[::-1]
            label[worst[: (sizes == 0).sum()]] = np.flatnonzero(sizes == 0)
            sizes = np.maximum(np.bincount(label, minlength=count), 1)
        before, centres = centres, (label == np.arange(count)[:, None]) @ points / sizes[:, None]
        if ((centres - before) ** 2).sum() <= enough:
            break
    return _nearest(points, centres), centres


def _nearest(points: Float64, centres: Float64) -> Integers:
    excess = points @ (-2 * centres.T)
    excess += (centres**2).sum(axis=1)
    return excess.argmin(axis=1)

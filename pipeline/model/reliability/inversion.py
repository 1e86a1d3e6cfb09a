"""The inversion analysis: failures that a fit implies, against those in the lifetimes it was fitted to."""

import math
from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Flags, Float64
from pipeline.model.reliability.groups import watched
from pipeline.model.reliability.weibull import WeibullFit

DECADE = 10.0
_BLOCK_SAMPLES = 65_536


@dataclass(frozen=True)
class Inversion:
    """Failures, in units' worth, at ages above `age_from` and up to `age_to`."""

    age_from: Float64
    age_to: Float64
    implied: Float64
    restored: Float64


def inversion(
    fit: WeibullFit,
    lifetime_years: Float64,
    censored: Flags,
    weight: Float64,
    entry_years: Float64 | None = None,
    survivors: tuple[Float64, Float64, Float64] | None = None,
) -> Inversion:
    """Return the fitted hazard summed over the years that each sample [units, samples] was at risk, by decade.

    `weight` is that of each of a unit's samples. With `entry_years`, a unit is at risk only from that age.
    `survivors` is the ages from and to which each unit was at risk without failing, and the weight of that.
    """
    none = np.zeros(len(weight))
    entry_years = none if entry_years is None else entry_years
    from_years, age_years, survivor_weight = survivors or (none, none, none)
    sampled, surviving = np.flatnonzero(weight), survivor_weight > 0
    oldest = max(lifetime_years.max(axis=1)[sampled].max(initial=0), age_years[surviving].max(initial=0))
    decades = max(math.ceil(oldest / DECADE), 1)
    edges = np.linspace(0, decades * DECADE, decades + 1, dtype=np.float64)

    def between(entries: Float64, exits: Float64, weights: Float64) -> Float64:
        before = _hazard_up_to(fit, np.minimum(entries, exits), weights, edges)
        return _hazard_up_to(fit, exits, weights, edges) - before

    implied = between(from_years[surviving], age_years[surviving], survivor_weight[surviving])
    restored = np.zeros(decades)
    step = max(_BLOCK_SAMPLES // lifetime_years.shape[1], 1)
    for start in range(0, len(sampled), step):
        block = sampled[start : start + step]
        kept = watched(lifetime_years[block], entry_years[block])
        ages, samples = lifetime_years[block][kept].astype(np.float64), kept.sum(axis=1)
        weights = np.repeat(weight[block], samples)
        restored += np.bincount(_decade(ages), weights * ~censored[block][kept], decades)
        implied += between(np.repeat(entry_years[block], samples), ages, weights)
    return Inversion(edges[:-1], edges[1:], np.maximum(implied, 0), restored)


def _decade(ages: Float64) -> np.ndarray:
    return np.maximum(np.ceil(ages / DECADE).astype(np.int64) - 1, 0)


def _hazard_up_to(fit: WeibullFit, ages: Float64, weights: Float64, edges: Float64) -> Float64:
    """Split the cumulative hazard from 0 to each age among the decades, and sum it."""
    decade, at_edge = _decade(ages), fit.cumulative_hazard(edges)
    ending = np.bincount(decade, weights, len(edges) - 1)
    outliving = np.append(ending[:0:-1].cumsum()[::-1], 0.0)
    within = np.bincount(decade, weights * (fit.cumulative_hazard(ages) - at_edge[decade]), len(ending))
    return np.asarray(within + outliving * np.diff(at_edge))

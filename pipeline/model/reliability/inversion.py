"""The inversion analysis: failures that a fit implies, against those in the lifetimes it was fitted to."""

import math
from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Flags, Float64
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
) -> Inversion:
    """Add up the fitted hazard over the years that each sample [units, samples] was at risk, by decade.

    `weight` is that of each of a unit's samples. With `entry_years`, a unit is at risk only from that age.
    """
    decades = max(math.ceil(float(lifetime_years.max(initial=0)) / DECADE), 1)
    edges = np.linspace(0, decades * DECADE, decades + 1, dtype=np.float64)
    samples = lifetime_years.shape[1]
    implied, restored = np.zeros(decades), np.zeros(decades)
    step = max(_BLOCK_SAMPLES // max(samples, 1), 1)
    for start in range(0, len(weight), step):
        block = slice(start, start + step)
        ages, weights = lifetime_years[block].ravel().astype(np.float64), np.repeat(weight[block], samples)
        restored += np.bincount(_decade(ages), weights * ~censored[block].ravel(), decades)
        implied += _hazard_up_to(fit, ages, weights, edges)
    if entry_years is not None:
        implied -= _hazard_up_to(fit, np.minimum(entry_years, edges[-1]), weight * samples, edges)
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

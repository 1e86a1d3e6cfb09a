"""The stock of each rating that lasts until an order arrives."""

import math

import numpy as np

from pipeline.arrays import Float64, Integers
from pipeline.model.forecast.counts import mixed_quantile
from pipeline.model.forecast.sites import Sites


def spares_needed(
    sites: Sites, best_sites: Sites, kind: Integers, lead_years: float, service_level: float
) -> tuple[Float64, Integers, Float64]:
    """Return for each kind, numbered from 0, its expected failures, its spares and the level they reach."""
    total, squares = _sums(sites, kind, lead_years)
    best = total if best_sites.models is sites.models else _sums(best_sites, kind, lead_years)[0]
    return best.mean(axis=1), *mixed_quantile(total, squares, service_level)


def _sums(sites: Sites, kind: Integers, years: float) -> tuple[Float64, Float64]:
    part = np.clip(years - np.arange(max(math.ceil(years), 1)), 0, 1)
    total, squares = np.zeros((2, kind.max(initial=-1) + 1, sites.draw_count))
    for rows, draws in sites.chunks(len(part)):
        chance = -np.expm1(-np.einsum("uyd,y->ud", sites.yearly_hazard(rows, draws, len(part)), part))
        np.add.at(total, kind[rows], chance)
        np.add.at(squares, kind[rows], chance**2)
    return total, squares

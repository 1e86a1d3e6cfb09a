"""The stock of each rating that lasts until an order arrives."""

import math

import numpy as np

from pipeline.arrays import Float64, Integers
from pipeline.model.forecast.counts import mixed_quantile
from pipeline.model.forecast.sites import Sites
from pipeline.model.reliability.ahead import chance_of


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
        hazard = np.einsum("uyd,y->ud", sites.yearly_hazard(rows, draws, len(part)), part.astype(np.float32))
        order = np.argsort(kind[rows], kind="stable")
        kinds, starts = np.unique(kind[rows][order], return_index=True)
        chance = chance_of(hazard[order]).astype(np.float64)
        total[kinds] += np.add.reduceat(chance, starts)
        squares[kinds] += np.add.reduceat(chance**2, starts)
    return total, squares

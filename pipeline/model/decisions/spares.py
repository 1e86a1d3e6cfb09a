"""The stock of each rating that lasts until an order arrives."""

import math

import numpy as np

from pipeline.arrays import Float64, Integers
from pipeline.model.forecast.counts import mixed_quantile
from pipeline.model.forecast.sites import Sites, draw_count
from pipeline.model.reliability.decomposition import ParameterDraws


def spares_needed(
    sites: Sites, draws: list[ParameterDraws | None], kind: Integers, lead_years: float, service_level: float
) -> tuple[Float64, Integers, Float64]:
    """Return for each kind, numbered from 0, its expected failures, its spares and the level they reach."""
    expected, _ = _sums(sites, sites.best(), kind, lead_years)
    return expected[:, 0], *mixed_quantile(*_sums(sites, draws, kind, lead_years), service_level)


def _sums(
    sites: Sites, draws: list[ParameterDraws | None], kind: Integers, years: float
) -> tuple[Float64, Float64]:
    part = np.clip(years - np.arange(max(math.ceil(years), 1)), 0, 1)
    total, squares = np.zeros((2, kind.max(initial=-1) + 1, draw_count(draws)))
    for rows, drawn in sites.chunks(draws):
        chance = -np.expm1(-np.einsum("uyd,y->ud", sites.yearly_hazard(rows, drawn, len(part)), part))
        np.add.at(total, kind[rows], chance)
        np.add.at(squares, kind[rows], chance**2)
    return total, squares

"""The ratings that a unit's replacement may have, with the cost and the ageing of each."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from pipeline.arrays import Float64, Integers
from pipeline.model.decisions.costs import Prices
from pipeline.model.decisions.plan_benefit import replacement_benefits
from pipeline.model.forecast.hazards import Hazards, mean_hazard, renewed
from pipeline.model.loading.fleet_year import PEAKS_PU
from pipeline.model.restoration.lifetimes import YEARS_AHEAD

MOST_STEPS = 4
_LEAST_STEP = 1.15  # a fleet's 50 and 52 kVA are one size
_NEGLIGIBLE_HAZARD = 0.01  # over the horizon: then nothing larger could pay
_WEIGHTS = CubicSpline(PEAKS_PU, np.eye(len(PEAKS_PU)), bc_type=("clamped", "not-a-knot"))


@dataclass(frozen=True)
class Sizes:
    """A row for each unit, and a column for each size, its own first. One that is not on offer is NaN."""

    kva: Float64
    cost: Float64
    hazard: Float64  # of a new unit, cumulative, with the years as a last axis


def next_rating(kva: Float64, standard_kva: Float64) -> Float64:
    """Return the smallest standard rating of at least this much, or NaN."""
    return np.append(standard_kva, np.nan)[np.searchsorted(standard_kva, kva)]


def cost_at(prices: Prices, cost: Float64, kva: Float64, new_kva: Float64) -> Float64:
    """Return a unit's replacement cost at another rating, in the proportion of the settings' prices."""
    own, new = (
        prices.replacement_cost_fixed + prices.replacement_cost_per_kva * each for each in (kva, new_kva)
    )
    scaled = cost * np.divide(new, own, out=new_kva / kva, where=own > 0)
    return np.where(new_kva == kva, cost, np.round(scaled, 2))


def wear_ratio(log_life_used: Float64, peak_pu: Float64, share: Float64) -> Float64:
    """Return the wear at a `share` of each year's peak over that at the peak, from curves at PEAKS_PU."""
    lighter, own = (_WEIGHTS(np.minimum(each, PEAKS_PU[-1])) for each in (peak_pu * share[:, None], peak_pu))
    return np.exp(np.minimum(np.einsum("uyp,up->uy", lighter - own, log_life_used), 0))


def replacement_sizes(
    hazards: Hazards,
    units: Integers,
    *,
    kva: Float64,
    cost: Float64,
    standard_kva: Float64,
    prices: Prices,
    log_life_used: Float64,
    peak_ahead_pu: Float64,
) -> Sizes:
    """Return each unit's own size, and larger ones for as long as the last would still wear out.

    `units` are their rows of `hazards`, and `standard_kva` is in rising order.
    """
    ratings = np.full((len(kva), MOST_STEPS + 1), np.nan)
    hazard = np.full((*ratings.shape, YEARS_AHEAD), np.nan)
    ratings[:, 0], hazard[:, 0] = kva, hazards.of_replacement[units, 1:]
    for step in range(1, MOST_STEPS + 1):
        larger = next_rating(ratings[:, step - 1] * _LEAST_STEP, standard_kva)
        rows = np.flatnonzero((hazard[:, step - 1, -1] > _NEGLIGIBLE_HAZARD) & (larger > 0))
        if not len(rows):
            break
        ratio = wear_ratio(log_life_used[rows], peak_ahead_pu[rows], kva[rows] / larger[rows])
        sites, by_wear = hazards.best_sites.take(units[rows]), hazards.uses_exposure[units[rows], None]
        sites = replace(
            sites,
            wear=sites.wear * np.where(by_wear, ratio, 1),
            new_relative=sites.new_relative * np.where(by_wear, 1, ratio),
        )
        ratings[rows, step], hazard[rows, step] = larger[rows], mean_hazard(renewed(sites))[:, 1:]
    return Sizes(ratings, cost_at(prices, cost[:, None], kva[:, None], ratings), hazard)


def recommended_kva(sizes: Sizes, hazard: Float64, failure_cost: Float64, discount_rate: float) -> Float64:
    """Return the size that, if each unit were replaced today, would cost least with the failures that follow."""
    best = sizes.kva[:, 0].copy()
    rows = np.flatnonzero(sizes.kva[:, 1] > 0)
    found = replacement_benefits(
        hazard[rows], sizes.hazard[rows], failure_cost[rows], sizes.cost[rows], discount_rate
    )
    best[rows] = sizes.kva[rows, found.best_size]
    return best

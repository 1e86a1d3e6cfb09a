"""A scenario's failures, and what it would cost to keep every unit within its rating."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipeline.arrays import Float32, Float64
from pipeline.model.decisions.costs import Prices
from pipeline.model.decisions.sizes import cost_at, next_rating
from pipeline.model.forecast.first_failures import first_failures
from pipeline.model.forecast.renewals import forecast_failures
from pipeline.model.forecast.sites import Sites

_USES_OF_A_DRAW = 4


class Failures(NamedTuple):
    expected: Float64  # in each year, with those of replacements
    probability: Float64  # of each present unit by the end of each year


class Overloads(NamedTuple):
    """Each is (units, years), but the last."""

    probability: Float64  # of a peak above the rating in that year
    cost: Float64  # expected, in the year in which it first is
    needed_kva: Float64  # in the median future


def failures(sites: Sites, wear_ratio: Float32 | None = None) -> Failures:
    """Return the ageing failures, with each future's wear (units, futures, years) multiplied so."""
    if wear_ratio is None or (wear_ratio == 1).all():
        first = first_failures(sites)
        return Failures(forecast_failures(first, first)[0], -np.expm1(-first.hazard[:, 1:]))
    [draws], futures = sites.models, wear_ratio.shape[1]
    assert draws is not None
    typical = replace(
        sites.typical,
        yearly=sites.typical.yearly * np.exp(np.median(np.log(wear_ratio).mean(axis=1), axis=0)),
    )
    count, varies = len(draws.shape), bool(np.ptp(wear_ratio, axis=1).any())
    found = []
    for future in range(futures if varies else 1):
        # Units take their futures in different orders, or all would be at their heaviest with the same draws.
        ratio = wear_ratio[np.arange(len(sites)), (future + np.arange(len(sites))) % futures]
        # Each future meets a few of the posterior's draws, and together they meet all of them equally often.
        picked = np.arange(count)
        if varies:
            picked = np.flatnonzero(
                np.isin(picked % futures, (future * 7 + np.arange(_USES_OF_A_DRAW) * 13) % futures)
            )
        own = replace(
            sites,
            models=(draws.take(picked),),
            path=np.cumsum(np.column_stack([sites.path[:, 0], np.diff(sites.path) * ratio]), axis=1),
            wear=sites.wear * ratio,
            typical=typical,
        )
        found.append(failures(own))
    return Failures._make(np.mean(each, axis=0) for each in zip(*found, strict=True))


def overloads(
    peak_pu: Float32 | Float64, kva: Float64, cost: Float64, standard_kva: Float64, prices: Prices
) -> Overloads:
    """Return the overloads of peaks (units, futures, years). A unit is upsized once, for its highest peak."""
    above = peak_pu > 1
    highest_kva = peak_pu.max(axis=2) * kva[:, None]
    standard = next_rating(highest_kva, standard_kva)
    needed = np.where(above.any(axis=2), np.where(standard > 0, standard, np.ceil(highest_kva)), kva[:, None])
    first = above & (np.cumsum(above, axis=2) == 1)
    spent = (
        np.einsum("ufy,uf->uy", first, cost_at(prices, cost[:, None], kva[:, None], needed)) / above.shape[1]
    )
    return Overloads(above.mean(axis=1), spent, np.quantile(needed, 0.5, axis=1, method="higher"))

"""Failures in each year ahead, when a failed unit is replaced and its replacement ages in turn."""

import numpy as np

from pipeline.arrays import Float64, Integers
from pipeline.model.forecast.counts import mixed_quantile
from pipeline.model.forecast.sites import Sites, draw_count
from pipeline.model.reliability.ahead import drawn_hazard
from pipeline.model.reliability.decomposition import ParameterDraws

LEVELS = (0.05, 0.5, 0.95)
SAMPLED_SITES = 128


def forecast_failures(sites: Sites, draws: list[ParameterDraws | None]) -> tuple[Float64, Integers]:
    """Return each year's expected failures at the best parameters, and the count's LEVELS, (years, 3)."""
    years = sites.wear.shape[1]
    best = np.empty((len(sites), years))
    for rows, drawn in sites.chunks(sites.best()):
        best[rows] = _failure_chances(sites, rows, drawn)[..., 0]
    expected = best.sum(axis=0)

    picked, weight = _sample(best)
    sample = sites.take(picked)
    total, squares = np.zeros((2, years, draw_count(draws)))
    for rows, drawn in sample.chunks(draws):
        chances = _failure_chances(sample, rows, drawn)
        total += np.einsum("u,uyd->yd", weight[rows], chances)
        squares += np.einsum("u,uyd,uyd->yd", weight[rows], chances, chances)
    # The sample only says how the count moves with the parameters; its level comes from every unit.
    sampled = np.einsum("u,uy->y", weight, best[picked])
    ratio = np.divide(expected, sampled, out=np.ones(years), where=sampled > 0)[:, None]
    total = np.minimum(total * ratio, len(sites))
    squares = np.maximum(squares * ratio, total**2 / max(len(sites), 1))
    return expected, np.column_stack([mixed_quantile(total, squares, level)[0] for level in LEVELS])


def _failure_chances(sites: Sites, rows: Integers, draws: ParameterDraws) -> Float64:
    """Solve the renewal equation for the chance of a failure at each site, as (rows, years, draws).

    A replacement starts at mid-year. A site fails at most once a year, so that half year counts with the next.
    """
    years = sites.wear.shape[1]
    chances = _first_failure(sites.yearly_hazard(rows, draws, years))
    wear, by_age, relative = sites.wear[rows], sites.wear_by_age[rows], sites.new_relative[rows]
    by_age = np.column_stack([by_age[:, 0] / 2, (by_age[:, :-1] + by_age[:, 1:]) / 2])
    relative = (relative[:, :-1] + relative[:, 1:]) / 2
    for year in range(years - 1):
        path = np.cumsum(wear[:, year:] * by_age[:, : years - year], axis=1)
        path[:, 0] = 0.0
        hazard = drawn_hazard(draws, path, relative[:, : years - year - 1])
        chances[:, year + 1 :] += chances[:, year, None] * _first_failure(hazard)
    return chances


def _first_failure(yearly_hazard: Float64) -> Float64:
    chances = -np.expm1(-yearly_hazard)
    alive = 1 - chances[:, 0]
    for year in range(1, chances.shape[1]):
        chances[:, year] *= alive
        alive -= chances[:, year]
    return chances


def _sample(chances: Float64) -> tuple[Integers, Float64]:
    """Pick sites evenly along the order of risk, the risky ones more often, and return their weights."""
    count = len(chances)
    if count <= SAMPLED_SITES:
        return np.arange(count), np.ones(count)
    sizes = (chances[:, 0], chances.sum(axis=1), np.ones(count))
    share = np.sum([size / size.sum() for size in sizes if size.sum() > 0], axis=0)
    share /= share.sum()
    order = np.argsort(share, kind="stable")
    picked = order[np.searchsorted(np.cumsum(share[order]), (np.arange(SAMPLED_SITES) + 0.5) / SAMPLED_SITES)]
    return picked, 1 / (SAMPLED_SITES * share[picked])

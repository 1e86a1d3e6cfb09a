"""Failures in each year ahead, when a failed unit is replaced and its replacement ages in turn."""

import numpy as np

from pipeline.arrays import Float64, Integers
from pipeline.model.forecast.counts import mixed_quantile
from pipeline.model.forecast.first_failures import FirstFailures
from pipeline.model.forecast.sites import Sites
from pipeline.model.reliability.ahead import Floats, FrailtyDraws, chance_of

LEVELS = (0.05, 0.5, 0.95)
SAMPLED_SITES = 128


def forecast_failures(drawn: FirstFailures, best: FirstFailures) -> tuple[Float64, Integers]:
    """Return each year's expected failures, by `best`, and the count's LEVELS, (years, 3)."""
    total, squares = _sums(drawn)
    expected = (total if best is drawn else _sums(best)[0]).mean(axis=1)
    return expected, np.column_stack([mixed_quantile(total, squares, level)[0] for level in LEVELS])


def _sums(first: FirstFailures) -> tuple[Float64, Float64]:
    """Return the sums over the sites of the chance of a failure, and of its square, as (years, draws)."""
    sites, total, squares = first.sites, first.total.copy(), first.squares.copy()
    years = len(total)
    # The replacements' failures are a small part and costly to work out, so a sample of the sites gives them.
    picked, weight = _sample(first.hazard)
    sample = sites.take(picked)
    for rows, draws in sample.chunks(years):
        own = _first_failure(sample.yearly_hazard(rows, draws, years))
        chances = _with_replacements(sample, rows, draws, own.copy())
        total += np.einsum("u,uyd->yd", weight[rows], chances - own)
        squares += np.einsum("u,uyd->yd", weight[rows], chances**2 - own**2)
    total = np.minimum(total, len(sites))
    return total, np.clip(squares, total**2 / max(len(sites), 1), total)


def _with_replacements(sites: Sites, rows: Integers, draws: FrailtyDraws, chances: Floats) -> Floats:
    """Solve the renewal equation for the chance of a failure at each site, as (rows, years, draws).

    A replacement starts at mid-year. A site fails at most once a year, so that half year counts with the next.
    """
    years = sites.wear.shape[1]
    wear, by_age, relative = sites.wear[rows], sites.wear_by_age[rows], sites.new_relative[rows]
    by_age = np.column_stack([by_age[:, 0] / 2, (by_age[:, :-1] + by_age[:, 1:]) / 2])
    relative = (relative[:, :-1] + relative[:, 1:]) / 2
    for year in range(years - 1):
        path = np.cumsum(wear[:, year:] * by_age[:, : years - year], axis=1)
        path[:, 0] = 0.0
        typical, ages = sites.typical.yearly[year:years], np.append(0, np.arange(1, years - year) + 0.5)
        typical = np.append(0, typical[0] / 2 + typical[1:].cumsum())
        logs = sites.typical.past.logs(path, typical[None], ages[None], 1.0)
        hazard = sites.along(rows, draws, logs, relative[:, : years - year - 1], first_year=year + 1)
        chances[:, year + 1 :] += chances[:, year, None] * _first_failure(hazard)
    return chances


def _first_failure(yearly_hazard: Floats) -> Floats:
    chances = chance_of(yearly_hazard)
    alive = 1 - chances[:, 0]
    for year in range(1, chances.shape[1]):
        chances[:, year] *= alive
        alive -= chances[:, year]
    return chances


def _sample(hazard: Float64) -> tuple[Integers, Float64]:
    """Pick sites evenly along the order of risk, the risky ones more often, and return their weights."""
    count = len(hazard)
    if count <= SAMPLED_SITES:
        return np.arange(count), np.ones(count)
    sizes = (-np.expm1(-hazard[:, 10]), -np.expm1(-hazard[:, -1]), np.ones(count))
    share = np.sum([size / size.sum() for size in sizes if size.sum() > 0], axis=0)
    share /= share.sum()
    order = np.argsort(share, kind="stable")
    picked = order[np.searchsorted(np.cumsum(share[order]), (np.arange(SAMPLED_SITES) + 0.5) / SAMPLED_SITES)]
    return picked, 1 / (SAMPLED_SITES * share[picked])

"""The decision models against brute force and plain simulation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import poisson_binom

from pipeline.model.calibration.failure_fit import OtherCauses
from pipeline.model.calibration.typical_wear import TypicalWear
from pipeline.model.decisions.inspection import Inspection, best_interval_years
from pipeline.model.decisions.ranking import UnitUncertainty, top_tenth_probability, urgency_order
from pipeline.model.decisions.spares import spares_needed
from pipeline.model.forecast.counts import mixed_quantile
from pipeline.model.forecast.first_failures import first_failures
from pipeline.model.forecast.hazards import typical_ahead
from pipeline.model.forecast.renewals import forecast_failures
from pipeline.model.forecast.sites import Sites
from pipeline.model.reliability.ahead import FrailtyDraws
from pipeline.model.restoration.hypercube import latin_normals
from pipeline.stages.parallel import in_parallel

RUNS = 2000


def sites_of(count, draws=200, other=None):
    """Sites whose wear grows 4 % a year, some fast enough to use up several units."""
    rng = np.random.default_rng(1)
    wear = rng.uniform(0.01, 0.1, (count, 1)) * 1.04 ** np.arange(20)
    path = np.cumsum(np.column_stack([rng.uniform(0, 1, count), wear]), axis=1)
    ones = np.ones_like(wear)
    z = latin_normals(2, draws, (0,)).astype(float)
    model = FrailtyDraws.plain(0.12 * z[0], 4 * np.exp(0.1 * z[1]))
    return Sites(
        models=(model,),
        model=np.zeros(count, int),
        path=path,
        age_years=np.full(count, 10.0),
        measured=np.ones(count),
        typical=typical_ahead(TypicalWear(0.05, 0.04, 2022), 2022, wear),
        relative=ones,
        wear=wear,
        wear_by_age=ones,
        new_relative=ones,
        load_class=np.zeros(count, int),
        factors=np.zeros((count, 0)),
        age_log_sd=np.zeros(count),
        other=other,
    )


def failure_times(sites):
    """Yield the next failure time at each site in each run: a unit fails when wear passes its threshold."""
    rng = np.random.default_rng(2)
    scale = np.exp(rng.normal(0, 0.12, (RUNS, 1)))
    shape = 4 * np.exp(rng.normal(0, 0.1, (RUNS, 1)))
    size = (RUNS, len(sites))
    wear = scale * ((sites.path[:, 0] / scale) ** shape + rng.exponential(size=size)) ** (1 / shape)
    while (wear < sites.path[:, -1]).any():
        yield np.column_stack([np.interp(w, p, range(21)) for w, p in zip(wear.T, sites.path, strict=True)])
        wear = wear + scale * rng.exponential(size=size) ** (1 / shape)


def yearly_counts(sites):
    counts = np.zeros((RUNS, 21))
    for times in failure_times(sites):
        np.add.at(counts, (np.arange(RUNS)[:, None], times.astype(int)), 1)
    return counts[:, :20]


@pytest.mark.parametrize("count", [60, 500])
def test_the_forecast_matches_an_event_simulation(count):
    sites = sites_of(count)
    expected, quantiles = forecast_failures(*[first_failures(sites)] * 2)
    assert expected.sum() > 1.3 * count  # so replacements fail too
    assert expected == pytest.approx(yearly_counts(sites).mean(axis=0), rel=0.06)
    simulated = np.quantile(yearly_counts(sites), (0.05, 0.5, 0.95), axis=0).T
    assert quantiles == pytest.approx(simulated, rel=0.08, abs=1)


def test_other_causes_add_their_rate_and_a_storm_year_widens_the_count():
    other = OtherCauses(np.full(200, np.log(0.04)), np.zeros((0, 200)), 0.2)
    sites = sites_of(5000, other=other)
    unworn = replace(sites, path=sites.path / 1e3, wear=sites.wear / 1e3)
    expected, quantiles = forecast_failures(*[first_failures(unworn)] * 2)
    rng = np.random.default_rng(0)
    counts = rng.binomial(5000, 1 - np.exp(-0.04 * rng.lognormal(-0.02, 0.2, 20_000)))
    assert expected == pytest.approx(counts.mean(), rel=0.02)
    assert quantiles[0] == pytest.approx(np.quantile(counts, (0.05, 0.5, 0.95)), rel=0.03)


@pytest.mark.parametrize("lead_years", [0.5, 1.5])
def test_spares_are_the_fewest_that_meet_the_level_in_simulation(lead_years):
    sites, kind = sites_of(400), (np.arange(400) >= 30).astype(int)
    expected, spares, level = spares_needed(sites, sites, kind, lead_years, 0.9)
    failed = next(failure_times(sites)) < lead_years
    for k in (0, 1):
        demand = failed[:, kind == k].sum(axis=1)
        assert (demand <= spares[k]).mean() == pytest.approx(level[k], abs=0.025)
        assert (demand < spares[k]).mean() - 0.025 < 0.9 <= level[k]
        assert expected[k] == pytest.approx(demand.mean(), rel=0.1)


@pytest.mark.parametrize(
    "chances", [[0.0], [1.0, 1.0], [0.3], [0.99] * 3 + [0.01] * 40, np.linspace(0, 0.6, 50)]
)
@pytest.mark.parametrize("level", [0.05, 0.5, 0.95])
def test_counts_are_within_one_of_the_exact_distribution(chances, level):
    chances = np.array(chances)
    [count], _ = mixed_quantile(np.array([[chances.sum()]]), np.array([[chances @ chances]]), level)
    exact = np.argmax(poisson_binom(chances).cdf(np.arange(len(chances) + 1)) >= level)
    assert abs(count - exact) <= (len(chances) > 2)


@pytest.mark.parametrize("saving", [300, 2000, 8000])
def test_no_interval_is_cheaper_in_a_simulation_of_defects_and_visits(saving):
    rng, runs = np.random.default_rng(3), 100_000
    hazard = ((10 + np.arange(21)) / 18) ** 5 - (10 / 18) ** 5
    fails = 18 * ((10 / 18) ** 5 + rng.exponential(size=runs)) ** 0.2 - 10
    shows, phase, visit_that_finds = (
        fails - rng.exponential(1.0, runs),
        rng.random(runs),
        rng.geometric(0.7, runs),
    )

    def cost(interval):
        found = (np.ceil(shows / interval - phase) + phase + visit_that_finds - 1) * interval < fails
        visits = np.ceil(np.minimum(fails, 5) / interval - phase)
        return np.mean(50 * visits + saving * ((fails < 5) & ~found))

    [best] = best_interval_years(Inspection(50, 0.7, 1.0, 0.25, 5), hazard[None], np.array([saving]))
    assert cost(best) <= 1.01 * min(cost(months / 12) for months in range(3, 61))


def test_intervals_go_to_the_bounds():
    hazard, saving = np.outer([0, 10, 10], np.arange(21.0)), np.array([1e6, 1e6, -5])
    assert best_interval_years(Inspection(50, 0.7, 1, 0.3, 4.4), hazard, saving).tolist() == [4.4, 0.3, 4.4]
    assert best_interval_years(Inspection(0, 0, 1, 0.3, 4.4), hazard, saving).tolist() == [4.4] * 3


def test_the_top_tenth_matches_a_plain_simulation():
    rng, sites = np.random.default_rng(4), sites_of(40, 2000)
    cost, wear_sd, ids = rng.uniform(1, 5, 40), np.tile([0.05, 0.5], 20), [f"u{i}" for i in range(40)]
    doubt = UnitUncertainty(wear_sd, np.ones(40, bool), np.full(40, 0.3))
    found = top_tenth_probability(sites, doubt, cost, ids, 0)
    scale, shape = rng.lognormal(0, 0.12, (8000, 1)), 4 * rng.lognormal(0, 0.1, (8000, 1))
    own = rng.lognormal(0, wear_sd, (8000, 40)) / scale
    hazard = (own * sites.path[:, 1]) ** shape - (own * sites.path[:, 0]) ** shape
    loss = cost * (1 - np.exp(-hazard * rng.lognormal(0, 0.3, hazard.shape)))
    assert found == pytest.approx(((-loss).argsort().argsort() < 4).mean(axis=0), abs=0.04)
    assert found.sum() == pytest.approx(4)


def test_ties_go_to_probability_then_wear_then_order():
    order = urgency_order(
        np.array([0, 0, 0, 0, 1.0]), np.array([0, 0, 0, 0.5, 0]), np.array([1, 1, 2.0, 0, 0])
    )
    assert order.tolist() == [4, 3, 2, 0, 1]


def test_first_failures_are_those_of_the_yearly_hazards_on_any_threads():
    """Enough sites for two chunks, some so worn that their survival is too small for a float32."""
    other = OtherCauses(np.linspace(-4, -3, 200), np.zeros((0, 200)), 0.2)
    sites = sites_of(300, other=other)
    sites = replace(sites, path=sites.path * np.geomspace(0.01, 30, 300)[:, None])
    rows = np.arange(300)
    yearly = sites.yearly_hazard(rows, sites.models[0], 20).astype(float)
    cumulative = yearly.cumsum(axis=1)
    chance = np.exp(yearly - cumulative) * -np.expm1(-yearly)
    found = first_failures(sites)
    assert found.hazard.max() > 150
    np.testing.assert_allclose(found.hazard[:, 1:], -logsumexp(-cumulative, axis=2, b=1 / 200), rtol=1e-5)
    np.testing.assert_allclose([found.total, found.squares], [chance.sum(0), (chance**2).sum(0)], rtol=1e-5)
    threaded = first_failures(sites, spread=in_parallel)
    assert (threaded.hazard == found.hazard).all() and (threaded.total == found.total).all()

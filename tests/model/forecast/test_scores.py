import math

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

from pipeline.model.forecast import cnaim, scores


def test_auc_matches_scikit_learn_with_ties_and_weights():
    rng = np.random.default_rng(0)
    score, weight = rng.integers(0, 8, 300), rng.exponential(size=300)
    failed = rng.random(300) < score / 20
    for weights in (None, weight):
        assert scores.auc(score, failed, weights) == pytest.approx(
            roc_auc_score(failed, score, sample_weight=weights)
        )


def test_one_class_has_no_score():
    assert math.isnan(scores.auc([1, 2], [True, True]))
    assert math.isnan(scores.auc_interval([1, 2], [False, False])[0])
    assert math.isnan(scores.top_share([1, 2], [False, False]))


@pytest.mark.parametrize(("shift", "blind"), [(1, 0), (2.5, 0), (4, 0.2)])
def test_the_interval_covers_the_true_auc(shift, blind):
    rng, failed = np.random.default_rng(1), np.arange(300) < 25
    truth = (1 - blind) * stats.norm.cdf(shift / np.sqrt(2)) + blind / 2
    draws = (rng.normal(size=300) + shift * failed * (rng.random(300) >= blind) for _ in range(300))
    low, high = np.array([scores.auc_interval(score, failed) for score in draws]).T
    assert np.mean((low <= truth) & (truth <= high)) >= 0.93
    assert np.mean(high - low) < 0.25


def test_a_perfect_ranking_of_a_few_failures_is_not_certain():
    low, high = scores.auc_interval(np.arange(100), np.arange(100) >= 90)
    assert 0.8 < low < 0.96
    assert high == 1


def test_ties_share_the_top_places_and_keep_to_one_decile():
    failed = np.isin(np.arange(20), [0, 1, 19])
    score = np.array([9, 5, 5, 5, 5] + [0] * 15, float)
    assert scores.top_share(score, failed) == pytest.approx((1 + 1 / 4) / 3)
    assert scores.top_share(np.ones(20), failed) == pytest.approx(0.1)
    assert list(scores.deciles(score)) == [10] + [9] * 4 + [4] * 15
    assert list(scores.deciles(np.arange(20.0))) == list(np.repeat(range(1, 11), 2))


def test_a_removed_unit_hands_its_weight_to_those_that_outlast_it():
    weight = scores.censoring_weights(np.array([1.0, 2, 2, 3, 5, 5]), np.array([0, 1, 0, 0, 0, 0], bool))
    assert weight == pytest.approx([1, 0, 1, 4 / 3, 4 / 3, 4 / 3])


def test_weights_recover_the_auc_that_removing_the_old_hides():
    rng = np.random.default_rng(2)
    age = rng.integers(0, 5, 40_000)
    life, removal = rng.exponential(np.exp(3 - 0.8 * age)), rng.exponential(np.where(age >= 3, 0.8, 50))
    removed = removal < np.minimum(life, 1)
    failed, truth = (life < 1) & ~removed, roc_auc_score(life < 1, age)
    weight = scores.censoring_weights(np.minimum(np.minimum(life, removal), 1), removed, age)
    assert scores.auc(age, failed, weight) == pytest.approx(truth, abs=0.007)
    assert scores.auc(age, failed) < truth - 0.04


def test_poisson_interval():
    assert scores.count_interval(0) == pytest.approx((0, -math.log(0.025)))
    assert scores.count_interval(10) == pytest.approx((4.795, 18.390), abs=1e-3)


def test_cnaim_reference_values():
    rates = cnaim.failure_rate_per_year([0, 30, 52, 60, 90])
    assert rates == pytest.approx([0.002223] * 3 + [0.004716] * 2, abs=5e-7)
    assert cnaim.health_score(30) == pytest.approx(0.5 * math.sqrt(11))
    assert cnaim.cumulative_hazard([10], 5)[0, -1] == pytest.approx(5 * 0.002223, rel=3e-4)


def test_cnaim_health_grows_to_15_in_a_forecast():
    # Both rates are from the test data of the R package CNAIM 2.1.4: at a health of 6.6498, and at the cap.
    years = 1.5 * 60 / math.log(11) * math.log(6.649764682833787 / 5.5)
    assert cnaim.failure_rate_per_year(60, [years, 100]) == pytest.approx([0.00758914139, 0.06806959442])


@pytest.mark.parametrize(
    ("age", "today", "elevenfold_years"),
    [(0, 0.5, 60), (30, 0.5 * 11**0.5, 60), (45, 3.020053, 60 * (1 + 1.020053 / 7)), (80, 5.5, 80 * 1.5)],
)
def test_cnaim_ages_a_worn_unit_more_slowly(age, today, elevenfold_years):
    assert cnaim.health_score(age, 10) == pytest.approx(today * 11 ** (10 / elevenfold_years), rel=1e-6)


def test_cnaim_five_year_hazard_at_60_matches_the_closed_form():
    x, growth = 1.087 * 5.5, math.log(11) / 60 / 1.5
    terms = (x**n / math.factorial(n) * math.expm1(5 * n * growth) / (n * growth) for n in (1, 2, 3))
    hazard = cnaim.cumulative_hazard([60], 5)[0, -1]
    assert hazard == pytest.approx(7.8e-5 * (5 + sum(terms)), rel=5e-4)
    assert 5 * 0.004716 / hazard == pytest.approx(0.84, abs=0.005)

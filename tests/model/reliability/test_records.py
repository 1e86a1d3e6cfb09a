import numpy as np
import pytest
from scipy.stats import weibull_min

from pipeline.model.reliability.inversion import inversion
from pipeline.model.reliability.records import records_fits
from pipeline.model.reliability.survival import plotting_positions
from pipeline.model.reliability.weibull import WeibullFit

TRUTH = WeibullFit(40.0, 4.0, np.eye(2), 0.0)


def test_the_records_fit_finds_the_truth_that_the_naive_fit_misses():
    rng = np.random.default_rng(0)
    life, since = 40 * rng.weibull(4, 20_000), rng.uniform(0, 50, 20_000)
    age, failed, entry = np.minimum(life, since), life < since, np.maximum(since - 10, 0)
    fits = records_fits(age, entry, failed, failed)
    assert (fits["records"].scale, fits["records"].shape) == pytest.approx((40, 4), rel=0.03)
    shape, _, scale = weibull_min.fit(age[failed], floc=0)
    assert (fits["naive"].scale, fits["naive"].shape) == pytest.approx((scale, shape), rel=1e-4)
    assert scale < 35


def test_a_missing_fit_has_a_reason():
    every = np.ones(3, bool)
    fits = records_fits(np.full(3, 20.0), np.array([0, 20, 21.0]), every, every)
    assert "2 ageing failures" in fits["records"]
    assert "no finite estimate" in fits["naive"]


def test_inversion_by_hand():
    constant = WeibullFit(10.0, 1.0, np.eye(2), 0.0)  # a tenth of a failure for each year at risk
    ages, censored = np.array([[5, 10], [25, 30.0]]), np.array([[False, False], [False, True]])
    result = inversion(constant, ages, censored, np.array([0.5, 1]), entry_years=np.array([0, 12.0]))
    assert list(result.age_to) == [10, 20, 30]
    assert result.implied == pytest.approx([0.75, 1.6, 1.5])
    assert list(result.restored) == [1, 0, 1]


def test_inversion_of_the_true_model_gives_its_distribution():
    life = 40 * np.random.default_rng(0).weibull(4, (1000, 200))
    result = inversion(TRUTH, np.minimum(life, 45), life > 45, np.full(1000, 1 / 200))
    expected = 1000 * np.diff(weibull_min.cdf([0, 10, 20, 30, 40, 45], 4, scale=40))
    assert result.implied == pytest.approx(expected, rel=0.01)
    assert result.restored == pytest.approx(expected, abs=3)


def test_plotting_positions_of_grouped_rows_by_hand():
    time, failed, count = np.array([1, 2, 3.0]), np.array([True, False, True]), np.array([2, 4, 4.0])
    ages, share = plotting_positions(TRUTH, time, failed, count, np.zeros(3))
    assert list(ages) == [1, 3]
    assert share == pytest.approx([0.1, 0.6])


def test_plotting_positions_of_truncated_lives_follow_the_truth():
    rng = np.random.default_rng(0)
    life, entry = 40 * rng.weibull(4, 400_000), rng.uniform(30, 45, 400_000).round()
    time = np.minimum(life, entry + 5)
    ages, share = plotting_positions(TRUTH, time, life == time, np.ones(len(time)), entry)
    assert np.abs(share - weibull_min.cdf(ages, 4, scale=40)).max() < 0.01

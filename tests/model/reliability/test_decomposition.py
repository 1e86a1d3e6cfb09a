from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from pipeline.model.reliability.decomposition import decompose, group_curve, parameter_draws
from pipeline.model.reliability.density import kernel_density
from pipeline.model.reliability.weibull import WeibullFit, fit_weibull

FIT = fit_weibull(40 * np.random.default_rng(0).weibull(5, 200), np.ones(200))


def conditions(units, seed=0):
    speed = np.random.default_rng(seed).lognormal(0, 0.3, (units, 1, 30))
    return (1000 / (1 + speed * np.arange(100)[:, None] / 10)).astype(np.float32)


def run(condition, ages, fit=FIT):
    mean = condition.mean(axis=0, dtype=np.float64)
    return decompose(condition, mean, np.array(ages, float), fit, parameter_draws(fit, 30, 1), perfect=1000)


def test_rates_follow_the_definitions():
    condition = conditions(11)
    result = run(condition, [45] * 10 + [30.4])
    relative = (1000 - condition[:, 1:81]) / (1000 - condition.mean(axis=0, dtype=float)[1:81])
    draws, ages = parameter_draws(FIT, 30, 1), np.arange(1, 81)
    scale = np.exp(draws.log_scale)
    samples = draws.shape / scale * (ages[:, None] / scale) ** (draws.shape - 1) * relative
    quantiles = np.moveaxis(np.quantile(samples, [0.05, 0.5, 0.95], axis=2), 0, 2)
    assert np.allclose(result.curve_quantiles, quantiles, rtol=1e-5, atol=0)
    weibull = stats.weibull_min(FIT.shape, scale=FIT.scale)
    expected = weibull.pdf(ages) / weibull.sf(ages) * relative.mean(axis=2)
    assert np.allclose(result.curve_afr, expected, rtol=1e-5, atol=0)
    assert result.afr[:10] == pytest.approx(expected[:10, 44], rel=1e-5)
    assert result.afr_quantiles[:10] == pytest.approx(quantiles[:10, 44], rel=1e-5)
    assert result.condition[10] == pytest.approx(np.interp(30.4, ages, result.curve_condition[10]))
    year = np.linspace(30.4, 31.4, 200)
    rates = FIT.hazard(year) * np.interp(year, ages, relative[10].mean(axis=1))
    assert result.failure_probability_1y[10] == pytest.approx(1 - np.exp(-np.trapezoid(rates, year)), 1e-4)


@given(st.integers(0, 10**6), st.integers(1, 20), st.floats(0, 120))
def test_relative_ageing_averages_one_in_a_group(seed, units, age):
    result = run(conditions(units, seed), [round(age, 4)] * units)
    assert np.allclose(result.curve_relative.mean(axis=0), 1, atol=1e-6)
    assert result.relative_ageing.mean() == pytest.approx(1)


@pytest.mark.parametrize("condition", [conditions(1), np.full((1, 100, 30), 1000, np.float32)])
def test_identical_units_age_exactly_like_their_group_even_if_none_ages(condition):
    result = run(condition.repeat(7, axis=0), [0, 0.01, 0.5, 17.3, 40, 98.7, 150])
    assert (result.relative_samples == 1).all() and (result.curve_relative == 1).all()


@pytest.mark.parametrize(("scale", "shape"), [(0.01, 20), (5, 20), (1e9, 0.2), (40, 0.5), (40, 1)])
def test_extreme_fits_stay_finite_and_capped_rates_are_flagged(scale, shape):
    fit = WeibullFit(scale, shape, np.diag([1.0, 9.0]), 0)
    result = run(conditions(3), [0, 0.3, 70], fit)
    assert all(np.isfinite(getattr(result, field.name)).all() for field in fields(result))
    assert (
        max(result.curve_quantiles.max(), result.afr_samples.max(), np.max(group_curve(fit, [0, 80]))) <= 10
    )
    assert (result.curve_capped == (np.maximum(result.curve_afr, result.curve_quantiles[..., 2]) == 10)).all()
    assert result.relative_ageing[0] == 1
    if shape == 20:
        assert result.capped[2] and result.failure_probability_1y[2] == pytest.approx(1 - np.exp(-10))


def test_without_a_fit_rates_are_unknown_and_condition_is_not():
    result = run(conditions(2), [10, 20], None)
    for rates in (result.afr, result.afr_samples, result.curve_quantiles, result.failure_probability_1y):
        assert np.isnan(rates).all()
    assert np.isfinite(result.curve_relative).all() and not result.capped.any()


def test_draws_are_seeded_stratified_and_match_the_covariance_and_the_curves_band():
    draws = parameter_draws(FIT, 4000, 3)
    assert np.array_equal(draws.log_scale, parameter_draws(FIT, 4000, 3).log_scale)
    strata = stats.norm.cdf(np.log(draws.shape / FIT.shape) / FIT.log_covariance[1, 1] ** 0.5) * 4000
    assert sorted(strata.astype(int)) == list(range(4000))
    assert np.cov(draws.log_scale, np.log(draws.shape)) == pytest.approx(FIT.log_covariance, rel=0.1)
    rates = draws.shape / 45 * (45 / np.exp(draws.log_scale)) ** draws.shape
    assert np.quantile(rates, [0.5, 0.025, 0.975]) == pytest.approx(np.ravel(group_curve(FIT, [45])), 0.02)


@pytest.mark.parametrize("count", [20, 200, 10_000])
def test_density_agrees_with_scipy_and_reflects_at_the_bound(count):
    rng = np.random.default_rng(0)
    samples = np.array([rng.normal(40, 3, count), rng.exponential(1, count)])
    padded = np.hstack([samples, np.full((2, 7), np.nan)])
    for row, grid, density in zip(samples, *kernel_density(padded), strict=True):
        kde = stats.gaussian_kde(row)
        assert density == pytest.approx(kde(grid) + kde(-grid), abs=0.01 * density.max())


def test_awkward_rows_integrate_to_one_on_a_rising_grid():
    rng = np.random.default_rng(0)
    rows = [np.full(500, value) for value in (0, 1e-200, 1e-20, 10, 43.7)]
    rows += [rng.lognormal(0, 6, 500), np.r_[np.ones(499), 1e6], np.r_[5, np.full(499, np.nan)]]
    grid, density = kernel_density(np.array([*rows, np.full(500, np.nan)]))
    assert np.isnan(density[-1]).all() and np.ptp(grid[4]) < 0.1
    grid, density = grid[:-1], density[:-1]
    assert (np.diff(grid.astype(np.float32)) > 0).all() and grid.min() >= 0 and density.min() >= 0
    assert integrate.trapezoid(density, grid) == pytest.approx(1)

import numpy as np
import pytest
from scipy import optimize, stats

from pipeline.model.calibration.exposure import fit_exposure, load_trend, log_likelihood
from pipeline.model.calibration.fleet_factor import fleet_factor
from pipeline.model.calibration.implied import disagree
from pipeline.model.calibration.measured import LogNormal
from pipeline.model.reliability.weibull import WeibullFit, fit_weibull


def fleet(rng, n, scale=0.3, shape=4.0, trend=0.0):
    """Exit, entry, failed and load of the units that outlived the start of the records."""
    z = rng.normal(size=n)
    used = scale * rng.uniform(0.02, 0.7, n) * np.exp(0.5 * z)
    entry, threshold = used * rng.uniform(0, 0.8, n), scale * rng.weibull(shape, n) * np.exp(-trend * z)
    columns = np.minimum(used, threshold), entry, threshold < used, 0.3 * np.exp(0.2 * z)
    return [column[threshold > entry] for column in columns]


def plain_log_likelihood(scale, shape, used, entry, failed):
    law = stats.weibull_min(shape, scale=scale)
    return law.logpdf(used[failed]).sum() + law.logsf(used[~failed]).sum() - law.logsf(entry).sum()


@pytest.mark.parametrize("measured", [None, LogNormal(1.0, 0.1)])
def test_the_mode_matches_a_general_optimiser(measured):
    data = fleet(np.random.default_rng(0), 120)[:3]
    mean, sd = (0, 2.3) if measured is None else (-1, np.hypot(0.1, 0.3))

    def cost(x):
        prior = ((x[0] - mean) / sd) ** 2 + ((x[1] - np.log(5)) / 0.5) ** 2
        return prior / 2 - plain_log_likelihood(*np.exp(x), *data)

    best = optimize.minimize(cost, [-1, 1], method="Nelder-Mead", options={"xatol": 1e-6})
    fit = fit_exposure(*data, measured)
    assert (fit.scale, fit.shape) == pytest.approx(np.exp(best.x), rel=1e-5)
    assert fit.log_likelihood == pytest.approx(plain_log_likelihood(fit.scale, fit.shape, *data))


def test_many_failures_outweigh_the_priors():
    used, entry, failed, _ = fleet(np.random.default_rng(1), 30_000)
    fit, plain = fit_exposure(used, entry, failed, None), fit_weibull(used, failed, entry=entry)
    assert (fit.scale, fit.shape) == pytest.approx((plain.scale, plain.shape), rel=1e-3)
    assert fit.log_covariance == pytest.approx(plain.log_covariance, rel=0.01)


def test_intervals_cover_the_truth_and_no_trend_is_seen_where_there_is_none():
    rng = np.random.default_rng(2)
    truths, covered, trends = (0.3, 4.0, 1 / stats.weibull_min(4.0, scale=0.3).median()), [], []
    for _ in range(400):
        *data, load = fleet(rng, 800)
        fit = fit_exposure(*data, None)
        intervals = fit.scale_interval, fit.shape_interval, fleet_factor(None, fit, data[2].sum())[0].interval
        covered.append([low < truth < high for (low, high), truth in zip(intervals, truths, strict=True)])
        trends.append(load_trend(fit, *data, load))
    assert np.mean(covered, axis=0) == pytest.approx(0.95, abs=0.03)
    assert (np.mean(trends), np.std(trends)) == pytest.approx((0, 1), abs=0.15)


@pytest.mark.parametrize("trend", [-0.3, 0.3])
def test_a_trend_with_load_is_found_with_its_sign(trend):
    *data, load = fleet(np.random.default_rng(3), 3000, trend=trend)
    fit = fit_exposure(*data, None)
    assert load_trend(fit, *data, load) * np.sign(trend) > 3
    assert load_trend(fit, *data, np.full(len(load), 0.3)) is None


def test_no_evidence_gives_the_prior():
    fit = fit_exposure([0.5, 100.0], [0, 0], [False, False], None)
    assert (fit.scale, fit.shape) == (1, 5)
    assert fit.log_covariance == pytest.approx(np.diag([2.3**2, 0.5**2]))
    assert fleet_factor(None, fit, 4) == (LogNormal(0, 0), "none")


def test_survivors_correct_a_measured_factor_only_if_they_were_watched():
    used, none, measured = np.full(50, 1.0), np.zeros(50, bool), LogNormal(np.log(2), 0.1)
    assert fit_exposure(used, used, none, measured).scale == pytest.approx(0.5)
    fit = fit_exposure(used, used / 2, none, measured)
    assert fit.scale > 1
    assert fleet_factor(measured, fit, 50) == (measured, "measurements")


@pytest.mark.parametrize("at", [0.0, 1e-12, 0.5, 100.0])
@pytest.mark.parametrize("survivors", [0, 200])
@pytest.mark.parametrize("entry_share", [0.0, 1.0])
def test_one_failure_anywhere_gives_a_usable_fit(at, survivors, entry_share):
    used = np.append(np.linspace(0, 1, survivors), at)
    data = used, used * entry_share, np.arange(len(used)) == survivors
    fit = fit_exposure(*data, None)
    assert fit.shape >= 1
    assert (np.linalg.eigvalsh(fit.log_covariance) > 0).all()
    assert np.isfinite([*fit.scale_interval, log_likelihood(fit, *data, used / 30)]).all()


def test_a_failure_of_unaged_paper_does_not_flatten_the_curve():
    used, entry, failed, _ = fleet(np.random.default_rng(4), 1000)
    clean = fit_exposure(used, entry, failed, None)
    fit = fit_exposure([*used, 1e-12], [*entry, 0], [*failed, True], None)
    assert fit.shape > 0.85 * clean.shape


def test_identical_thresholds_hold_the_shape():
    fit = fit_exposure(np.full(100, 100.0), np.zeros(100), np.ones(100, bool), None)
    assert (fit.shape, fit.shape_held) == (20, True)
    assert fit.scale == pytest.approx(100, rel=0.01)


def test_the_likelihood_in_time_is_that_of_the_ages_whatever_the_unit_of_damage():
    age, entry, failed, _ = fleet(np.random.default_rng(5), 200, scale=50)
    expected = plain_log_likelihood(50, 4, age, entry, failed)
    for rate in (0.001, 3.0):
        fit = WeibullFit(50 * rate, 4.0, np.eye(2), 0.0)
        found = log_likelihood(fit, age * rate, entry * rate, failed, np.full(len(age), rate))
        assert found == pytest.approx(expected)


@pytest.mark.parametrize(
    ("expected", "observed", "verdict"),
    [
        (0, 0, False),
        (0, 1, True),
        (3, 0, False),
        (6, 0, True),
        (10, 19, False),
        (10, 20, True),
        (1e4, 11e3, False),
    ],
)
def test_disagreement_needs_both_significance_and_size(expected, observed, verdict):
    assert disagree(expected, observed) is verdict

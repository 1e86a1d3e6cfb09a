import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pipeline.errors import InputError
from pipeline.model.reliability.goodness import ks_statistic
from pipeline.model.reliability.weibull import NoEstimate, WeibullFit, fit_weibull


def watched_fleet(units, shape=4.0, seed=0):
    rng = np.random.default_rng(seed)
    life, entry = 40 * rng.weibull(shape, units), rng.uniform(0, 35, units)
    life, entry = life[life > entry], entry[life > entry]
    return np.minimum(life, entry + 15), life < entry + 15, entry


def test_published_data_sets_give_the_reference_fits(shared):
    folder = shared / "data" / "lifetimes"
    manifest = pd.read_csv(folder / "manifest.tsv", sep="\t")
    assert len(manifest) == 5
    for row in manifest.itertuples():
        data = pd.read_csv(folder / row.file)
        event = data.get("event", np.ones(len(data)))
        if "Censoring Indicator" in data:
            event = data["Censoring Indicator"] != "Censored"
        fit = fit_weibull(data.iloc[:, 0], event, weight=data.get("Count"), entry=data.get("entry"))
        assert (fit.scale, *fit.scale_interval, fit.shape, *fit.shape_interval) == pytest.approx(
            (row.scale, row.scale_lo95, row.scale_hi95, row.shape, row.shape_lo95, row.shape_hi95), rel=2e-5
        )
        assert fit.log_likelihood == pytest.approx(row.loglik, abs=1e-4)


@pytest.mark.parametrize("shape", [0.5, 5, 60])
def test_censored_fit_and_ks_agree_with_scipy(shape):
    life = 40 * np.random.default_rng(1).weibull(shape, 200)
    time, event = np.minimum(life, 40), life < 40
    data = stats.CensoredData.right_censored(time, ~event)
    expected_shape, _, expected_scale = stats.weibull_min.fit(data, floc=0)
    fit = fit_weibull(time, event)
    assert (fit.scale, fit.shape) == pytest.approx((expected_scale, expected_shape), rel=1e-4)
    ones = np.ones(200)
    expected = stats.kstest(life, stats.weibull_min(fit.shape, scale=fit.scale).cdf).statistic
    assert ks_statistic(fit, life, ones > 0, ones, 0 * ones) == pytest.approx(expected)


def test_ks_with_scattered_censoring_is_against_scipys_kaplan_meier():
    rng = np.random.default_rng(2)
    life, limit = 40 * rng.weibull(4, 100), rng.uniform(20, 70, 100)
    time, event = np.minimum(life, limit), life < limit
    fit = fit_weibull(time, event)
    curve = stats.ecdf(stats.CensoredData.right_censored(time, ~event)).sf
    ages = np.concatenate([time, time - 1e-9])
    expected = np.abs(curve.evaluate(ages) - fit.survival(ages)).max()
    assert ks_statistic(fit, time, event, np.ones(100), np.zeros(100)) == pytest.approx(expected)


def test_known_parameters_are_recovered_under_truncation(monkeypatch):
    time, event, entry = watched_fleet(40_000)
    fit = fit_weibull(time, event, entry=entry)
    assert (fit.scale, fit.shape) == pytest.approx((40, 4), rel=0.02)
    exact = ks_statistic(fit, time, event, np.ones(len(time)), entry)
    assert exact < 0.02
    monkeypatch.setattr("pipeline.model.reliability.survival.MAX_EXACT_SAMPLES", 0)
    assert ks_statistic(fit, time, event, np.ones(len(time)), entry) == pytest.approx(exact, abs=2e-4)


def test_intervals_cover_the_truth_95_times_in_100():
    fleets = (watched_fleet(200, seed=seed) for seed in range(400))
    fits = [fit_weibull(time, event, entry=entry) for time, event, entry in fleets]
    assert 0.92 < np.mean([f.scale_interval[0] < 40 < f.scale_interval[1] for f in fits]) < 0.98
    assert 0.92 < np.mean([f.shape_interval[0] < 4 < f.shape_interval[1] for f in fits]) < 0.98


def test_a_weight_counts_units_and_the_unit_of_time_does_not_matter():
    time, event, entry = watched_fleet(100)
    counts = np.arange(len(time)) % 4
    weighted = fit_weibull(time * 1e150, event, weight=counts, entry=entry * 1e150)
    repeated = fit_weibull(time.repeat(counts), event.repeat(counts), entry=entry.repeat(counts))
    assert (weighted.scale / 1e150, weighted.shape) == pytest.approx((repeated.scale, repeated.shape))
    assert weighted.log_covariance == pytest.approx(repeated.log_covariance)


def test_hazards_from_the_papers_parameters():
    parameters = [(42.08, 5.35), (43.44, 5.18), (45.72, 5.51), (48.35, 5.97), (44.19, 5.27)]
    rates = [float(WeibullFit(*each, np.eye(2), 0).hazard(45)) for each in parameters]
    assert rates == pytest.approx([0.1702, 0.1382, 0.1122, 0.0864, 0.1289], abs=5e-5)


@pytest.mark.parametrize(
    ("time", "event", "entry", "held"),
    [
        ([30, 30, 30], [1, 1, 1], None, 20),
        ([10, 20, 30], [0, 0, 1], None, 20),
        ([10.1, 10.2, 40], [1, 1, 0], [10, 10, 10], 0.2),
    ],
)
def test_a_runaway_shape_is_refused_or_held(time, event, entry, held):
    with pytest.raises(NoEstimate, match="no finite estimate"):
        fit_weibull(time, event, entry=entry)
    fit = fit_weibull(time, event, entry=entry, max_shape=20)
    assert fit.shape_held and fit.shape == held
    assert 0 < fit.scale_interval[0] < 0.99 * fit.scale < fit.scale_interval[1] < np.inf


@pytest.mark.parametrize(
    ("time", "event", "entry", "cause"),
    [
        ([1, 2], [0, 0], None, "without a failure"),
        ([1, np.nan], [1, 1], None, "must be a number"),
        ([0, 2], [1, 1], None, "age 0"),
        ([1, 2], [1, 1], [3, 0], "later than"),
        ([1, 2], [1, 1], [1, 2], "watched"),
    ],
)
def test_unusable_records_get_a_plain_message(time, event, entry, cause):
    with pytest.raises(InputError, match=cause):
        fit_weibull(time, event, entry=entry, max_shape=20)

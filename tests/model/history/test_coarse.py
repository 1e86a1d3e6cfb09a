import numpy as np
import pandas as pd
import pytest

from pipeline.hourly import Hourly
from pipeline.model.history.ages import estimate_commissioning
from pipeline.model.history.coarse import Level, Periods, at_level, coarse_hours
from pipeline.model.history.evidence import load_record
from pipeline.model.history.shape import LoadShape, built_in_shape

SHAPE, NAN = built_in_shape(), np.nan
JANUARY = (2021 - 1970) * 12
PLACE = {"southern": False, "timezone": "UTC", "rated_kw": 50.0}


def periods(*rows):
    first, months, mean, peak = np.array(rows, float).T
    return Periods(JANUARY + first.astype(int), JANUARY + (first + months).astype(int), mean, peak)


def by_month(hours):
    times = pd.to_datetime(hours.first_hour + np.arange(len(hours.values)), unit="h")
    return pd.Series(hours.values, times, float).resample("MS")


@pytest.mark.parametrize(("mean_kw", "ratio"), [(4, 4.4), (16, 3.4), (400, 2.6)])
def test_small_units_are_peakier(mean_kw, ratio):
    by_mean = at_level(SHAPE.relative[0], SHAPE, Level(0.2, None), mean_kw / 0.2)
    assert (by_mean.mean(), by_mean.max()) == pytest.approx((0.2, 0.2 * ratio), rel=0.01)
    by_peak = at_level(SHAPE.relative[0], SHAPE, Level(None, float(by_mean.max())), mean_kw / 0.2)
    np.testing.assert_allclose(by_peak, by_mean, rtol=2e-3)


def test_a_unit_like_the_fleets_own_takes_its_shape_unchanged():
    own = LoadShape(SHAPE.relative**0.5 / (SHAPE.relative**0.5).mean(), mean_kw=20.0)
    np.testing.assert_allclose(
        at_level(own.relative[0], own, Level(0.4, None), 50), 0.4 * own.relative[0], rtol=1e-3
    )


@pytest.mark.parametrize("level", [Level(0.5, 0.5), Level(0.0, None), Level(None, 0.0)])
def test_flat_and_idle_levels(level):
    np.testing.assert_allclose(at_level(SHAPE.relative[0], SHAPE, level, 50), level.mean_pu or 0, rtol=1e-4)


def test_energy_sets_each_month_and_a_peak_reading_the_peakiness():
    means = np.linspace(0.2, 0.4, 12)
    bills = [(month, 1, mean, NAN) for month, mean in enumerate(means)]
    for peak in (0.8, 1.6):
        hours, _ = coarse_hours(periods(*bills, (0, 12, NAN, peak)), SHAPE, **PLACE)
        np.testing.assert_allclose(by_month(hours).mean(), means, rtol=1e-4)
        assert hours.values.max() == pytest.approx(peak, rel=1e-3)


def test_a_yearly_total_keeps_the_seasons():
    hours, _ = coarse_hours(periods((0, 12, 0.3, NAN)), SHAPE, **PLACE)
    monthly = by_month(hours).mean().to_numpy()
    assert hours.values.mean() == pytest.approx(0.3, rel=1e-4) and monthly[6] > 1.2 * monthly[3]


def test_the_best_evidence_counts_in_each_month():
    coarse = periods((0, 1, 0.2, NAN), (1, 1, 0.3, NAN), (2, 1, 0.3, NAN), (3, 1, NAN, 0.9))
    first = coarse_hours(coarse, SHAPE, **PLACE)[0].first_hour
    january_and_two_days = Hourly(first, np.full(33 * 24, 0.5, np.float32))
    record = load_record(january_and_two_days, coarse, SHAPE, end_hour=first + 9000, **PLACE)
    months = by_month(record.hours)
    assert months.mean().to_list()[:3] == pytest.approx([0.5, (2 * 0.5 + 26 * 0.3) / 28, 0.3], rel=0.03)
    assert months.max().iloc[3] == pytest.approx(0.9) and record.source == "energy"


def test_an_undated_unit_is_as_old_as_its_like():
    maker = pd.DataFrame({"maker": [*"aaaabbbb", None, "a", "a"]})
    born = np.array([-9000, -8000, -7000, NAN, -300, -200, -100, NAN, NAN, NAN, NAN])
    scrapped = np.array([NAN] * 9 + [-1000, -8500])

    def estimate(default):
        return estimate_commissioning(
            born, scrapped, ~np.isnan(born), [maker], today=0, default_age_years=default
        )

    days, log_sd = estimate(4)
    assert list(days[np.isnan(born)]) == [-8000, -200, -1461, -8000, -16500]
    assert ((log_sd > 0) == np.isnan(born)).all()
    assert estimate(None)[0][8] == -3650

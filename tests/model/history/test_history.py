import pickle
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.errors import InputError
from pipeline.hourly import Hourly, StationWeather
from pipeline.model.history.shape import built_in_shape, fleet_shape
from pipeline.model.history.weather import Climate
from pipeline.model.physics.direct import hourly_damage
from tests.support.histories import history_of


def at(text):
    return int(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()) // 3600


def series(start, stop, value):
    t = np.arange(at(start), at(stop))
    return Hourly(at(start), np.full(len(t), value(t) if callable(value) else value, np.float32))


def station(ambient=25.0, humidity=70.0, start="2019-01-01", stop="2020-01-01"):
    return StationWeather("Hilltop", series(start, stop, ambient), series(start, stop, humidity))


def noise(t):
    return np.random.default_rng(0).uniform(0.1, 0.6, len(t))


def seasons(t):
    return 10 - 15 * np.cos(2 * np.pi * t / 8766)


STILL = Climate(station(), "UTC")


@pytest.fixture(scope="module")
def run(make_model):
    def run(load=None, born="2012-01-01", end="2022-01-01", climate=STILL, growth=0.0, mean=None, peak=None):
        return history_of(make_model(), climate, load, at(born), at(end), growth=growth, mean=mean, peak=peak)

    return run


def test_constant_input_gives_the_closed_forms(run):
    history, reference = run(series("2019-01-01", "2020-01-01", 0.5), born="1965-05-05")
    age = (at("2022-01-01") - at("1965-05-05")) / 8766
    assert history.age_years == history.curve_age_years[-1] == age
    assert history.curve_life_used == pytest.approx(
        history.curve_age_years * 8766 * 3.61909e-8 / 0.004, rel=2e-4
    )
    assert set(range(57)) <= set(history.curve_age_years)
    assert np.diff(history.curve_age_years).min() > 0
    np.testing.assert_allclose(history.sums, [[x * age, x * x * age, x * age**2 / 2] for x in (0.5, 25, 70)])
    np.testing.assert_allclose(history.mean_day, np.repeat([[0.5], [25], [70]], 24, axis=1))
    assert (reference.ceiling, reference.middle_hour) == (3, at("2019-07-02T12"))


@pytest.mark.parametrize("growth", [0.05, -0.05])
def test_growth_runs_both_ways_up_to_the_ceiling(run, growth):
    history, _ = run(series("2019-01-01", "2020-01-01", 1.0), "2000-01-01", "2040-01-01", growth=growth)
    expected = sum(min((1 + growth) ** years, 1.5) for years in range(-19, 21))
    assert history.sums[0, 0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("zone", "start", "stop", "first", "hours"),
    [
        ("UTC", "2018-01-01", "2020-02-29T17", "2019-02-01", 8760),
        ("UTC", "2018-01-01", "2020-02-29T18", "2019-03-01", 8784),
        ("America/New_York", "2018-01-01", "2020-07-20", "2019-07-01T04", 8784),
        ("Pacific/Auckland", "2018-01-01", "2019-12-31T12", "2018-12-31T11", 8760),
        ("UTC", "2021-03-20", "2021-04-10", "2020-05-01", 8760),
        ("UTC", "2021-03-05", "2021-03-07", "2020-04-01", 8760),
        ("UTC", "2021-02-01", "2021-03-07", "2020-03-01", 8760),
    ],
)
def test_reference_window(run, zone, start, stop, first, hours):
    _, reference = run(series(start, stop, noise), climate=Climate(station(), zone))
    assert (reference.first_hour, len(reference.load_pu)) == (at(first), hours)
    assert np.isfinite(reference.load_pu).all()


def test_reference_year_stands_still_within_a_month(run):
    load = series("2021-01-01", "2022-01-01", noise)
    for given_load in (load, None):
        early, late = (run(given_load, end=f"2021-06-{day}", mean=0.3)[1] for day in ("02", "29"))
        assert early.first_hour == late.first_hour == at("2020-06-01")
        np.testing.assert_array_equal(early.load_pu, late.load_pu)


def test_levels_without_load(run):
    history, reference = run(mean=0.3, peak=0.5)
    assert (reference.load_pu.mean(), reference.load_pu.max()) == pytest.approx((0.3, 0.5), rel=1e-4)
    assert (history.shape_months, history.hours_measured) == (12, 0)
    np.testing.assert_allclose(history.mean_day[0], reference.load_pu.reshape(-1, 24).mean(axis=0), rtol=1e-5)
    assert run(peak=0.5)[1].load_pu.max() == pytest.approx(0.5, rel=1e-4)


def test_new_and_idle_units(run, make_model):
    history, _ = run(born="2022-01-01", mean=0.3, climate=Climate(station(), "Asia/Kolkata"))
    assert (history.life_used, list(history.curve_age_years), history.sums.any()) == (0, [0], False)
    assert np.isfinite(history.mean_day).all()
    history, reference = run(series("2021-01-01", "2021-05-01", 0.0), growth=0.01)
    (idle,) = hourly_damage(make_model(), np.zeros(1), np.full(1, 25.0), np.full(1, 70.0))
    assert history.life_used == pytest.approx(idle * history.age_years * 8766 / 0.004, rel=2e-4)
    assert 1 <= reference.ceiling < np.inf
    assert not reference.load_pu.any()


def test_mean_day_is_in_local_hours_and_never_one_season(run):
    climate = Climate(station(seasons), "Asia/Shanghai")
    for stop in ("2020-02-01", "2021-01-01"):
        history, _ = run(series("2020-01-01", stop, lambda t: (t + 8) % 24 / 24), climate=climate)
        assert history.mean_day[1].mean() == pytest.approx(10, abs=0.1)
    np.testing.assert_allclose(history.mean_day[0], np.arange(24) / 24, rtol=1e-6)


@given(st.floats(0.01, 3), st.floats(1.01, 2), st.floats(-0.2, 0.3), st.integers(24, 20_000))
def test_more_load_never_lowers_life_used(run, scale, more, growth, hours):
    values = noise(np.arange(hours)).astype(np.float32)
    low, high = (run(Hourly(at("2017-02-03"), values * x), growth=growth)[0] for x in (scale, scale * more))
    assert high.life_used >= low.life_used
    assert np.all(np.diff(low.curve_life_used) > 0)


def test_a_part_year_is_scaled_by_the_season_it_covers(run):
    year = np.delete(built_in_shape().relative[0], 59, axis=0).ravel()
    july = Hourly(at("2021-07-01"), 0.4 * year[181 * 24 : 212 * 24])
    assert july.values.mean() > 0.45
    assert run(july)[1].load_pu.mean() == pytest.approx(0.4 * year.mean(), rel=1e-5)


@pytest.mark.parametrize("sign", [1, -1])
def test_built_in_shape_peaks_in_the_local_summer(run, sign):
    _, year = run(mean=0.3, climate=Climate(station(lambda t: sign * seasons(t)), "UTC"))
    january, july = year.load_pu[: 31 * 24].mean(), year.load_pu[181 * 24 : 212 * 24].mean()
    assert sign * (july - january) > 0.02


def test_fleet_shape_is_the_median_of_the_best_covered_in_any_order():
    full = [series("2021-01-01", "2022-01-01", lambda t, p=p: noise(t) ** p) for p in (1, 2, 3)]
    others = [series("2021-01-01", "2021-04-01", 0.5)] * 3 + [series("2021-01-01", "2022-01-01", 0.0)]
    candidates = [(load, 50) for load in full + others]
    shape = fleet_shape(candidates, "UTC").relative
    np.testing.assert_array_equal(shape, fleet_shape(candidates[::-1], "UTC").relative)
    year = np.delete(shape[0], 59, axis=0).ravel()
    np.testing.assert_allclose(year, full[1].values / full[1].values.mean(), rtol=2e-3)
    assert fleet_shape(candidates[-1:], "UTC") is None

    partial = fleet_shape(candidates[3:], "UTC").relative[0]
    assert np.ptp(partial[:91]) == 0
    ratio = partial[91:] / built_in_shape().relative[0, 91:]
    np.testing.assert_allclose(ratio, ratio[0, 0], rtol=1e-5)


def test_reference_weather_comes_from_the_nearest_year(run):
    def by_year(t):
        return np.select([t < at("2011-01-01"), t >= at("2017-01-01")], [10, 17], np.nan)

    climate = Climate(station(by_year, start="2010-01-01", stop="2018-01-01"), "UTC")
    _, year = run(mean=0.3, end="2014-07-01", climate=climate)
    np.testing.assert_array_equal(year.ambient_c, np.repeat([10, 17], [184 * 24, 181 * 24]))


def test_a_typical_year_alone_serves(run):
    typical = np.array([seasons(np.arange(8760)), noise(np.arange(8760)) * 100], np.float32)
    empty = Hourly(0, np.empty(0, np.float32))
    _, year = run(
        mean=0.3,
        end="2022-01-02",
        climate=Climate(StationWeather("T", empty, empty, typical), "America/Denver"),
    )
    np.testing.assert_array_equal([year.ambient_c, year.humidity_pct], np.roll(typical, -7, axis=1))


def test_holes_in_the_calendar(run):
    with pytest.raises(InputError, match=r"'Hilltop'.*November, December.*typical-year"):
        Climate(station(stop="2019-11-15"), "UTC")
    with pytest.raises(InputError, match="no temperature"):
        Climate(station(stop="2019-01-01"), "Asia/Tokyo")
    climate = Climate(station(seasons, np.nan, stop="2019-12-20"), "UTC")
    (warning,) = (each.text for each in climate.warnings)
    assert "288 hours" in warning and "December" in warning
    _, year = run(mean=0.3, climate=climate)
    np.testing.assert_array_equal(year.ambient_c[-24:], year.ambient_c[:24])
    assert not climate.has_humidity and np.isfinite(year.humidity_pct).all()
    assert STILL.has_humidity and not STILL.warnings


def test_a_pickled_climate_gives_the_same_on_threads(run):
    climate = Climate(station(seasons), "Europe/Paris")
    ends = [f"2021-{month:02}-15" for month in range(1, 5)] * 3
    expected = [run(mean=0.3, end=end, climate=climate)[0].life_used for end in ends]
    copy = pickle.loads(pickle.dumps(climate))
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda end: run(mean=0.3, end=end, climate=copy)[0].life_used, ends)) == expected

"""The futures against closed forms, and against an hour-by-hour simulation that takes no short cut."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from pipeline.model.history.reference import ReferenceYear
from pipeline.model.history.unit import History
from pipeline.model.physics.direct import hourly_damage
from pipeline.model.physics.parameters import AgeingModel, a_coefficients, thermal_parameters
from pipeline.model.restoration.curves import dp_curves
from pipeline.model.restoration.drivers import domain_of, growth
from pipeline.model.restoration.hypercube import latin_normals, sample_rows
from pipeline.model.restoration.lifetimes import censored_quantiles, restore, years_left
from pipeline.model.restoration.outlook import Factor, future_years, outlook_of
from pipeline.model.restoration.recorded import recorded_futures
from pipeline.model.restoration.response import ResponseTable
from pipeline.model.restoration.response_grid import Steps
from pipeline.model.restoration.scenario import Scenario, doubt_normals, draws_of

MODEL = AgeingModel(
    "steady", thermal_parameters("steady", None, 30), "ambient", a_coefficients("kraft", "low")
)
HOURS = np.arange(8766)
DAY, SEASON = np.sin(2 * np.pi * HOURS / 24), np.cos(2 * np.pi * (HOURS + 0.5) / 8766)
SERIES = np.array([0.35 + 0.15 * DAY, 20 + 8 * SEASON + 4 * DAY, np.minimum(90 - 15 * DAY, 100)], np.float32)
YEAR = ReferenceYear(
    load_pu=SERIES[0],
    ambient_c=SERIES[1],
    humidity_pct=SERIES[2],
    first_hour=0,
    middle_hour=4383.0,
    ceiling=1.2,
    load_days_pu=None,
)
AGE = 10


def outlook(scenario, life_used=0.3, model=MODEL):
    past = np.tile(SERIES, AGE).astype(float)
    t = (np.arange(past.shape[1]) + 0.5) / 8766
    history = History(
        age_years=AGE,
        life_used=life_used,
        curve_age_years=np.array([0.0, AGE]),
        curve_life_used=np.array([0.0, life_used]),
        sums=np.array([past.sum(1), (past**2).sum(1), past @ t]).T.copy() / 8766,
        hours_measured=0,
        hours_interpolated=0,
        hours_backcast=AGE * 8766,
        mean_day=SERIES[:, :8760].reshape(3, 365, 24).mean(1),
        shape_months=0,
        used_shape=False,
        window_end_month=12,
    )
    return outlook_of(model, scenario, history, YEAR, end_hour=8766)


@given(st.integers(1, 300), st.integers(1, 9), st.integers(0, 2**32 - 1))
def test_every_column_has_one_point_per_stratum(count, columns, seed):
    strata = np.floor(norm.cdf(latin_normals(columns, count, (seed,))) * count)
    assert (np.sort(strata) == np.arange(count)).all()


def test_columns_and_units_are_independent():
    assert abs(np.corrcoef(latin_normals(20, 5000, (0,))) - np.eye(20)).max() < 0.06
    rows = [sample_rows(unit, 200, 200, seed).tolist() for unit, seed in [("7", 0), ("007", 0), ("7", 1)]]
    assert all(sorted(order) == list(range(200)) for order in rows)
    assert rows[0] != rows[1] and rows[0] != rows[2]


def test_growth_follows_a_list_of_rates_up_to_the_ceiling():
    grown = growth(
        Scenario(years=5, past_growth_per_year=0.1, growth_per_year=(0.1, 0.0, 0.2)),
        lead_years=0.5,
        ceiling=1.6,
    )
    first = 1.1**1.5
    assert grown == pytest.approx([1.1, first, first * 1.2**0.5, first * 1.2**1.5, 1.6])


@given(
    st.lists(st.floats(-0.2, 0.3), min_size=1, max_size=4),
    st.floats(0, 0.5),
    st.floats(0, 9),
    st.floats(1, 30),
    st.floats(-0.1, 0.2),
)
def test_the_domain_spans_the_draws(rates, load_sd, lead_years, ceiling, warming):
    scenario = Scenario(
        count=50, years=30, growth_per_year=tuple(rates), load_sd=load_sd, warming_k_per_year=warming
    )
    box = domain_of(scenario, lead_years, ceiling)
    flat = ResponseTable(box, Steps(1, 1, 1, 1), np.zeros((2, 2, 3), np.float32), 0.0)
    _, (load, shift, humidity) = recorded_futures(
        flat, scenario, draws_of(scenario), lead_years=lead_years, ceiling=ceiling, weights=np.ones(30)
    )
    assert box.load_lo * 0.9999 <= load.min() <= load.max() <= box.load_hi * 1.0001
    assert box.shift_lo_k - 1e-5 <= shift.min() <= shift.max() <= box.shift_hi_k + 1e-5
    assert box.humidity_lo - 1e-5 <= humidity.min() <= humidity.max() <= box.humidity_hi + 1e-5


def test_years_left_is_linear_within_a_year():
    annual = np.full((3, 4), 0.25, np.float32)
    assert years_left(annual, np.array([-1, 0.125, 0.625, 0.8])).tolist() == [0, 0.5, 2.5, np.inf]


def test_stopping_blocks_early_gives_the_lifetimes_of_futures_run_to_the_horizon():
    scenario, factor = Scenario(count=1500), Factor(1.3, 0.4, 0.2)
    unit = outlook(scenario, life_used=0.1)
    used = np.cumsum([np.full(1500, 0.1), *future_years(unit, draws_of(scenario))[0]], axis=0, dtype=float)
    life = restore(unit, factor, in_service=False, ageing_failure=False)
    logs = np.zeros(1500), 0.4 * doubt_normals(1500, 0)[0], np.full(1500, 0.2)
    for ends, log in zip((life.central, life.uncertain, life.faster), logs, strict=True):
        expected = [np.interp(np.exp(-log[s]) / 1.3, used[:, s], AGE + np.arange(81)) for s in range(1500)]
        assert ends.years == pytest.approx(expected, rel=1e-5)
    stopped, _ = future_years(unit, draws_of(scenario).by_growth[1], np.full(1500, 1 / 1.3 - 0.1))
    assert (stopped == 0).mean() > 0.5


def test_a_quantile_among_censored_futures_is_unknown():
    years = np.arange(101.0)
    assert censored_quantiles(years, years > 200) == pytest.approx(np.quantile(years, [0.05, 0.5, 0.95]))
    assert censored_quantiles(years, years > 60) == pytest.approx([5, 50, np.nan], nan_ok=True)


@pytest.mark.parametrize("moisture", ["ambient", "sealed"])
def test_lifetimes_curves_and_features_match_an_hourly_simulation(moisture):
    model = replace(MODEL, moisture_model=moisture, rate_factor=20 if moisture == "sealed" else 1)
    scenario = Scenario(
        count=6, years=40, growth_per_year=(0.02, 0.01), past_growth_per_year=0.02, warming_k_per_year=0.03
    )
    unit, draws = outlook(scenario, model=model), draws_of(scenario)
    life = restore(unit, Factor(), in_service=False, ageing_failure=False)
    curves = dp_curves(unit, Factor(), np.arange(6), 50)
    features = []
    for s in range(6):
        hourly, annual = [np.tile(SERIES, AGE)], []
        for j, (z_load, z_ambient, z_humidity) in enumerate(draws.yearly[:, :, s].T):
            first, later = 1.02 + 0.01 * draws.growth[s], 1.01 + 0.01 * draws.growth[s]
            grown = first if j == 0 else first**1.5 * later ** (j - 0.5)
            year = np.array(
                [
                    SERIES[0] * min(grown, 1.2) * (1 + 0.1 * z_load),
                    SERIES[1] + 0.6 * z_ambient + 0.03 * (j + 1),
                    np.minimum(SERIES[2] * (1 + 0.03 * z_humidity), 100),
                ]
            )
            hourly.append(year)
            annual.append(hourly_damage(model, *year, start_age_years=AGE + j).sum())
        damage = 0.3 * 0.004 + np.cumsum([0, *annual])
        lifetime = AGE + np.interp(0.004, damage, np.arange(41))
        assert life.central.years[s] == pytest.approx(lifetime, rel=0.003)
        assert curves[AGE:, s] == pytest.approx(1 / (0.001 + damage[:40]), rel=0.003)
        # Lives end at no particular season, so the last part-year draws on the whole of its year.
        last = int(lifetime) - AGE + 1
        hourly[last] = hourly[last][:, HOURS * 5417 % 8766]
        x = np.hstack(hourly)[:, : round(lifetime * 8766)]
        trend = np.polyfit(np.arange(x.shape[1]) / 8766, x.T, 1)[0]
        features.append([x.mean(1), x.std(1), trend])
    mean, deviation, trend = np.mean(features, axis=0)
    assert life.method == "restored" and not life.central.censored.any()
    assert life.features[0::3] == pytest.approx(mean, rel=0.002)
    assert life.features[1::3] == pytest.approx(deviation / (mean + np.array([0, 273, 0])), rel=0.01)
    assert life.features[2::3] == pytest.approx(trend, rel=0.02)


@pytest.mark.parametrize(
    ("in_service", "failure", "life_used", "method"),
    [(False, True, 0.3, "observed"), (False, False, 1.2, "outlived_model"), (True, False, 1.2, "projected")],
)
def test_lives_that_end_at_the_end_date(in_service, failure, life_used, method):
    life = restore(
        outlook(Scenario(count=5), life_used), Factor(), in_service=in_service, ageing_failure=failure
    )
    assert (life.method, life.central.years.tolist()) == (method, [AGE] * 5)
    assert life.features[0] == pytest.approx(SERIES[0].mean())


def test_a_short_horizon_censors_and_the_curve_goes_on():
    unit = outlook(Scenario(count=5, years=2))
    life = restore(unit, Factor(), in_service=True, ageing_failure=False)
    assert life.central.censored.all() and (life.central.years == AGE + 2).all()
    assert (np.diff(dp_curves(unit, Factor(), np.arange(5), 81), axis=0) < 0).all()


def test_a_mean_day_gives_longer_and_narrower_lives():
    recorded, mean_day = (
        restore(
            outlook(Scenario(method=method, count=100)), Factor(), in_service=False, ageing_failure=False
        ).central.years
        for method in ("recorded", "mean-day")
    )
    assert np.median(mean_day) > np.median(recorded)
    assert mean_day.std() < recorded.std() / 2

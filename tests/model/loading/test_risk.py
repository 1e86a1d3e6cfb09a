import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats
from typer import Typer
from typer.testing import CliRunner

from pipeline.cli.commands.loading import capability, risk
from pipeline.errors import InputError
from pipeline.model.loading.arrhenius_weibull import ArrheniusWeibull
from pipeline.model.loading.capability import LoadCase, class_limits, multiplier_at_risk, spell
from pipeline.model.loading.classes import CLASSES, loading_class
from pipeline.model.loading.risk import (
    Asset,
    Uncertainty,
    draw_errors,
    mean_and_error,
    remaining_life_years,
    risks,
)
from pipeline.resources import resource

LIFE = stats.weibull_min(5, scale=28.12)
ASSET = Asset(age_years=15.0)
PROFILE = resource("data", "templates") / "profile.csv"
_, LOAD, AMBIENT = np.loadtxt(PROFILE, delimiter=",", skiprows=1).T
DAY = LoadCase(ASSET, LOAD, AMBIENT)
CERTAIN = draw_errors(Uncertainty(0, 0), 2, 0)


def oil_rise(load):
    return 36 * (4.87 * load**2 + 1) / 5.87


def run(command, *arguments):
    app = Typer()
    app.command()(command)
    result = CliRunner().invoke(
        app, [*map(str, arguments), "--samples", "500", "--format", "json"], catch_exceptions=False
    )
    return json.loads(result.stdout)


def test_failure_probability_is_the_conditional_weibull_even_when_tiny():
    life = ArrheniusWeibull()
    assert life.failure_probability(20, 5) == pytest.approx(1 - LIFE.sf(25) / LIFE.sf(20))
    assert life.failure_probability(0, [0, 5]) == pytest.approx(LIFE.cdf([0, 5]))
    assert life.failure_probability(20, 1e-15) / 1e-15 == pytest.approx(LIFE.pdf(20) / LIFE.sf(20))


@pytest.mark.parametrize("age", [0, 15, 40, 100, 105])
def test_remaining_life_is_the_area_under_the_survivor_curve(age):
    area, _ = integrate.quad(
        lambda t: math.exp(LIFE.logsf(t) - LIFE.logsf(age)), age, age + (60 if age < 50 else 1)
    )
    assert remaining_life_years(ArrheniusWeibull(), age) == pytest.approx(area, rel=1e-6)


@pytest.mark.parametrize("correlation", [-0.6, 0.01, 0.6])
def test_monte_carlo_agrees_with_quadrature(correlation):
    # ForecastErrors that last all day on a flat profile leave a steady state in two normal variables.
    errors = draw_errors(Uncertainty(correlation=correlation, persistence=1), 40_000, 1)
    found = risks(ASSET, LoadCase(ASSET, np.full(24, 1.1), np.full(24, 30.0)).sampled(errors).hot_spot_c)
    axis = np.linspace(-8, 8, 321)
    z = np.stack(np.meshgrid(axis, axis), axis=-1)
    weight = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]]).pdf(z) * 0.05**2
    load = 1.1 * (1 + 0.1 * z[..., 0])
    hot_spot = 30 + 9 * z[..., 1] + oil_rise(load) + 28.6 * load**1.6
    factor = np.exp(15000 / 383.15 - 15000 / (hot_spot + 273.15))
    remaining = integrate.quad(LIFE.sf, 15, 100)[0] / LIFE.sf(15)
    lost = np.minimum(np.maximum(factor - 1, 0) / 365.25 / remaining, 1)
    failed = 100 * (1 - LIFE.sf(15 + factor / 365.25) / LIFE.sf(15))
    for part, exact in zip(found, (lost, failed), strict=True):
        mean, error = mean_and_error(part.sum(axis=-1))
        assert abs(mean - (weight * exact).sum()) < 3 * error < 0.15 * mean


def test_the_cyclic_start_is_where_a_long_run_in_ends():
    rise, hot_spots = 0.0, []
    for load, ambient in zip(np.tile(LOAD, 10), np.tile(AMBIENT, 10), strict=True):
        rise += (oil_rise(load) - rise) * (1 - math.exp(-1 / 3.5))
        hot_spots.append(ambient + rise + 28.6 * load**1.6)
    assert DAY.sampled(CERTAIN).hot_spot_c[0] == pytest.approx(hot_spots[-24:])
    assert DAY.forecast().hot_spot_c == pytest.approx(hot_spots[-24:])


def test_a_spell_starts_from_its_preload():
    case = spell(ASSET, 2, 20, 0.5)
    exact = 20 + oil_rise(1.5) + (oil_rise(0.5) - oil_rise(1.5)) * math.exp(-2 / 3.5) + 28.6 * 1.5**1.6
    assert case.sampled(CERTAIN, 1.5).hot_spot_c[0, -1] == pytest.approx(exact)
    assert case.forecast(1.5).hot_spot_c[-1] == pytest.approx(exact)


def test_errors_have_the_covariance_asked_for():
    errors = draw_errors(Uncertainty(correlation=0.4, persistence=0.7), 50_000, 0, hours=3)
    exact = np.kron([[1, 0.4], [0.4, 1]], 0.7 ** np.abs(np.subtract.outer(range(3), range(3))))
    assert np.cov(np.hstack(errors[:2]).T) == pytest.approx(exact, abs=0.02)


def test_sampling_errors_match_the_scatter_between_seeds():
    draws = [draw_errors(Uncertainty(), 400, seed) for seed in range(50)]
    for found in ([DAY.risk(e) for e in draws], [multiplier_at_risk(DAY, e, 0.005)[:2] for e in draws]):
        values, errors = np.array(found).T
        assert values.std(ddof=1) == pytest.approx(errors.mean(), rel=0.3)


def test_the_multiplier_inverts_the_risk_or_says_why_not():
    errors = draw_errors(Uncertainty(), 500, 0)
    assert multiplier_at_risk(DAY, errors, DAY.risk(errors, 1.23)[0]).multiplier == pytest.approx(1.23, 1e-5)
    assert multiplier_at_risk(DAY, errors, 1e-12) == (None, None, "exceeded even with no load")
    assert multiplier_at_risk(DAY, errors, 101) == (None, None, "not reached by 4 pu")
    assert multiplier_at_risk(replace(DAY, load_pu=0 * LOAD), errors, 1).note == "there is no load to scale"


def test_the_normal_class_ends_at_120_degrees():
    assert DAY.forecast(class_limits(DAY)["normal"]).hot_spot_c.max() == pytest.approx(120)


@pytest.mark.parametrize(
    ("top_oil", "hot_hours", "name"),
    [
        (105, [120] * 24, "normal"),
        (106, [], "planned"),
        (90, [130] * 4, "planned"),
        (90, [125] * 5, "long_time_emergency"),
        (90, [125] * 4 + [140] * 6, "long_time_emergency"),
        (90, [125] * 4 + [135] * 6 + [180], "short_time_emergency"),
        (90, [135] * 8, "beyond_limits"),
        (90, [141] * 2, "beyond_limits"),
        (90, [181], "beyond_limits"),
        (111, [], "beyond_limits"),
    ],
)
def test_classes_follow_the_published_limits(top_oil, hot_hours, name):
    assert CLASSES[loading_class([top_oil] * 24, hot_hours + [100] * (24 - len(hot_hours)))] == name


def test_risk_adds_up_over_hours_and_transformers(tmp_path):
    finer = tmp_path / "finer.csv"
    finer.write_text("minute,load_pu,ambient_c\n" + "".join(f"{15 * i},1.1,30\n" for i in range(96)))
    both = ["--profile", PROFILE, "--also-profile", finer]
    [alone] = run(risk, "--profile", PROFILE)
    first, second, total = run(risk, *both, "--plot", tmp_path / "risk.svg")
    assert first == alone
    assert total["risk"] == pytest.approx(first["risk"] + second["risk"])
    flat = LoadCase(Asset(age_years=0.375 * 28.12), np.full(96, 1.1), np.full(96, 30.0), 15)
    assert second["risk"] == pytest.approx(flat.risk(draw_errors(Uncertainty(), 500, 0))[0])
    hours = run(risk, *both, "--table", "hourly")
    assert sum(row["risk"] for row in hours if row["name"] is None) == pytest.approx(total["risk"])
    assert sum(row["probability"] for row in run(risk, *both, "--table", "distribution")) == pytest.approx(48)
    assert "finer.csv" in (tmp_path / "risk.svg").read_text()


def test_capability_gives_back_the_day_whose_risk_it_is_given(tmp_path):
    [day] = run(risk, "--profile", PROFILE, "--dp", 300)
    asked = ["--profile", PROFILE, "--dp", 300, "--table", "multiplier"]
    found, never = run(capability, *asked, "--risk", day["risk"], "--risk", 500, "--plot", tmp_path / "c.svg")
    assert found["multiplier"] == pytest.approx(1, abs=1e-5)
    assert never["multiplier"] is None
    assert [row["loading_class"] for row in run(capability, *asked)] == list(CLASSES[:4])


def test_shorter_spells_carry_more_load():
    loads = [row["load_pu"] for row in run(capability, "--preload-pu", 1)]
    assert loads == sorted(loads, reverse=True)
    assert loads[-1] == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    ("command", "arguments", "message"),
    [
        (risk, [], "needs a load"),
        (risk, ["--profile", PROFILE, "--day", 2], "beyond the 1 whole"),
        (risk, ["--unit", "A", "--also-unit", "A"], "named twice"),
        (risk, ["--ambient-sd-k", 1, "--ambient-sd-pct", 1], "same thing"),
        (capability, ["--risk", 0], "positive"),
        (capability, ["--risk", "nan"], "finite"),
        (capability, ["--table", "multiplier"], "needs a load"),
        (capability, ["--failure-cost", 0, "--rewind-cost", 0], "nothing is at risk"),
    ],
)
def test_impossible_requests_are_refused(command, arguments, message):
    with pytest.raises(InputError, match=message):
        run(command, *arguments)

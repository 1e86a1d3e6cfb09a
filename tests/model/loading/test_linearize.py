import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from typer.testing import CliRunner

from pipeline.cli.app import build_app
from pipeline.errors import InputError
from pipeline.model.loading.arrhenius_weibull import ArrheniusWeibull
from pipeline.model.loading.linear_charging import (
    ChargingDemand,
    charge_on_arrival,
    judge_day,
    most_charging_pu,
    schedule_charging,
)
from pipeline.model.loading.linear_pieces import (
    SOLEIMANI_THERMAL,
    Planes,
    StepModel,
    centres,
    linearize,
    refine,
)
from pipeline.resources import resource

MODEL = StepModel(SOLEIMANI_THERMAL, ArrheniusWeibull(), 30.0)
SOLEIMANI = replace(MODEL, law=ArrheniusWeibull(activation_k=1500))
EDGES = np.linspace(0, 5 / 3, 6)
PROFILE = str(resource("data", "templates/profile.csv"))
_, BASE, AMBIENT = np.loadtxt(PROFILE, delimiter=",", skiprows=1).T


def run(*words):
    return CliRunner().invoke(build_app("loading"), ["loading", "linearize", *words], catch_exceptions=False)


def test_errors_with_the_papers_constant():
    pieces = linearize(SOLEIMANI, EDGES)
    assert (pieces.bands, pieces.samples) == (5, 10_000)
    assert pieces.ageing_error_pct.max() < 0.9
    assert [round(pieces.failure_error_pct.min()), round(pieces.failure_error_pct.max())] == [5, 11]


def test_errors_with_the_standards_constant():
    error = linearize(MODEL, EDGES).ageing_error_pct
    assert [error.min(), error.max()] == pytest.approx([11, 54], abs=0.5)


def test_hot_spot_is_the_mean_of_the_differential_equation():
    def steady(load):
        return np.array([36 * (1 + 4.87 * load**2) / 5.87, 28.6 * load**1.6])

    def slope(_, state):
        return [*((steady(1.4) - state[:2]) / [114, 7]), state[:2].sum() / 30]

    mean = integrate.solve_ivp(slope, (0, 30), [*steady(0.5), 0], rtol=1e-10, atol=1e-10).y[2, -1]
    assert replace(MODEL, step_min=30).hot_spot_c(0.5, 1.4) == pytest.approx(30 + mean)


def test_failure_probability_is_the_weibull_hazard_of_an_hour():
    life = stats.weibull_min(5, scale=0.56 * np.exp(1500 / (SOLEIMANI.hot_spot_c(0.8, 1.3) + 273.15)))
    hazard = life.pdf(SOLEIMANI.age_years) / life.sf(SOLEIMANI.age_years)
    assert SOLEIMANI.failure_probability(0.8, 1.3) == pytest.approx(hazard / 8760, rel=0.01)


@pytest.mark.parametrize(
    "thermal", [SOLEIMANI_THERMAL, replace(SOLEIMANI_THERMAL, oil_exponent=0.8, winding_time_constant_min=0)]
)
def test_planes_agree_with_finite_differences(thermal):
    model, step = replace(MODEL, thermal=thermal), 1e-6
    x, y = np.random.default_rng(1).uniform(0.05, 1.7, (2, 50))
    for planes, exact in (
        (model.ageing_planes(x, y), model.ageing_factor),
        (model.failure_planes(x, y), model.failure_probability),
    ):
        np.testing.assert_allclose(planes.at(x, y), exact(x, y), rtol=1e-10)
        np.testing.assert_allclose(
            planes.per_previous_pu, (exact(x + step, y) - exact(x - step, y)) / 2 / step, rtol=1e-6
        )
        np.testing.assert_allclose(
            planes.per_present_pu, (exact(x, y + step) - exact(x, y - step)) / 2 / step, rtol=1e-6
        )


def quadrature_pct(exact, planes, edges, row, column):
    nodes, weights = np.polynomial.legendre.leggauss(30)
    x, y = (centres(edges)[band] + nodes * np.diff(edges)[band] / 2 for band in (row, column))
    linear = Planes(*(part[row, column] for part in planes)).at(x[:, None], y)
    return 25 * weights @ np.abs(1 - linear / exact(x[:, None], y)) @ weights


@pytest.mark.parametrize("model", [SOLEIMANI, MODEL])
def test_monte_carlo_agrees_with_quadrature(model):
    pieces = linearize(model, EDGES)
    for piece in np.ndindex(5, 5):
        ageing = quadrature_pct(model.ageing_factor, pieces.ageing, EDGES, *piece)
        failure = quadrature_pct(model.failure_probability, pieces.failure, EDGES, *piece)
        assert pieces.ageing_error_pct[piece] == pytest.approx(ageing, rel=0.005)
        assert pieces.failure_error_pct[piece] == pytest.approx(failure, rel=0.02)


def test_refined_pieces_meet_the_tolerance_by_quadrature():
    pieces = refine(MODEL, linearize(MODEL, EDGES), 2, 40_000, ageing_only=True)
    worst = max(
        quadrature_pct(MODEL.ageing_factor, pieces.ageing, pieces.edges_pu, *piece)
        for piece in np.ndindex(pieces.bands, pieces.bands)
    )
    assert 1.5 < worst < 2.01


@pytest.mark.parametrize("base", [BASE, BASE - 1.3], ids=["forward", "reverse flow"])
def test_programme_brackets_the_non_linear_optimum(base):
    model, demand = replace(MODEL, ambient_c=AMBIENT), ChargingDemand(3, 0.4, 17.5, 7)
    most = most_charging_pu(demand, 24)

    def ageing_h(charging):
        return model.ageing_factor(np.roll(base + charging, 1), base + charging).sum()

    best = optimize.minimize(
        lambda charging: np.log(ageing_h(charging)),
        most / 2,
        method="SLSQP",
        bounds=[(0, each) for each in most],
        constraints={"type": "eq", "fun": lambda charging: charging.sum() - 3},
        options={"ftol": 1e-12, "maxiter": 500},
    )
    for bands, gap in ((5, 0.4), (100, 0.003)):
        charging, linear_h = schedule_charging(model, np.linspace(0, 5 / 3, bands + 1), base, demand)
        assert charging.sum() == pytest.approx(3)
        assert not charging[7:17].any() and charging[17] <= 0.2 and charging.max() <= 0.4
        assert linear_h <= ageing_h(best.x) <= ageing_h(charging) * (1 + 1e-7) <= linear_h * (1 + gap)


def test_charging_on_arrival_runs_past_midnight():
    assert charge_on_arrival(ChargingDemand(1, 0.5, 22.5, 7), 24) == pytest.approx(
        [0.25, *[0] * 21, 0.25, 0.5]
    )


def test_a_day_at_the_reference_hot_spot_ages_by_a_day():
    day = judge_day(replace(MODEL, ambient_c=110 - 36 - 28.6), np.ones(24))
    assert (day.nonlinear_ageing_h, day.transient_ageing_h) == pytest.approx((24, 24))


def test_printed_coefficients_give_the_model_at_each_centre():
    rows = json.loads(run("--format", "json").stdout)
    assert len(rows) == 25
    for row in rows:
        x, y = ((row[f"{load}_from_pu"] + row[f"{load}_to_pu"]) / 2 for load in ("previous", "present"))
        for what, exact in (("ageing", MODEL.ageing_factor), ("failure", MODEL.failure_probability)):
            linear = Planes(*(row[f"{what}_{part}"] for part in Planes._fields)).at(x, y)
            np.testing.assert_allclose(linear, exact(x, y))


@pytest.mark.parametrize(("tolerance", "met"), [("5", True), ("0.01", False)])
def test_says_whether_the_tolerance_is_met(tolerance, met):
    result = run(
        "--activation-k=1500",
        "--tolerance",
        tolerance,
        "--max-pieces=100",
        "--table=summary",
        "--format=json",
    )
    [row] = json.loads(result.stdout)
    assert row["tolerance_met"] is met and 25 < row["pieces"] <= 100
    assert row["worst_failure_error_pct"] < 5
    assert ("cannot be met" in result.stderr) is not met


def test_schedule_beats_charging_on_arrival(tmp_path):
    words = ("--rated-kva=100", "--charge-kwh=200", "--table=check", "--format=json")
    none, arrival, scheduled = json.loads(
        run("--profile", PROFILE, *words, "--plot", str(tmp_path / "a.svg")).stdout
    )
    for column in ("nonlinear_ageing_h", "transient_ageing_h", "transient_failure_probability"):
        assert none[column] < scheduled[column] < arrival[column] / 10
    assert "on arrival" in (tmp_path / "a.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--table=schedule"], "needs a load"),
        (["--ageing-only"], "Give --tolerance"),
        (["--rated-kva=100"], "only scales"),
        (["--profile", PROFILE, "--charge-kwh=5"], "need a rating"),
        (["--profile", PROFILE, "--departure-hour=19"], "takes 3.75 hours"),
        (["--profile", PROFILE, "--winding-exponent=0.5"], "convex"),
    ],
)
def test_impossible_requests_are_refused(words, message):
    with pytest.raises(InputError, match=message):
        run(*words)

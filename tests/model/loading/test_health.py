import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import weibull_min
from typer.testing import CliRunner

from pipeline.cli.app import build_app
from pipeline.errors import InputError
from pipeline.model.loading.health import LoadCycle, constant_a_model, wear_of
from pipeline.model.loading.health_plan import PlanCosts, best_hot_spots, plan, total_cost
from pipeline.model.physics.direct import hourly_damage
from pipeline.model.physics.parameters import AgeingModel, a_coefficients, thermal_parameters

BAJRACHARYA = LoadCycle(constant_a_model(), np.ones(1), np.full(1, 30.0), np.zeros(1))
WEAR = wear_of(BAJRACHARYA, 80, 95)
WAVE = np.sin(np.arange(24) * np.pi / 12)


def life_per_year(hot_spot_c):
    """The paper's (7) and (8), written out."""
    return 250 * 1.07e8 * np.exp(-111_000 / 8.314 / (hot_spot_c + 273)) * 8760


def cyclic(moisture):
    model = AgeingModel(
        "iec", thermal_parameters("iec", "ONAN", 400), moisture, a_coefficients("kraft", "low")
    )
    return LoadCycle(model, 0.6 + 0.3 * WAVE, 20 + 5 * WAVE, 70 - 10 * WAVE)


def afr(options):
    arguments = ["loading", "optimize", "--format", "json", *options.split()]
    result = CliRunner().invoke(build_app("loading"), arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout), result.stderr


@pytest.mark.parametrize(("hot_spot_c", "years"), [(80, 113.716), (87.5, 51.772), (95, 24.339)])
def test_the_papers_lives(hot_spot_c, years):
    assert 1 / BAJRACHARYA.life_per_year(BAJRACHARYA.multiplier_at(hot_spot_c)) == pytest.approx(
        years, abs=5e-4
    )
    assert 1 / WEAR.life_per_year(hot_spot_c) == pytest.approx(years, abs=5e-4)


def test_the_papers_rated_hot_spot():
    assert BAJRACHARYA.hot_spot_c(1.0) == pytest.approx(94.6)


@pytest.mark.parametrize(("benefit", "best_c"), [(0.001, 80.588), (0.002, 87.581), (0.003, 91.806)])
def test_the_papers_optima(benefit, best_c):
    rows, _ = afr(f"--benefit {benefit}")
    assert [row["hot_spot_c"] for row in rows] == pytest.approx([best_c] * 20, abs=5e-4)
    square = rows[0]["load_pu"] ** 2
    assert 30 + 36 * (4.87 * square + 1) / 5.87 + 28.6 * square == pytest.approx(best_c, abs=5e-4)
    assert 250 * (1 / rows[-1]["dp_end"] - 1e-3) == pytest.approx(20 * life_per_year(best_c), rel=1e-4)


@pytest.mark.parametrize("cycle", [BAJRACHARYA, *map(cyclic, ["ambient", "breathing", "sealed"])])
def test_the_slope_of_wear_is_that_of_the_hourly_model(cycle):
    wear = wear_of(cycle, None, 120)
    for c in np.linspace(wear.coolest_c + 2, wear.hottest_c - 2, 5):
        up, down = (cycle.life_per_year(cycle.multiplier_at(c + step)) for step in (1e-3, -1e-3))
        assert wear.slope_per_k(c) == pytest.approx((up - down) / 2e-3, rel=1e-3)


def test_the_price_of_life_is_the_slope_of_its_cost():
    up, down = (x - 7 * weibull_min.logsf(x, 3.5, scale=0.8) for x in (0.6 + 1e-6, 0.6 - 1e-6))
    assert PlanCosts(0, 7, 3.5, 0.8).price(0.6) == pytest.approx((up - down) / 2e-6)


@pytest.mark.parametrize(("failure_cost", "used"), [(0, 0), (5, 0.4), (0, 0.95), (0.01, 0.95)])
def test_no_three_year_plan_on_a_grid_is_better(failure_cost, used):
    wetting, costs = np.array([1, 1.3, 1.7]), PlanCosts(0.003, failure_cost)
    grid = np.stack(np.meshgrid(*[np.linspace(80, 95, 76)] * 3), -1).reshape(-1, 3)
    end = used + life_per_year(grid) @ wetting
    cost = end - used + failure_cost * (end**5 - used**5) - 0.003 * (grid - 87.5).sum(1)
    best, held = best_hot_spots(WEAR, wetting, costs, used)
    assert held == (used > 0.9)
    assert used + life_per_year(best) @ wetting <= 1 + 1e-9
    assert -1e-9 <= cost[end <= 1].min() - total_cost(best, WEAR, wetting, costs, used) < 3e-4


def test_twenty_years_agree_with_a_general_solver():
    wetting = np.linspace(1, 2, 20)

    def cost(c):
        end = 0.2 + life_per_year(c) @ wetting
        return 1e3 * (end + 0.5 * end**5 - 0.003 * (c - 87.5).sum())

    found = minimize(cost, np.full(20, 85.0), bounds=[(80, 95)] * 20, tol=1e-13).x
    assert best_hot_spots(WEAR, wetting, PlanCosts(0.003, 0.5), 0.2)[0] == pytest.approx(found, abs=0.01)


@pytest.mark.parametrize("moisture", ["ambient", "breathing", "sealed"])
@pytest.mark.parametrize("benefit", [1e-5, 1e-4, 1e-3])
def test_no_multiplier_of_a_cycle_is_better(moisture, benefit):
    cycle = cyclic(moisture)
    [year] = plan(wear_of(cycle, None, 120), np.ones(1), PlanCosts(benefit), 1000)
    grid = np.linspace(0, cycle.multiplier_at(120, peak=True), 150)
    least = min(cycle.life_per_year(m) - benefit * (cycle.hot_spot_c(m).mean() - 87.5) for m in grid)
    assert year.net_cost <= least + 1e-8
    assert year.net_cost == pytest.approx(least, abs=0.05 * benefit)


def test_a_sealed_unit_wets_as_in_the_hourly_model():
    cycle = cyclic("sealed")
    series = (np.tile(x, 365) for x in (cycle.load_pu, cycle.ambient_c, cycle.humidity_pct))
    hourly = 250 * hourly_damage(cycle.model, *series, start_age_years=14, cyclic=True).sum()
    assert cycle.life_per_year(1) * cycle.wetting(10, 5)[4] == pytest.approx(hourly, rel=1e-3)


def test_a_profile_of_quarter_hours_ages_by_its_own_temperatures():
    cycle = LoadCycle(BAJRACHARYA.model, 0.6 + 0.4 * WAVE, 20 + 5 * WAVE, np.zeros(1), step_min=15)
    assert cycle.life_per_year(1) == pytest.approx(life_per_year(cycle.hot_spot_c(1)).mean())
    with pytest.raises(InputError, match="zero throughout"):
        wear_of(replace(cycle, load_pu=np.zeros(24)), None, 120)


def test_a_measurement_changes_only_the_years_after_it(tmp_path):
    rows, said = afr(f"--measured 10:230 --plot {tmp_path / 'plan.png'}")
    assert rows[:10] == afr("")[0][:10]
    assert 10 * life_per_year(rows[10]["hot_spot_c"]) == pytest.approx(250 * (1 / 200 - 1 / 230))
    assert (rows[10]["dp_start"], rows[-1]["dp_end"]) == (230, 200)
    assert "Planned again after year 10" in said
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "hot_spot_c", "limit", "words"),
    [
        ("--benefit 0", 80, "min_hot_spot", "lower bound"),
        ("--benefit 0.01", 95, "max_hot_spot", "upper bound"),
        ("--dp 210", 80, "end_of_life", "cannot last"),
        ("--dp 210 --measured 1:900", 80, "end_of_life", "cannot last"),
        ("--dp 180", None, "past_end_of_life", "already at or past"),
    ],
)
def test_limits_are_named(options, hot_spot_c, limit, words):
    rows, said = afr(options)
    assert (rows[0]["hot_spot_c"], rows[0]["limited_by"]) == (pytest.approx(hot_spot_c), limit)
    assert words in said


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--ambient-c 55 --max-hot-spot-c 50", "ambient alone"),
        ("--max-hot-spot-c 33", "no-load loss"),
        ("--min-hot-spot-c 99", "no choice"),
        ("--measured 2031:500", "outside the horizon"),
        ("--measured 5", "not YEAR:DP"),
        ("--measured 5:nan", "give a DP"),
        ("--measured 5:500 --measured 5:400", "twice"),
    ],
)
def test_impossible_requests_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        afr(options)

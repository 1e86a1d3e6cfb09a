import json
import shutil
from itertools import product

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from pipeline.analyses.plan import plan_replacements
from pipeline.cli.app import build_app
from pipeline.errors import InputError
from pipeline.model.decisions.plan_benefit import replacement_benefits
from pipeline.model.decisions.plan_choice import NEVER, choose, oldest_first
from pipeline.model.decisions.sizes import wear_ratio
from pipeline.model.loading.fleet_year import PEAKS_PU
from pipeline.model.physics.direct import hourly_damage
from pipeline.settings import Ageing
from pipeline.stages.fleet.units import ageing_model
from pipeline.workspace import Workspace
from tests.support import fleets

AHEAD = np.arange(1, 21)


def benefits_of(hazard, new_hazard, failure_cost, rate=0.05):
    return replacement_benefits(
        hazard[None], new_hazard[None, None], np.array([failure_cost]), np.ones((1, 1)), rate
    )


@pytest.mark.parametrize("year", [0, 4, 12])
def test_the_benefit_is_that_of_simulated_lives_in_continuous_time(year):
    rng, count = np.random.default_rng(0), 200_000
    first = 30 * (rng.exponential(size=count) + (20 / 30) ** 3) ** (1 / 3) - 20
    later = np.cumsum(40 * rng.weibull(3, (count, 4)), axis=1)

    def loss(times):
        return (6 * 1.05**-times * (times < 20)).sum(axis=1)

    never = loss(np.column_stack([first, first[:, None] + later]))
    planned = np.where(first < year, never, 1.05**-year + loss(year + later))
    found = benefits_of(((20 + AHEAD) / 30) ** 3 - (20 / 30) ** 3, (AHEAD / 40) ** 3, 6.0)
    # A hundredth of the loss at stake covers the sampling error and the model's whole years.
    assert found.net[0, year, 0] == pytest.approx((never - planned).mean(), abs=0.01 * never.mean())


def test_successors_are_replaced_before_they_fail():
    # This unit fails at once, and each new one in its eighth year: two more purchases reach year 20.
    found = benefits_of(99.0 * AHEAD, 99.0 * np.maximum(AHEAD - 7, 0), 100.0)
    never = 100 * 1.05**-0.5 + 1.05**-8 + 1.05**-15
    assert found.net[0, 0, 0] == pytest.approx(never - (1 + 1.05**-7 + 1.05**-14))


def test_replacing_never_pays_without_wear_or_without_harm():
    assert not benefits_of(0.1 * AHEAD, 0.1 * AHEAD, 5.0).pays.any()
    assert not benefits_of((AHEAD / 5) ** 3, 0.0 * AHEAD, 1.0).pays.any()


def test_a_unit_waits_until_its_hazard_outweighs_the_interest():
    found = benefits_of(np.maximum(AHEAD - 6, 0) * 0.5, 0.0 * AHEAD, 10.0)
    assert found.net[0, 0, 0] > 0
    assert found.pays[0].argmax() == 6


def cheapest_future(new_hazard, cost, failure_cost, rate):
    """By plain recursion: the least loss from a year's start on, with a new unit of a size."""
    alive, horizon = np.exp(-np.insert(new_hazard, 0, 0, axis=1)), new_hazard.shape[1]

    def loss(size, start, age=0):
        if (year := start + age) == horizon:
            return 0.0
        fails = 1 - alive[size, age + 1] / alive[size, age]
        failure = (failure_cost + cost[size] - cost[0]) * (1 + rate) ** -(year + 0.5) + loss(size, year + 1)
        kept = fails * failure + (1 - fails) * loss(size, start, age + 1)
        renewed = (price * (1 + rate) ** -year + loss(other, year) for other, price in enumerate(cost) if age)
        return min([kept, *renewed])

    return loss


@pytest.mark.parametrize("seed", range(4))
def test_the_worth_of_each_size_against_every_way_of_going_on(seed):
    rng, ahead = np.random.default_rng(seed), np.arange(1, 6)
    hazard, new_hazard = (
        rng.uniform(0.2, 1) * ahead,
        (ahead / rng.uniform([[2], [4], [9]], [[4], [9], [30]])) ** 3,
    )
    cost, failure_cost = np.array([1.0, 1.3, 2.5]), rng.uniform(2, 12)
    loss, alive = cheapest_future(new_hazard, cost, failure_cost, 0.05), np.exp(-np.insert(hazard, 0, 0))
    failing = [
        (alive[k] - alive[k + 1]) * (failure_cost * 1.05 ** -(k + 0.5) + loss(0, k + 1)) for k in range(5)
    ]
    expected = [
        [
            sum(failing[year:]) - alive[year] * (price * 1.05**-year + loss(size, year))
            for size, price in enumerate(cost)
        ]
        for year in range(5)
    ]
    found = replacement_benefits(hazard[None], new_hazard[None], np.array([failure_cost]), cost[None], 0.05)
    assert found.net[0] == pytest.approx(np.array(expected))
    assert found.best_size[0] == np.argmax(expected[0])


@pytest.mark.parametrize("seed", range(8))
def test_choice_and_its_bound_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    money, years, sizes, units = 10.0 ** rng.integers(-3, 9), 1 + seed % 3, 1 + seed // 3, np.arange(5)
    cost = (rng.integers(0, 9, (5, sizes)) if seed % 2 else rng.uniform(1, 9, (5, sizes))) * money
    value, budget = rng.uniform(-2, 9, (5, years, sizes)) * money, rng.uniform(4, 14) * money
    year, size = np.divmod(np.array(list(product(range(-1, years * sizes), repeat=5))), sizes)
    fits = np.all(
        [((year == each) * cost[units, size]).sum(axis=1) <= budget for each in range(years)], axis=0
    )
    best = (value[units, year, size] * (year != NEVER))[fits].sum(axis=1).max()
    assert choose(value, cost, budget).value == pytest.approx(best)
    for limits in ({}, {"alternatives": 2}, {"seconds": 0.0}):
        choice = choose(value, cost, budget, **limits)
        assert all(cost[units, choice.size][choice.year == each].sum() <= budget for each in range(years))
        assert choice.value == pytest.approx(
            value[units, choice.year, choice.size][choice.year != NEVER].sum()
        )
        assert choice.bound >= best * (1 - 1e-9)


def test_a_budget_is_used_to_the_cent_and_no_further():
    assert choose(np.ones((2, 1, 1)), np.array([[0.1], [0.2]]), 0.3).value == pytest.approx(2)
    assert choose(np.ones((2, 1, 1)), np.array([[5e6 + 0.01], [5e6]]), 1e7).value == pytest.approx(1)


def test_a_doomed_unit_whose_twin_would_be_doomed_too_is_not_bought():
    assert not benefits_of(7.0 * AHEAD, 7.0 * AHEAD, 5.0).pays.any()


def test_oldest_first_passes_over_what_does_not_fit():
    years = oldest_first(np.array([10.0, 40, 30, 20]), np.array([9.0, 5, 4, 1]), np.array([6.0, 4]))
    assert years.tolist() == [NEVER, 0, 1, 0]


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan")
    units = fleets.ledger(in_service=8, replacement_cost=1000, failure_cost=[1000] * 3 + [10**7] * 5)
    fleets.run(folder, units, settings=fleets.QUICK + "[decisions]\ndiscount_rate_pct = 7\n")
    (folder / "afr.toml").write_text("[decisions]\ndiscount_rate_pct = 2\n")
    return Workspace.at(folder)


def afr_plan(fleet, *arguments):
    return CliRunner().invoke(build_app("plan"), ["plan", "-w", str(fleet.root), *arguments])


def test_the_command_plans_within_budget_at_the_runs_own_rate(fleet):
    result = afr_plan(fleet, "--budget", "2500", "--years", "2", "--format", "json")
    rows = json.loads(result.stdout)
    assert [row["year"] for row in rows] == [1, 1, 2, 2]
    assert len({row["unit_id"] for row in rows} - {"U012", "U001", "U002"}) == 4
    said = " ".join(result.stderr.split())
    assert all(words in said for words in ("oldest first", "No other choice", "at 7 %", "uncalibrated"))
    assert "placeholder" in said


def test_spare_money_is_not_spent(fleet):
    plan, oldest = plan_replacements(fleet, 1e300).comparison
    assert (plan.units, plan.cost, oldest.cost) == (5, 5000, 5000)
    assert plan.net_benefit > oldest.net_benefit


@pytest.mark.parametrize("budget", ["0", "1e-9", "999"])
def test_a_budget_that_buys_nothing_says_so(fleet, budget):
    assert "cheapest costs 1,000" in " ".join(afr_plan(fleet, "--budget", budget).stdout.split())
    assert json.loads(afr_plan(fleet, "--budget", budget, "--format", "json").stdout) == []


@pytest.mark.parametrize(("budget", "years"), [(-1, 1), (np.nan, 1), (np.inf, 1), (1, 0), (1, 21)])
def test_impossible_requests_are_refused(fleet, budget, years):
    with pytest.raises(InputError, match=r"cannot be spent|1 to 20 years"):
        plan_replacements(fleet, budget, years)


def test_an_older_run_asks_for_a_refresh(fleet, tmp_path):
    shutil.copytree(fleet.root, tmp_path / "old", symlinks=True)
    for path in (tmp_path / "old").rglob("priorities.parquet"):
        path.unlink()
    with pytest.raises(InputError, match="predates"):
        plan_replacements(Workspace.at(tmp_path / "old"), 1000)


@pytest.fixture(scope="module")
def overloaded(tmp_path_factory):
    """U012 has twice the load that its rating can bear."""
    folder = tmp_path_factory.mktemp("sizes")
    units = fleets.ledger(0, 30, failed=12, district="<b>North</b>", failure_cost=50_000)
    units = units.iloc[np.r_[12:42, :12]].reset_index(drop=True)
    units.loc[0, "mean_load_pu"] = 0.6
    settings = '[futures]\ncount = 200\nload_growth_pct = 0\n[decisions]\nareas = ["district"]\n'
    return Workspace.at(folder), fleets.run(
        folder, units, settings=settings + "standard_kva = [50, 100, 200]"
    )


def test_a_larger_unit_wears_as_the_hourly_sum_says():
    model, year = ageing_model(Ageing(), 50.0), fleets.weather(end="2021-01-01")
    load, air = fleets.load(["A"], end="2021-01-01", mean_pu=0.5).load_pu.to_numpy(), year.to_numpy()[:, 2:].T

    def wear(scale):
        return hourly_damage(model, load * scale, *air.astype(float)).sum()

    curve = np.log([[wear(peak / load.max()) for peak in PEAKS_PU]])
    for share in (0.8, 0.5, 0.25):
        found = wear_ratio(curve, np.array([[1.2 * load.max()]]), np.array([share]))
        assert found.item() == pytest.approx(wear(1.2 * share) / wear(1.2), rel=0.03)


def test_an_overloaded_unit_is_upsized_or_the_plan_says_why_not(overloaded, tmp_path):
    workspace, out = overloaded
    assert set(out.larger_replacements.query("new_rated_kva == 100").replacement_cost) == {2000 + 25 * 100}
    assert out.priorities.query("unit_id == 'U012'").recommended_kva.item() >= 100
    afr_plan(workspace, "--budget", "1e6", "-o", str(tmp_path / "plan.xlsx"))
    row = pd.read_excel(tmp_path / "plan.xlsx", engine="openpyxl").set_index("unit_id").loc["U012"]
    assert (row.rated_kva, row.district, row.site_id) == (50, "<b>North</b>", "U012")
    assert row.new_rated_kva >= 100
    same = plan_replacements(workspace, 1e6, like_for_like=True)
    assert all(each.new_rated_kva == each.rated_kva for each in same.replacements)
    assert same.comparison[0].net_benefit < plan_replacements(workspace, 1e6).comparison[0].net_benefit
    assert same.held_back == plan_replacements(workspace, 1e6).held_back == []
    tight = plan_replacements(workspace, 2000 + 25 * 100 + 1)
    sizes = out.priorities.set_index("unit_id").recommended_kva
    assert tight.held_back == [
        each.unit_id for each in tight.replacements if each.new_rated_kva < sizes[each.unit_id]
    ]
    assert tight.held_back
    poor = plan_replacements(workspace, 10)
    assert [each.rank for each in poor.left_out] == list(range(1, 11))
    assert "more than a year's budget" in poor.left_out[0].reason

import json
import shutil
from itertools import product

import numpy as np
import pytest
from typer.testing import CliRunner

from pipeline.analyses.plan import plan_replacements
from pipeline.cli.app import build_app
from pipeline.errors import InputError
from pipeline.model.decisions.plan_benefit import replacement_benefits
from pipeline.model.decisions.plan_choice import NEVER, choose, oldest_first
from pipeline.workspace import Workspace
from tests.support import fleets

AHEAD = np.arange(1, 21)


def benefits_of(hazard, new_hazard, failure_cost, rate=0.05):
    return replacement_benefits(hazard[None], new_hazard[None], np.array([failure_cost]), np.ones(1), rate)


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
    assert found.net[0, year] == pytest.approx((never - planned).mean(), abs=0.01 * never.mean())


def test_successors_are_replaced_before_they_fail():
    # This unit fails at once, and each new one in its eighth year: two more purchases reach year 20.
    found = benefits_of(99.0 * AHEAD, 99.0 * np.maximum(AHEAD - 7, 0), 100.0)
    never = 100 * 1.05**-0.5 + 1.05**-8 + 1.05**-15
    assert found.net[0, 0] == pytest.approx(never - (1 + 1.05**-7 + 1.05**-14))


def test_replacing_never_pays_without_wear_or_without_harm():
    assert not benefits_of(0.1 * AHEAD, 0.1 * AHEAD, 5.0).pays.any()
    assert not benefits_of((AHEAD / 5) ** 3, 0.0 * AHEAD, 1.0).pays.any()


def test_a_unit_waits_until_its_hazard_outweighs_the_interest():
    found = benefits_of(np.maximum(AHEAD - 6, 0) * 0.5, 0.0 * AHEAD, 10.0)
    assert found.net[0, 0] > 0
    assert found.pays[0].argmax() == 6


@pytest.mark.parametrize("seed", range(6))
def test_choice_and_its_bound_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    money, years = 10.0 ** rng.integers(-3, 9), 1 + seed % 3
    cost = (rng.integers(0, 9, 7) if seed % 2 else rng.uniform(1, 9, 7)) * money
    value, budget = rng.uniform(-2, 9, (7, years)) * money, rng.uniform(4, 14) * money
    plans = np.array(list(product(range(-1, years), repeat=7)))
    padded = np.column_stack([value, np.zeros(7)])
    fits = np.all([(plans == year) @ cost <= budget for year in range(years)], axis=0)
    best = padded[np.arange(7), plans[fits]].sum(axis=1).max()
    assert choose(value, cost, budget).value == pytest.approx(best)
    for limits in ({}, {"alternatives": 2}, {"seconds": 0.0}):
        choice = choose(value, cost, budget, **limits)
        assert all(cost[choice.year == year].sum() <= budget for year in range(years))
        assert choice.value == pytest.approx(padded[np.arange(7), choice.year].sum())
        assert choice.bound >= best * (1 - 1e-9)


def test_a_budget_is_used_to_the_cent_and_no_further():
    assert choose(np.ones((2, 1)), np.array([0.1, 0.2]), 0.3).value == pytest.approx(2)
    assert choose(np.ones((2, 1)), np.array([5e6 + 0.01, 5e6]), 1e7).value == pytest.approx(1)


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
    assert len({row["unit_id"] for row in rows} - {"U000", "U001", "U002"}) == 4
    said = " ".join(result.stderr.split())
    assert all(words in said for words in ("oldest first", "gap: 0.000", "at 7 %", "uncalibrated"))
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

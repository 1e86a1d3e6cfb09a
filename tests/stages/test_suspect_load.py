"""Bad meters are set aside, and real overloads are not."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from pipeline.analyses.backtest.run import run_backtest
from pipeline.analyses.backtest.tables import by_model
from pipeline.analyses.explain.run import explain_unit
from pipeline.analyses.report.page import write_report
from pipeline.cli.summary import summary_lines
from pipeline.errors import InputError
from pipeline.stages.refresh import refresh
from tests.support.fleets import (
    AS_OF,
    QUICK,
    Published,
    assert_same_tables,
    ledger,
    load,
    put,
    run,
    workspace_of,
)

UNITS = ledger(0, 18, mean_load_pu=None, customers=12.0)
TRUE = load(UNITS.unit_id, start="2019-01-01", mean_pu=0.25)
ALWAYS = "2019", "2022"
FAULTS = {
    "U000": (10, *ALWAYS),
    "U001": (0.1, *ALWAYS),
    "U002": (10, "2021-09", "2022"),
    "U003": (0.1, "2021-03", "2022"),
    "U004": (6, *ALWAYS),
}
REAL = {
    "U005": (2.4, *ALWAYS),
    "U006": (2.4, "2021-07", "2021-08"),
    "U007": (1.5, "2021-10", "2022"),
    "U008": (0.1, "2021-03", "2021-04"),
}
DEAD = {"U009": (0, "2021-06", "2021-09")}


def changed(changes, loads=TRUE):
    loads = loads.reset_index(drop=True)
    for unit_id, (times, start, stop) in changes.items():
        loads.loc[(loads.unit_id == unit_id) & loads.time.between(start, stop, "left"), "load_pu"] *= times
    return loads


@pytest.fixture(scope="module")
def fleets(tmp_path_factory):
    workspace = workspace_of(tmp_path_factory.mktemp("faulty"), UNITS, loads=changed(FAULTS | REAL | DEAD))
    true = run(tmp_path_factory.mktemp("true"), UNITS, loads=changed(REAL))
    return Published(refresh(workspace, as_of=AS_OF)), true, workspace


def test_faults_are_marked_and_real_changes_are_not(fleets):
    out, true, _ = fleets
    assert (
        list(out.units.dropna(subset="load_suspect").unit_id)
        == list(out.meters_to_check.unit_id)
        == list(FAULTS)
    )
    assert true.units.load_suspect.isna().all()
    assert out.priorities.unit_id[0] == "U005"


def test_each_is_rated_from_its_next_best_evidence(fleets):
    out, true, _ = fleets
    assert list(out.units.load_source[:5]) == ["customers", "customers", "measured", "measured", "customers"]
    ratio = out.lifetimes.life_used / true.lifetimes.life_used
    assert ratio[[0, 1, 4]].between(0.6, 1.6).all()
    np.testing.assert_allclose(ratio.drop([0, 1, 4]), 1, rtol=0.02)


def test_the_risk_if_the_meter_is_right_is_shown(fleets):
    out, _, workspace = fleets
    listed = out.meters_to_check.set_index("unit_id")
    times = listed.failure_probability_1y_if_right / listed.failure_probability_1y
    assert (times[["U000", "U002", "U004"]] > 3).all() and (times[["U001", "U003"]] < 1).all()
    assert listed.months["U002"][0] == "2021-09"
    assert "Meters to check: 5" in "".join(summary_lines(workspace))
    assert "no unit could have survived" in write_report(workspace).read_text(encoding="utf-8")
    for unit_id in ("U000", "U002"):
        facts = explain_unit(workspace, unit_id, load_factor=0.8)
        assert facts["load_suspect"] and facts["what_if_warnings"] == []


def test_a_recent_rise_is_in_the_reason(fleets):
    risen = fleets[0].priorities.query("reason.str.contains('recent rise')")
    assert list(risen.unit_id) == ["U007"] and "in the last 3 months" in risen.reason.iloc[0]


def test_bills_are_the_next_best_and_can_be_suspect_too(tmp_path):
    months = pd.period_range("2021-01", "2021-12", freq="M")
    bills = pd.DataFrame(
        {"unit_id": "U000", "month": months.astype(str), "energy_kwh": months.days_in_month * 24 * 9.5}
    )
    workspace = workspace_of(
        tmp_path,
        UNITS[:7].drop(columns="customers"),
        loads=changed(FAULTS).query("unit_id in ['U000', 'U005']"),
    )
    put(
        workspace,
        "load/bills.csv",
        pd.concat([bills, bills.assign(unit_id="U001", energy_kwh=bills.energy_kwh * 8)]),
    )
    units = Published(refresh(workspace, as_of=AS_OF)).units
    assert list(units.load_source[:2]) == ["energy", "fleet"] and units.load_suspect[:2].notna().all()
    assert units.mean_load_used_pu[0] == pytest.approx(0.2, rel=1e-3)


def test_a_meter_that_goes_wrong_this_month_is_caught_by_night(tmp_path):
    loads = changed({"U000": (10, "2021-12-10", "2022"), "U001": (10, "2021-10", "2022")}).query(
        "unit_id < 'U003'"
    )
    workspace = workspace_of(tmp_path, UNITS[:3], loads=loads[loads.time < "2021-12-05"])
    before = Published(refresh(workspace, as_of=date(2021, 12, 5)))
    put(workspace, "load/new.parquet", loads[loads.time.between("2021-12-05", "2021-12-15", "left")])
    night = Published(refresh(workspace, as_of=date(2021, 12, 15)))
    assert list(night.meters_to_check.unit_id) == ["U000", "U001"]
    np.testing.assert_allclose(night.lifetimes.life_used, before.lifetimes.life_used, rtol=0.01)
    assert_same_tables(night, Published(refresh(workspace, as_of=date(2021, 12, 15), full=True)))


def test_zeros_can_be_declared_true(tmp_path):
    loads = changed(DEAD).query("unit_id == 'U009' and time >= '2021'")
    gap, idle = (
        run(tmp_path / zeros, UNITS[9:10], loads=loads, settings=f'[inputs]\nzeros = "{zeros}"')
        for zeros in ("gap", "idle")
    )
    assert idle.units.mean_load_used_pu[0] == pytest.approx(loads.load_pu.mean(), rel=1e-4)
    assert gap.lifetimes.life_used[0] > 1.3 * idle.lifetimes.life_used[0]
    assert "zeros_taken_as_gaps" in gap.codes - idle.codes


def test_settings_for_the_future_leave_the_past_alone(tmp_path):
    def with_growth(text):
        out = run(tmp_path, ledger(0, 3, mean_load_pu=0.35), settings=QUICK + text)
        return (
            out.lifetimes.life_used,
            out.unit_risk.failure_probability_1y,
            "growth_sets_the_past" in out.codes,
        )

    used, risk, warned = with_growth("")
    for apart in ("load_growth_pct = [5]", "load_growth_pct = 5\n[history]\nload_growth_pct = 1"):
        same, higher, warned_apart = with_growth(apart)
        assert same.equals(used) and (higher > risk).all() and not (warned or warned_apart)
    younger, _, warned = with_growth("load_growth_pct = 5")
    assert (younger < used).all() and warned


def test_a_backtest_before_the_load_and_weather_says_so_and_can_use_them(tmp_path):
    units = ledger(0, 6, failed=3, mean_load_pu=None)
    loads = pd.concat(load([i], end="2021-01-01", mean_pu=0.45 if i < "G" else 0.2) for i in units.unit_id)
    workspace, cutoff = workspace_of(tmp_path, units, loads=loads), date(2019, 6, 1)
    with pytest.raises(
        InputError, match=r"weather starts on 2020-01-01, after the cutoff, and the load .*--use-later-data"
    ):
        run_backtest(workspace, cutoff)
    test = run_backtest(workspace, cutoff, use_later_data=True)
    hazard = test.forecast.hazards["exposure"][:, 0]
    assert hazard[test.outcomes.failed].min() > hazard[~test.outcomes.failed].max()
    assert all("after the cutoff" in row["note"] for row in by_model(test))

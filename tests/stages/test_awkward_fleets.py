"""Each of these must end in a result or a plain message. Every run also passes the publication checks."""

import numpy as np
import pandas as pd
import pytest

from pipeline.errors import InputError
from tests.support.fleets import QUICK, ledger, load, run, weather

UNCALIBRATED = QUICK + "[ageing]\ncalibrate = false\n"


@pytest.mark.parametrize("kind", ["scrapped", "in_service", "failed"])
def test_one_unit_has_a_lifetime_but_no_rate(tmp_path, kind):
    out = run(tmp_path, ledger(**{kind: 1}))
    assert out.lifetimes.lifetime_years_p50[0] >= out.lifetimes.age_years[0]
    assert out.unit_afr.afr_per_year.isna().all()
    assert out.unit_afr.relative_ageing[0] == pytest.approx(1)
    assert "NULL" in out.warnings


@pytest.mark.parametrize(("scrapped", "training"), [(0, 10), (19, 29), (39, 39)])
def test_too_few_scrapped_for_two_groups(tmp_path, scrapped, training):
    out = run(tmp_path, ledger(scrapped, 10))
    assert out.groups.unit_count.tolist() == [training, training]
    assert out.unit_afr.afr_per_year.between(1e-9, 1).all()
    assert ("projected" in out.warnings) == (scrapped < 20)


def test_identical_units_form_one_group_and_share_a_rate(tmp_path):
    units = ledger(45, commissioned_on="2000-01-01", scrapped_on="2021-06-01", mean_load_pu=0.3)
    out = run(tmp_path, units)
    assert out.groups.group_id.tolist() == [0, 1]
    assert out.unit_afr.relative_ageing.to_numpy() == pytest.approx(1, abs=0.002)


@pytest.mark.parametrize("mean_load_pu", [0.0, 0.02])
def test_all_censored_publishes_dp_and_no_rates(tmp_path, mean_load_pu):
    cold = weather().assign(temperature_c=lambda table: table.temperature_c - 15)
    out = run(tmp_path, ledger(22, 3, mean_load_pu=mean_load_pu, peak_load_pu=4 * mean_load_pu), climate=cold)
    assert (out.lifetimes.censored_share == 1).all()
    assert out.lifetimes.lifetime_years_p05.isna().all()
    assert out.lifetimes.dp.between(700, 999).all()
    assert out.unit_afr.afr_per_year.isna().all() and out.unit_afr_density.empty
    assert "paper ageing" in out.warnings.lower()


def test_a_meter_that_reads_zero_is_named(tmp_path):
    units = ledger(3, 2)
    out = run(tmp_path, units, loads=load(["U004"], mean_pu=0))
    assert "1 unit (U004) is zero all year" in out.warnings


def test_only_the_longest_life_a_failure(tmp_path):
    units = ledger(0, 30, failed=1)
    units.loc[0, "commissioned_on"] = pd.Timestamp("1980-01-01")
    out = run(tmp_path / "with", units)
    assert 25 < out.groups.scale_years[0] < 80
    assert expected_failures(out) == pytest.approx(expected_failures(run(tmp_path, units[1:])), rel=0.25)


def early_failures(failed):
    units = ledger(0, 100, failed=20).drop(range(failed, 20))
    early = units.scrapped_on.notna()
    units.loc[early, "commissioned_on"] += pd.Timedelta(days=3000)
    units.loc[early, "scrapped_on"] -= pd.to_timedelta(np.arange(failed) % 5 * 365, "D")
    return units


def expected_failures(out):
    return out.unit_afr.query("status == 'in_service'").failure_probability_1y.sum()


@pytest.fixture(scope="module")
def as_failures_come(tmp_path_factory):
    """Expected failures by count and settings. In one workspace, so that the survivors are simulated once."""
    folder = tmp_path_factory.mktemp("failures")
    return {
        (failed, settings): expected_failures(run(folder, early_failures(failed), settings=settings))
        for failed in (5, 19, 20)
        for settings in (QUICK, UNCALIBRATED)
    }


@pytest.mark.parametrize("settings", [QUICK, UNCALIBRATED])
def test_five_early_failures_do_not_condemn_a_hundred_survivors(as_failures_come, settings):
    # The records show one failure a year.
    assert 0.2 < as_failures_come[5, settings] < 4


@pytest.mark.parametrize("settings", [QUICK, UNCALIBRATED])
def test_the_twentieth_failure_makes_no_jump(as_failures_come, settings):
    assert as_failures_come[20, settings] == pytest.approx(as_failures_come[19, settings], rel=0.2)


def test_dates_around_the_as_of_date(tmp_path):
    units = ledger(22, 2).set_index("unit_id")
    units.loc["U022", "commissioned_on"] = pd.Timestamp("2022-01-01")
    units.loc["U023", "commissioned_on"] = pd.Timestamp("2022-01-02")
    units.loc["S000", ["scrapped_on", "scrap_reason"]] = pd.Timestamp("2023-01-01"), "ageing_failure"
    out = run(tmp_path, units.reset_index())
    rates = out.unit_afr.set_index("unit_id")
    assert rates.loc["U022", ["age_years", "dp", "relative_ageing"]].tolist() == [0, 1000, 1]
    assert rates.afr_per_year["U022"] == pytest.approx(0, abs=1e-12)
    assert "U023" not in rates.index and "U023" in out.warnings
    assert out.rejects.line.tolist() == [25]
    assert rates.status["S000"] == "in_service"
    assert out.lifetimes.set_index("unit_id").method["S000"] == "projected"


def test_a_fleet_that_outlives_the_model_is_called_out(tmp_path):
    out = run(tmp_path, ledger(22, 3, mean_load_pu=0.7))
    assert set(out.lifetimes.method) == {"outlived_model", "projected"}
    assert out.lifetimes.lifetime_years_p95.to_numpy() == pytest.approx(out.lifetimes.age_years)
    assert out.unit_afr.below_end_of_life.sum() == 3
    assert "too harsh" in out.warnings


@pytest.mark.parametrize(
    ("units", "inputs", "message"),
    [
        (ledger(2).drop(columns="mean_load_pu"), {}, "default_mean_load_pu"),
        (ledger(0, 2, commissioned_on="2030-01-01"), {}, "ledger.csv: every unit is commissioned after"),
        (ledger(2, paper="upgraded", oxygen="high"), {}, "ledger.csv, line 2.*a_coefficients"),
        (ledger(2), {"climate": weather(end="2020-03-01")}, "town"),
        (ledger(2), {"climate": pd.concat([weather(), weather().assign(station_id="b")])}, "station_id"),
    ],
)
def test_what_cannot_be_simulated_says_what_to_give(tmp_path, units, inputs, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, units, **inputs)

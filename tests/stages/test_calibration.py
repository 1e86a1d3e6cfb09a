"""Calibration end to end. The truth is the same fleet, simulated with another rate_factor."""

import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.stats import burr12

from pipeline.model.calibration.observed import Observed
from pipeline.stages.refresh import refresh
from tests.support.fleets import AS_OF, QUICK, Published, assert_same_tables, ledger, put, run, workspace_of

UNITS = ledger(30, 30, mean_load_pu=np.random.default_rng(0).uniform(0.1, 0.25, 60))
UNITS["peak_load_pu"] = 4.1 * UNITS.mean_load_pu
ONE_GROUP = QUICK + "[groups]\ncount = 1\n"


def samples_of(truth, units=slice(0, 60, 2)):
    rows = truth.lifetimes[units]
    return pd.DataFrame({"unit_id": rows.unit_id, "measured_on": AS_OF, "dp": rows.dp})


@pytest.fixture(scope="module")
def truth(tmp_path_factory):
    return run(tmp_path_factory.mktemp("truth"), UNITS, settings=ONE_GROUP + "[ageing]\nrate_factor = 2.5")


@pytest.fixture(scope="module")
def runs(tmp_path_factory, truth):
    workspace = workspace_of(tmp_path_factory.mktemp("fleet"), UNITS, settings=ONE_GROUP)
    before = Published(refresh(workspace, as_of=AS_OF))
    impossible = [("S001", AS_OF, 1400), ("S003", date(1950, 1, 1), 500), ("nobody", AS_OF, 500)]
    later = [("S005", date(2023, 1, 1), 210)]
    extra = pd.DataFrame(impossible + later, columns=["unit_id", "measured_on", "dp"])
    put(workspace, "measurements/lab.csv", pd.concat([samples_of(truth), extra]))
    return workspace, before, Published(refresh(workspace, as_of=AS_OF))


def test_without_evidence_the_factor_is_one_and_says_so(runs):
    row = runs[1].calibration.iloc[0]
    assert (row.rate_factor, row.evidence) == (1, "none")
    assert np.isnan(row.rate_factor_lo) and "uncalibrated" in runs[1].warnings
    assert not runs[1].unit_risk.calibrated.any()


def test_measurements_give_the_true_fleet_without_simulating_again(runs, truth):
    out = runs[2]
    row = out.calibration.iloc[0]
    assert row.rate_factor == pytest.approx(2.5, rel=0.02)
    assert row.rate_factor_lo < 2.5 < row.rate_factor_hi
    assert (row.evidence, row.measured_units, row.best_moisture_model) == ("measurements", 30, "ambient")
    assert out.lifetimes.dp.to_numpy() == pytest.approx(truth.lifetimes.dp, rel=0.02)
    assert out.groups.scale_years[0] == pytest.approx(truth.groups.scale_years[0], rel=0.02)
    assert out.unit_afr_curve.dp.to_numpy() == pytest.approx(truth.unit_afr_curve.dp, rel=0.02)
    assert json.loads(out.runs.reused[0])["histories"] == 60
    assert "uncalibrated" not in out.warnings and "trend" not in out.warnings


def test_the_factors_uncertainty_widens_lifetimes_and_rates(runs, truth):
    def width(table, low, high):
        return np.log(table[high] / table[low]).median()

    for table, low, high in (
        ("lifetimes", "lifetime_years_p05", "lifetime_years_p95"),
        ("groups", "scale_years_lo", "scale_years_hi"),
        ("unit_afr", "afr_p05", "afr_p95"),
    ):
        assert width(getattr(runs[2], table), low, high) > 1.01 * width(getattr(truth, table), low, high)


def test_impossible_measurements_are_rejects(runs):
    assert runs[2].rejects[["file", "line"]].to_numpy().tolist() == [
        ["measurements/lab.csv", n] for n in (32, 33, 34)
    ]


def test_a_calibrated_night_reuses_lifetimes_and_equals_a_full_run(runs):
    night = Published(refresh(runs[0], as_of=date(2022, 1, 9)))
    assert json.loads(night.runs.reused[0])["lifetimes"] == 30
    assert_same_tables(night, Published(refresh(runs[0], as_of=date(2022, 1, 9), full=True)))


@pytest.mark.parametrize("moisture", ["breathing", "sealed"])
def test_a_wrong_moisture_model_is_named(tmp_path, moisture):
    units = ledger(0, 40, mean_load_pu=np.linspace(0.1, 0.4, 40))
    truth = run(tmp_path / "truth", units, settings=f'[ageing]\nmoisture = "{moisture}"\nrate_factor = 5')
    workspace = workspace_of(tmp_path / "fleet", units)
    put(workspace, "measurements/lab.csv", samples_of(truth, slice(None)))
    out = Published(refresh(workspace, as_of=AS_OF))
    assert out.calibration.best_moisture_model[0] == moisture
    assert f'"{moisture}" fits the evidence best' in out.warnings


def test_failures_alone_calibrate_and_the_records_are_reconciled(tmp_path):
    """Units fail when their simulated life_used passes a threshold near 0.4, so the factor is near 2.5."""
    rng = np.random.default_rng(1)
    units = ledger(0, 300, seed=1, load_growth_pct=0)  # so that life_used is proportional to age
    alive = run(tmp_path / "alive", units).lifetimes
    failure_age = alive.age_years * 0.43 * rng.weibull(5, 300) / alive.life_used
    failed = failure_age < alive.age_years
    units["scrapped_on"] = (
        units.commissioned_on + pd.to_timedelta((failure_age * 365.25).round(), "D")
    ).where(failed)
    units["scrap_reason"] = np.where(failed, "ageing_failure", None)
    settings = QUICK + "[inputs]\nrecords_start = 1980-01-01"
    out = run(tmp_path / "failing", units, settings=settings)
    row = out.calibration.iloc[0]
    assert (row.evidence, row.recorded_failures) == ("failures", failed.sum())
    assert row.rate_factor == pytest.approx(2.5, rel=0.15)
    assert row.exposure_implied_failures == pytest.approx(failed.sum(), rel=0.02)
    assert "disagree" not in out.warnings
    fits = out.records_weibull.set_index("fit").scale_years
    assert fits["naive"] < fits["records"]


def test_rates_that_the_records_contradict_bring_a_warning(tmp_path):
    settings = QUICK + "[inputs]\nrecords_start = 1990-01-01"
    out = run(tmp_path, ledger(30, 100, mean_load_pu=0.36), settings=settings)
    assert "unit_afr disagree with the records" in out.warnings and "too high" in out.warnings


def test_exposure_ranks_a_fleet_that_has_no_weibull(tmp_path):
    units = ledger(0, 8, commissioned_on="2015-01-01", mean_load_pu=np.linspace(0.01, 0.03, 8))
    out = run(tmp_path, units, settings="[futures]\nyears = 10")
    assert out.unit_afr.afr_per_year.isna().all() and out.unit_risk_curve.afr_hazard.isna().all()
    assert (np.diff(out.unit_risk.failure_probability_1y) > 0).all()


def burr_hazard(out, *paths, draws=slice(None)):
    """The published draws, put through SciPy's distribution. Each path is a unit's wear with a typical unit's."""
    with np.load(out.directory / ".forecast-1.npz") as drawn:
        shape, frailty, [trust] = drawn["shape"], drawn["frailty"], drawn["trust"]
        law = burr12(shape, 1 / frailty, scale=np.exp(drawn["log_scale"]) / frailty ** (1 / shape))
    start, end = (
        own.to_numpy()[:, None] ** trust * usual.to_numpy()[:, None] ** (1 - trust) for own, usual in paths
    )
    return -np.log(np.exp(law.logsf(end) - law.logsf(start))[:, draws].mean(axis=1))


def test_without_growth_or_spread_the_exposure_hazard_has_a_closed_form(tmp_path):
    spreads = ("load_growth_pct", "load_growth_sd_pct", "load_sd_pct", "temperature_sd_k", "humidity_sd_pct")
    out = run(tmp_path, ledger(0, 5), settings=QUICK + "".join(f"{key} = 0\n" for key in spreads))
    curve = out.unit_risk_curve.merge(out.lifetimes, on="unit_id", suffixes=("", "_now"))
    pace, age, now = (
        (out.lifetimes.life_used / out.lifetimes.age_years).median(),
        curve.age_years,
        curve.life_used_now,
    )
    expected = burr_hazard(out, (now, pace * age), (curve.life_used, pace * (age + curve.year)))
    assert curve.exposure_hazard.to_numpy() == pytest.approx(expected, rel=1e-4)
    paths = (0 * now + 1e-12,) * 2, (curve.life_used - now, pace * curve.year)
    new = burr_hazard(out, *paths, draws=slice(2, None, 5))  # a new unit's is from every fifth draw
    assert curve.replacement_hazard[19::20].to_numpy() == pytest.approx(new[19::20], rel=1e-3)


def test_risk_follows_its_formulas(truth):
    curve = truth.unit_risk_curve.merge(truth.lifetimes, on="unit_id", suffixes=("", "_now"))
    assert curve.groupby("unit_id").exposure_hazard.diff().dropna().between(0, 10 + 1e-9).all()
    scale, shape = truth.groups.loc[1, ["scale_years", "shape"]]
    expected = ((curve.age_years + curve.year) / scale) ** shape - (curve.age_years / scale) ** shape
    assert curve.group_hazard.to_numpy() == pytest.approx(expected)
    first = curve.query("year == 1").merge(truth.unit_afr, on="unit_id")
    assert -np.expm1(-first.afr_hazard.to_numpy()) == pytest.approx(first.failure_probability_1y)
    fifth = curve.query("year == 5").merge(truth.unit_afr, on="unit_id")
    assert (fifth.afr_hazard / fifth.group_hazard).to_numpy() == pytest.approx(fifth.relative_ageing, rel=0.1)


@pytest.mark.parametrize("moisture", ["breathing", "sealed"])
def test_the_short_cut_to_another_moisture_model_matches_simulating_it(tmp_path, monkeypatch, moisture):
    seen = []
    under = Observed.under
    monkeypatch.setattr(
        Observed, "under", lambda *given: seen.append((given[1], under(*given))) or seen[-1][1]
    )
    units = ledger(0, 6, mean_load_pu=np.linspace(0.1, 0.35, 6), load_growth_pct=2)
    truth = run(tmp_path / "truth", units, settings=f'[ageing]\nmoisture = "{moisture}"')
    workspace = workspace_of(tmp_path / "fleet", units)
    put(workspace, "measurements/lab.csv", samples_of(truth, slice(None)).assign(dp=500))
    refresh(workspace, as_of=AS_OF)
    assert dict(seen)[moisture].records.exit_life_used == pytest.approx(truth.lifetimes.life_used, rel=0.1)


def test_a_few_failures_far_from_the_model_and_mean_day_futures_are_warned_of(tmp_path):
    out = run(tmp_path, ledger(0, 5, failed=3, mean_load_pu=0.6), settings=QUICK + 'method = "mean-day"')
    assert "times the simulated paper life" in out.warnings and "understates risk" in out.warnings
    assert not out.unit_risk.calibrated.any()

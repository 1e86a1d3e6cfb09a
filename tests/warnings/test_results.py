"""Every declared warning fires in a whole refresh, and none fires for a sound fleet."""

import re
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

from pipeline.model.calibration import sampling
from pipeline.model.restoration import response
from pipeline.publish.tables.dictionary import warnings_page
from pipeline.stages.refresh import refresh
from pipeline.warnings import results
from pipeline.warnings.registry import DECLARED
from pipeline.warnings.types import SEVERITIES, WarningType
from tests.support.fleets import AS_OF, QUICK, Published, ledger, load, put, run, weather, workspace_of

ONE_GROUP = QUICK + "[groups]\ncount = 1\n"


def declared(module):
    return [each for each in vars(module).values() if isinstance(each, WarningType)]


def refreshed(workspace):
    return Published(refresh(workspace, as_of=AS_OF))


def untidy_weather(folder):
    town = weather().assign(latitude=30.0, longitude=100.0)
    town = town[~town.time.dt.strftime("%m-%d").isin(["03-10", "03-11"])]
    winter = weather(end="2020-02-01").assign(station_id="hill", latitude=31.0, longitude=100.0)
    coast = weather().assign(station_id="coast", latitude=20.0, longitude=110.0)
    units = ledger(0, 5, station_id=["town", "hill", None, None, "town"], longitude=100.0)
    units["latitude"] = [30, 30, 35, None, 30]
    units.loc[4, "commissioned_on"] = pd.Timestamp("2023-01-01")
    units["rated_kva"] = [50, 50, 50, 50, 50]
    rejected = units[:1].assign(unit_id="X", rated_kva=-1)
    return run(folder, pd.concat([units, rejected]), climate=pd.concat([town, winter, coast]))


def untidy_meters(folder):
    units = ledger(0, 12, mean_load_pu=[*[None] * 10, 0.3, 0.9])
    spikes = load(["U001"])
    spikes.loc[::500, "load_pu"] = 9.0
    loads = [
        load(["U000"], mean_pu=8),
        spikes,
        load(["U002"], mean_pu=0.004),
        load(["U003"], mean_pu=1.4),
        load(["U004"], mean_pu=0),
        load(["U005"], end="2020-01-01 10:00"),
        load(["U006"], start="2021-09-01"),
        load(["U007"], start="2016-01-01", end="2017-01-01"),
        load(["U008"]).assign(load_pu=lambda rows: rows.load_pu * (rows.time < "2021-10")),
        load(["stranger"], start="2021-12-01"),
    ]
    return run(folder, units, loads=pd.concat(loads))


def coarse_records(folder):
    units = ledger(0, 5, mean_load_pu=None, customers=8)
    units.loc[0, "commissioned_on"] = None
    bills = pd.DataFrame(
        {"unit_id": ["U000", "U001", "U002"], "month": "2021-06", "energy_kwh": [9e3, 8e3, 9e6]}
    )
    workspace = workspace_of(folder, units)
    put(workspace, "load/bills.csv", bills)
    return refreshed(workspace)


def no_load_at_all(folder):
    settings = (
        QUICK + 'method = "mean-day"\n[inputs]\ndefault_mean_load_pu = 0.02\n[ageing]\ncalibrate = false\n'
    )
    units = ledger(0, 4, mean_load_pu=None, failure_cost=900.0)
    return run(folder, units, settings=settings + '[decisions]\nprobability = "afr"')


def twins_far_past_their_life(folder):
    units = ledger(45, 1, mean_load_pu=0.6, commissioned_on=pd.Timestamp("2005-01-01"), scrapped_on=None)
    units["scrapped_on"] = [*[pd.Timestamp("2020-01-01")] * 45, None]
    units.loc[45, "commissioned_on"] = pd.Timestamp("1970-01-01")
    return run(folder, units)


def two_scrapped_units(folder):
    return run(
        folder, ledger(2, mean_load_pu=0.35), settings=QUICK + "load_growth_pct = 2\n[groups]\ncount = 3"
    )


def early_failures_of_light_units(folder):
    units = ledger(12, 40, failed=12, mean_load_pu=0.1)
    failed = units.scrap_reason == "ageing_failure"
    days = np.geomspace(3, 6000, failed.sum()).round()
    units.loc[failed, "commissioned_on"] = units.scrapped_on[failed] - pd.to_timedelta(days, "D")
    return run(folder, units, settings=ONE_GROUP)


def failures_before_the_records(folder):
    return run(folder, ledger(0, 5, failed=3), settings=QUICK + "[inputs]\nrecords_start = 2021-12-15")


def unlike_units_in_one_group(folder):
    units = ledger(60, mean_load_pu=np.tile([0.22, 0.36], 30), commissioned_on=pd.Timestamp("2015-01-01"))
    return run(folder, units, settings=ONE_GROUP)


def groups_by_an_idle_feature(folder, weights=""):
    units = ledger(50, voltage_kv=np.tile([10, 20], 25))
    return run(folder, units, settings=QUICK + "[groups]\ncount = 2\n" + weights)


def paper_from_a_drier_fleet(folder):
    units = ledger(0, 40, mean_load_pu=np.linspace(0.1, 0.5, 40))
    truth = run(folder / "truth", units, settings=ONE_GROUP + '[ageing]\nmoisture = "breathing"')
    samples = truth.lifetimes[["unit_id", "dp"]].assign(measured_on=AS_OF)
    twice = samples[5:6].assign(measured_on="2021-06-01")
    odd = pd.concat([twice, twice.assign(measured_on="2021-07-01", dp=120), twice.assign(unit_id="nobody")])
    workspace = workspace_of(folder / "fleet", units, settings=ONE_GROUP)
    put(workspace, "measurements/lab.csv", pd.concat([samples, odd]))
    return refreshed(workspace)


def sealed_paper_at_one_load(folder):
    commissioned = pd.Timestamp("2018-01-01") - pd.to_timedelta(np.linspace(0, 16000, 30).round(), "D")
    units = ledger(0, 30, mean_load_pu=0.45, commissioned_on=commissioned, load_growth_pct=0)
    truth = run(folder / "truth", units, settings=ONE_GROUP + '[ageing]\nmoisture = "sealed"')
    workspace = workspace_of(folder / "fleet", units, settings=ONE_GROUP)
    put(workspace, "measurements/lab.csv", truth.lifetimes[["unit_id", "dp"]].assign(measured_on=AS_OF))
    return refreshed(workspace)


def one_sample_and_no_failures(folder):
    settings = ONE_GROUP + "[inputs]\nrecords_start = 2000-01-01"
    workspace = workspace_of(folder, ledger(0, 150, mean_load_pu=0.3), settings=settings)
    put(
        workspace,
        "measurements/oil.csv",
        pd.DataFrame({"unit_id": ["U000"], "measured_on": AS_OF, "furfural_ppm": 4}),
    )
    return refreshed(workspace)


def failures_the_paper_denies(folder):
    units = ledger(0, 30, failed=3, mean_load_pu=0.1)
    workspace = workspace_of(folder, units, settings=ONE_GROUP + "[inputs]\nrecords_start = 2021-01-01")
    samples = pd.DataFrame({"unit_id": units.unit_id[3:], "measured_on": AS_OF, "dp": 800})
    put(workspace, "measurements/lab.csv", samples)
    return refreshed(workspace)


def many_failures_of_new_paper(folder):
    units = ledger(0, 10, failed=30, mean_load_pu=0.05)
    workspace = workspace_of(folder, units, settings=ONE_GROUP + "[inputs]\nrecords_start = 2021-01-01")
    samples = pd.DataFrame({"unit_id": units.unit_id[30:], "measured_on": AS_OF, "dp": 900})
    put(workspace, "measurements/lab.csv", samples)
    return refreshed(workspace)


def only_reactive_power(folder):
    return run(
        folder,
        ledger(0, 1),
        loads=load(["U000"], start="2021-12-01").rename(columns={"load_pu": "load_kvar"}),
    )


def a_table_that_may_not_be_refined(folder):
    """No settings were found that the usual limits fail on, so the limits are narrowed."""
    with patch.object(response, "_MOST_STEPS", response.Steps(load=1, shift=1, dry=1, wet=1)):
        return run(folder, ledger(0, 2), settings=QUICK + "temperature_sd_k = 5")


def a_list_of_failures_that_stops(folder):
    units = ledger(0, 30, failed=12, note=["opened"] * 12 + [None] * 30)
    units.loc[:11, "scrapped_on"] = pd.date_range("2015-01-01", periods=12, freq="MS")
    with patch.multiple(sampling, _POINTS_A_ROUND=16, _MOST_ROUNDS=3):
        return run(folder, units, settings=QUICK + '[forecast]\nfactors = ["Note"]')


def failures_without_causes_or_ages(folder):
    units = ledger(0, 40, failed=12, commissioned_on=None)
    units.loc[:11, "scrap_reason"] = "failure"
    return run(folder, units, settings=QUICK + "[inputs]\ndefault_age_years = 20")


def a_damaged_last_run(folder):
    workspace = workspace_of(folder, ledger(0, 3))
    (refresh(workspace, as_of=AS_OF).directory / "unit_afr.parquet").write_bytes(b"torn")
    return refreshed(workspace)


FIRED_BY = {
    untidy_weather: "station_unusable weather_calendar_gap station_far station_replaced commissioned_later"
    " other_failures_not_counted unit_without_station rows_rejected load_from_ledger uncalibrated fit_on_projections",
    untidy_meters: "load_wrong_scale load_impossible_hours load_very_low load_very_high meter_stuck load_too_short"
    " load_of_unknown_unit load_from_fleet assumed_peak_high months_unmeasured load_stale load_zero"
    " load_suspect zeros_taken_as_gaps",
    coarse_records: "age_estimated coarse_load_impossible load_from_energy_or_peaks load_from_customers",
    no_load_at_all: "load_from_default calibration_off mean_day_futures not_limited_by_ageing placeholder_costs"
    " afr_missing_for_decisions",
    twins_far_past_their_life: "model_too_harsh below_end_of_life features_alike group_shape_held rate_capped",
    two_scrapped_units: "few_units too_few_lifetimes fewer_groups growth_sets_the_past",
    early_failures_of_light_units: "records_start_assumed rate_falls_with_age only_ageing_failures"
    " large_calibration",
    failures_before_the_records: "failures_before_records",
    unlike_units_in_one_group: "poor_weibull_fit",
    groups_by_an_idle_feature: "groups_alike",
    paper_from_a_drier_fleet: "residuals_trend_with_load measurement_outlier measurements_unused",
    sealed_paper_at_one_load: "better_moisture_model",
    one_sample_and_no_failures: "weak_calibration afr_disagrees_with_records models_differ",
    failures_the_paper_denies: "failures_far_from_paper_life",
    many_failures_of_new_paper: "risk_disagrees_with_records",
    only_reactive_power: "kvar_without_kw",
    a_table_that_may_not_be_refined: "futures_inaccurate",
    a_list_of_failures_that_stops: "failure_records_stop factor_gives_outcome_away forecast_rough",
    failures_without_causes_or_ages: "wear_cannot_be_told",
    a_damaged_last_run: "last_run_unreadable history_incomplete",
}
SCENES = {code: scene for scene, codes in FIRED_BY.items() for code in codes.split()}
NEEDS_PREFECT = {"ran_without_prefect"}  # fired in tests/flows


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    return cache(lambda scene: scene(tmp_path_factory.mktemp(scene.__name__)))


@pytest.mark.parametrize("code", [each.code for each in declared(results) if each.code not in NEEDS_PREFECT])
def test_each_warning_fires(published, code):
    assert code in published(SCENES[code]).codes


def test_relevance_is_advised_while_unused_and_groups_by_what_bears_on_life(published, tmp_path):
    by_entropy = published(groups_by_an_idle_feature)
    by_relevance = groups_by_an_idle_feature(tmp_path, 'weights = "relevance"')
    assert 'groups.weights = "relevance"' in by_entropy.warnings and "relevance" not in by_relevance.warnings
    assert by_entropy.groups.explained_variance[0] < 0.05 and by_relevance.groups.explained_variance[0] > 0.3


def test_a_sound_fleet_has_none(tmp_path):
    units = ledger(30, 10, mean_load_pu=None)
    loads = pd.concat(
        load([unit], mean_pu=pu) for unit, pu in zip(units.unit_id, np.tile([0.28, 0.3], 20), strict=True)
    )
    workspace = workspace_of(
        tmp_path, units, loads=loads, settings=ONE_GROUP + "[forecast]\nother_failures_per_year = 0.01"
    )
    dp = refreshed(workspace).lifetimes[["unit_id", "dp"]]
    put(workspace, "measurements/lab.csv", dp.assign(measured_on=AS_OF))
    assert refreshed(workspace).codes == set()


def test_the_table_has_the_worst_first_and_the_text_has_them_all(published):
    out = published(untidy_meters)
    table = pd.read_parquet(out.directory / "warnings.parquet")
    assert list(table.severity) == sorted(table.severity, key=list(SEVERITIES).index)
    assert set(table.severity) == set(SEVERITIES)
    texts = list(out.runs.warnings[0])
    assert texts == out.warnings.split("\n") and len(texts) == len(table)
    assert all(any(text.startswith(message) for text in texts) for message in table.message)


def test_codes_are_unique_and_each_has_a_remedy():
    assert len({each.code for each in DECLARED}) == len(DECLARED)
    assert all(re.fullmatch("[a-z][a-z0-9_]+", each.code) and each.remedy for each in DECLARED)


def test_the_manual_lists_every_warning():
    page = Path(__file__).parents[2] / "docs" / "warnings.md"
    assert page.read_text(encoding="utf-8") == warnings_page(), (
        "run python -m pipeline.publish.tables.dictionary"
    )

"""One fleet gives the same results in whatever form its records come."""

import shutil
from datetime import date

import numpy as np
import pandas as pd
import pytest

from benchmarks.validation import coarse
from pipeline.analyses.explain.run import explain_unit
from pipeline.analyses.explain.text import heading
from pipeline.errors import InputError
from pipeline.stages.refresh import refresh
from pipeline.workspace import Workspace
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

SITES = [f"P{i}" for i in range(6)]
SWAP = pd.Timestamp("2021-03-01")
SETTINGS = QUICK + "[groups]\nmin_units = 4\n"
PRESENT = pd.DataFrame(
    {
        "site_id": SITES,
        "commissioned_on": pd.to_datetime([SWAP, "2010-05-01", *["1990-01-01"] * 4]),
        "rated_kva": 50.0,
    }
)
# The first was uprated while its site was metered, and the second left ten years before that.
RETIRED = PRESENT[:2].assign(
    scrapped_on=PRESENT.commissioned_on[:2],
    commissioned_on=pd.Timestamp("1980-01-01"),
    rated_kva=[40.0, 50.0],
    scrap_reason=["upgrade", "FAILED"],
)
UNITS = pd.concat([PRESENT, RETIRED], ignore_index=True).assign(unit_id=[f"SN{9 - i}" for i in range(8)])
SITE_KW = (
    load(SITES)
    .assign(load_kw=lambda rows: rows.pop("load_pu") * 47.5)
    .drop(columns="load_pu", errors="ignore")
)


def refreshed(folder, files, settings=SETTINGS, as_of=AS_OF):
    workspace = workspace_of(folder, files.pop("ledger"), settings=settings)
    for name, rows in files.items():
        put(workspace, name, rows)
    return Published(refresh(workspace, as_of=as_of))


def rates(out):
    rows = out.units.merge(out.unit_afr.drop(columns="status")).sort_values(
        ["status", "commissioned_on", "dp"]
    )
    return rows[["rated_kva", "age_years", "dp", "afr_per_year", "mean_load_used_pu"]].to_numpy()


def customer_meters():
    """Three homes at each site, one of which exports by day."""
    sun = 8 * np.maximum(np.cos(2 * np.pi * (SITE_KW.time.dt.hour - 12) / 24), 0)
    shares = {"a": 0.5 * SITE_KW.load_kw + sun, "b": 0.4 * SITE_KW.load_kw, "c": 0.1 * SITE_KW.load_kw - sun}
    return pd.concat(
        SITE_KW.assign(meter_id=SITE_KW.unit_id + name, load_kw=kw) for name, kw in shares.items()
    )


def forms():
    reused = UNITS.drop(columns="unit_id").rename(columns={"site_id": "unit_id"})
    meters = customer_meters()
    return {
        "by site": {"ledger": UNITS, "load/a.parquet": SITE_KW.rename(columns={"unit_id": "site_id"})},
        "reused ids": {"ledger": reused, "load/a.parquet": SITE_KW},
        "retired apart": {"ledger": reused[:6], "ledger/retired.csv": reused[6:], "load/a.parquet": SITE_KW},
        "meters beside sites": {"ledger": reused, "load/a.parquet": meters},
        "meters and a map": {
            "ledger": UNITS,
            "load/a.parquet": meters.drop(columns="unit_id"),
            "meters/map.csv": meters[["meter_id", "unit_id"]].drop_duplicates(),
        },
    }


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    """Every unit has an id and a copy of the load of its own, and no site."""
    own = (
        SITE_KW.rename(columns={"unit_id": "site_id"})
        .merge(UNITS[["site_id", "unit_id"]])
        .drop(columns="site_id")
    )
    return refreshed(
        tmp_path_factory.mktemp("clean"), {"ledger": UNITS.drop(columns="site_id"), "load/a.parquet": own}
    )


@pytest.mark.parametrize("form", forms())
def test_each_form_gives_the_clean_forms_rates(tmp_path, clean, form):
    out = refreshed(tmp_path, forms()[form])
    np.testing.assert_allclose(rates(out), rates(clean), rtol=0.01)
    assert out.rejects.empty and set(out.units.site_id) == set(SITES)
    assert set(out.units.load_source) == {"meters" if "meters" in form else "measured"}
    assert list(out.units.failure_cause.dropna()) == ["unknown"]


def test_load_in_per_unit_is_of_the_unit_that_stood_there(tmp_path, clean):
    stood_kva = np.where((SITE_KW.unit_id == "P0") & (SITE_KW.time < SWAP), 40, 50)
    in_pu = SITE_KW.assign(load_pu=SITE_KW.load_kw / 0.95 / stood_kva).drop(columns="load_kw")
    np.testing.assert_allclose(
        rates(refreshed(tmp_path, {"ledger": UNITS, "load/a.parquet": in_pu})), rates(clean), rtol=1e-3
    )


def test_a_unit_that_left_before_the_records_is_back_cast_from_them(clean):
    units, means = clean.units.set_index("unit_id"), clean.features.query("feature == 'load_mean_pu'")
    in_2021 = SITE_KW.query("unit_id == 'P1' and time >= '2021'").load_kw.mean() / 47.5
    assert (units.measured_share["SN2"], units.mean_load_used_pu["SN2"]) == (
        0,
        pytest.approx(in_2021, rel=1e-3),
    )
    assert means.set_index("unit_id").value["SN2"] < 0.95 * in_2021


def test_a_unit_may_have_left_half_a_century_before_the_records(tmp_path):
    units = ledger(
        1, 1, site_id="P0", commissioned_on=["1950-01-01", "1969-07-20"], scrapped_on=["1969-07-20", None]
    )
    out = run(
        tmp_path, units, loads=SITE_KW.query("unit_id == 'P0'"), settings=QUICK + "load_growth_pct = [1, 3]"
    )
    gone, present = out.lifetimes.life_used / out.lifetimes.age_years
    assert 0 < gone < present and set(out.units.load_source) == {"measured"}


def test_a_bank_shares_its_sites_load(tmp_path):
    bank = ledger(in_service=2, site_id="P0", rated_kva=[20.0, 30.0])
    out = run(tmp_path, bank, loads=SITE_KW.query("unit_id == 'P0'"))
    whole = SITE_KW.query("unit_id == 'P0' and time >= '2021'").load_kw.mean() / 47.5
    assert list(out.units.mean_load_used_pu) == pytest.approx([whole, whole], rel=0.01)


def mixed_fleet():
    units = ledger(in_service=7, mean_load_pu=None, customers=[10, 10, None, None, None, 5, None])
    months = pd.period_range("2021-01", "2021-12", freq="M")
    return {
        "ledger": units.assign(
            annual_energy_kwh=[None] * 3 + [47.5 * 0.25 * 8766] + [None] * 3,
            peak_load_kva=[None] * 4 + [40, None, None],
        ),
        "load/hours.parquet": load(["U000"]),
        "load/bills.csv": pd.DataFrame(
            {
                "unit_id": "U001",
                "month": months.astype(str),
                "energy_kwh": months.days_in_month * 24 * 47.5 * 0.2,
            }
        ),
        "load/peaks.csv": pd.DataFrame({"unit_id": ["U002"], "time": ["2021-12-20"], "peak_kva": [45]}),
    }


def test_a_fleet_may_mix_every_kind_of_load(tmp_path):
    units = refreshed(tmp_path, mixed_fleet()).units
    assert list(units.load_source) == ["measured", "energy", "peak", "ledger", "ledger", "customers", "fleet"]
    mean, peak = units.mean_load_used_pu, units.peak_load_used_pu
    assert [mean[1], peak[2], mean[3], peak[4]] == pytest.approx([0.2, 0.9, 0.25, 0.8], rel=1e-3)
    assert mean[5] == pytest.approx((mean[0] + mean[1]) / 4, rel=1e-3)
    assert list(units.measured_share > 0) == [True] + [False] * 6
    for unit_id in units.unit_id:
        assert explain_unit(Workspace.at(tmp_path), unit_id, load_factor=0.9)["what_if_warnings"] == []


def test_a_ledgers_peak_in_kw_follows_the_power_factor_without_a_new_reading(tmp_path):
    units = ledger(in_service=1, mean_load_pu=None).assign(**{"Peak kW": 32})
    workspace = workspace_of(tmp_path, units, settings=SETTINGS)
    for power_factor, kva in ((0.8, 40), (1.0, 32)):
        workspace.settings_file.write_text(f"{SETTINGS}[inputs]\npower_factor = {power_factor}\n")
        out = Published(refresh(workspace, as_of=AS_OF)).units
        assert [out.peak_load_kva[0], out.peak_load_used_pu[0]] == pytest.approx([kva, kva / 50], rel=1e-3)


def test_a_night_with_new_kinds_of_record_equals_a_full_run(tmp_path):
    files = forms()["meters and a map"]
    readings, cut = files["load/a.parquet"], pd.Timestamp("2021-12-20")
    undated = UNITS.assign(commissioned_on=UNITS.commissioned_on.where(UNITS.site_id != "P5"))
    billed = ledger(in_service=2, mean_load_pu=None)
    files |= {"ledger": pd.concat([undated, billed]), "load/a.parquet": readings[readings.time < cut]}
    refreshed(tmp_path, dict(files), as_of=cut.date())
    workspace = Workspace.at(tmp_path)
    nights = [
        ("load/b.parquet", readings[readings.time >= cut], date(2021, 12, 28)),
        ("load/bills.csv", mixed_fleet()["load/bills.csv"], date(2021, 12, 29)),
        ("meters/map.csv", files["meters/map.csv"].replace({"unit_id": {"P3": "P4"}}), date(2021, 12, 30)),
        ("failures/a.csv", pd.DataFrame({"site_id": ["P2"], "failed_on": ["2021-12-25"]}), date(2022, 1, 2)),
    ]
    for name, rows, as_of in nights:
        put(workspace, name, rows)
        night = Published(refresh(workspace, as_of=as_of))
        assert_same_tables(night, Published(refresh(workspace, as_of=as_of, full=True)))
    assert "P2" in set(night.units.query("failure_cause == 'unknown'").site_id)


def test_customers_need_a_load_each(tmp_path):
    units = ledger(in_service=3, mean_load_pu=None, customers=[4, 8, None])
    with pytest.raises(InputError, match="kw_per_customer"):
        run(tmp_path, units)
    out = run(tmp_path, units, settings=QUICK + "[inputs]\nkw_per_customer = 1.9")
    assert list(out.units.mean_load_used_pu) == pytest.approx([0.16, 0.32, 0.24], rel=1e-4)


def test_an_undated_unit_stays_in_with_wider_intervals(tmp_path):
    units = ledger(24, 5, mean_load_pu=0.33)
    units.loc[24:, "commissioned_on"] = pd.to_datetime(["1995-01-01"] * 4 + [None])
    out = run(tmp_path, units)
    assert list(out.units.age_source[24:]) == ["ledger"] * 4 + ["estimated"]
    assert out.lifetimes.age_years[28] == out.lifetimes.age_years[27]
    for table, name in (
        ("unit_afr", "afr"),
        ("unit_risk", "failure_probability_1y"),
        ("lifetimes", "lifetime_years"),
    ):
        dated, undated = (getattr(out, table)[f"{name}_p95"] / getattr(out, table)[f"{name}_p05"]).tail(2)
        assert undated > dated, table
    assert list(out.priorities.unit_id[out.priorities.reason.str.contains("estimated age")]) == ["U028"]
    assert "(estimated)" in next(heading(explain_unit(Workspace.at(tmp_path), "U028")))


def test_a_ledger_without_dates_needs_a_default_age(tmp_path):
    units = ledger(in_service=3).drop(columns="commissioned_on")
    with pytest.raises(InputError, match="default_age_years"):
        run(tmp_path, units)
    out = run(tmp_path, units, settings=QUICK + "[inputs]\ndefault_age_years = 12")
    assert list(out.lifetimes.age_years) == pytest.approx([12] * 3, abs=0.01)


def test_a_tear_down_belongs_to_the_unit_that_left(tmp_path):
    lab = pd.DataFrame({"unit_id": ["P0"], "measured_on": [SWAP + pd.Timedelta(days=30)], "dp": [300]})
    out = refreshed(tmp_path, forms()["reused ids"] | {"measurements/lab.csv": lab})
    assert list(out.unit_calibration.unit_id) == ["P0@2021-03-01"]


def test_bills_or_one_peak_rank_the_real_fleet(shared, monkeypatch):
    every, judged = coarse.reductions, ("monthly energy", "one peak reading")
    monkeypatch.setattr(
        coarse, "reductions", lambda *given: (way for way in every(*given) if way[0] in judged)
    )
    found = coarse.compare(shared / "data/real-fleet", AS_OF)
    assert found["monthly energy"][0] >= 0.93 and found["one peak reading"][0] >= 0.85


def test_mux_energias_ledger_and_bills(tmp_path, shared):
    rule = '[[inputs.files]]\nmatch = "load/*"\nunit = "kWh"\nstart = "2024-01-01T00:00"\n'
    workspace = workspace_of(tmp_path, ledger(1), settings=QUICK + rule)
    shutil.copyfile(shared / "data/ledgers/bdgd-mux-2024-untrmt.csv", workspace.inbox / "ledger/ledger.csv")
    (workspace.inbox / "load").mkdir()
    shutil.copyfile(
        shared / "data/load/bdgd-mux-2024-energy-by-transformer.csv", workspace.inbox / "load/a.csv"
    )
    units = Published(refresh(workspace, as_of=date(2025, 1, 1))).units
    billed = units[units.load_source == "energy"]
    assert (len(units), len(billed)) == (273, 232)
    assert billed.mean_load_used_pu.median() == pytest.approx(0.215, abs=0.005)  # its manifest's


def test_before_a_listed_failure_the_site_has_its_old_unit(tmp_path):
    failure = pd.DataFrame({"unit_id": ["U001"], "failed_on": ["2023-05-01"]})
    out = refreshed(tmp_path, {"ledger": ledger(0, 2), "failures/a.csv": failure})
    assert list(out.unit_risk.unit_id) == ["U000", "U001@2023-05-01"] and out.rejects.empty


def test_a_stuck_meter_is_no_shape_for_others(tmp_path):
    out = run(
        tmp_path, ledger(0, 2, mean_load_pu=None, peak_load_pu=0.8), loads=load(["U000"]).assign(load_pu=0.01)
    )
    assert out.units.mean_load_used_pu[1] < 0.3

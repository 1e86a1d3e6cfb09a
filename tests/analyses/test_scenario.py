import io
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from pipeline.analyses.scenario import tables
from pipeline.analyses.scenario.file import ScenarioFile, changes_of
from pipeline.analyses.scenario.run import run_scenario
from pipeline.analyses.unit import read_unit
from pipeline.cli.app import build_app
from pipeline.errors import InputError
from pipeline.model.physics.direct import hourly_damage
from pipeline.model.scenario.added_load import chargers_kw
from pipeline.model.scenario.unit import Site, Trend, simulate_site
from pipeline.stages.refresh import refresh
from pipeline.workspace import Workspace
from tests.support import fleets

ELECTRIC = "[ev]\nshare_pct = { 2030 = 15, 2035 = 30 }\n[heat_pumps]\nshare_pct = { 2035 = 20 }\n"
NORTH = "<b>North</b>"


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    units = fleets.ledger(0, 12, failed=12, customers=20, district=[NORTH, "=South"] * 12)
    units.loc[23, "customers"] = None
    settings = fleets.QUICK + '[decisions]\nareas = ["district"]\nstandard_kva = [50, 100, 200]\n'
    loads, climate = fleets.load(["U012", "U013"], mean_pu=0.35), fleets.weather()
    climate["temperature_c"] -= 8
    return Workspace.at(folder), fleets.run(folder, units, loads=loads, climate=climate, settings=settings)


@pytest.fixture
def scenario(fleet, tmp_path):
    def scenario(text, table=tables.by_year):
        (tmp_path / "s.toml").write_text(text)
        found = table(run_scenario(fleet[0], tmp_path / "s.toml"))
        return pd.DataFrame(found.rows, columns=found.columns)

    return scenario


def test_a_scenario_with_nothing_in_it_is_the_forecast(fleet, scenario):
    years, units = scenario(""), scenario("[ev]\nshare_pct = 0\n", tables.by_unit).set_index("unit_id")
    risk = fleet[1].unit_risk.set_index("unit_id").failure_probability_5y
    for suffix in ("", "_base"):
        published = fleet[1].failure_forecast.expected_failures
        np.testing.assert_allclose(years["expected_failures" + suffix], published, rtol=1e-5)
        np.testing.assert_allclose(units["failure_probability_5y" + suffix][risk.index], risk, rtol=1e-5)
    assert years.units_above_rating.equals(years.units_above_rating_base)


def test_growth_equals_the_same_setting_in_a_refresh(fleet, scenario, tmp_path):
    copy = Workspace.at(shutil.copytree(fleet[0].root, tmp_path / "fleet", symlinks=True))
    settings = copy.settings_file.read_text().replace("[decisions]", "load_growth_pct = [2]\n[decisions]")
    copy.settings_file.write_text(settings)
    faster = fleets.Published(refresh(copy, as_of=fleets.AS_OF)).failure_forecast.expected_failures
    found = scenario("[growth]\nload_growth_pct = 2\n")
    assert faster.sum() > 1.2 * found.expected_failures_base.sum()
    np.testing.assert_allclose(found.expected_failures, faster, rtol=0.03)


def one_vehicle_kw(ev, ambient_c, hour, rng):
    """A plain clock of quarter hours: plug in by chance, and draw until the battery has what it lacked."""
    load, free_from = np.zeros(4 * len(hour) + 400), 0
    for start in np.flatnonzero(rng.random(len(hour)) < np.take(ev.plug_in, hour) * ev.days_per_week / 7):
        kwh = rng.gamma(4, ev.kwh_per_day * 7 / ev.days_per_week / 4)
        kwh *= 1 + ev.cold_per_k * max(15 - ambient_c[start], 0)
        begin = max(4 * start + rng.integers(4), free_from)
        free_from = begin + round(4 * kwh / ev.charger_kw)
        load[begin:free_from] = ev.charger_kw
    return load[: 4 * len(hour)].reshape(-1, 4).mean(axis=1)


@pytest.mark.parametrize(("customers", "kva"), [(3, 15.0), (20, 50.0), (150, 315.0)])
def test_wear_and_peaks_against_a_direct_hourly_simulation_of_each_customer(fleet, tmp_path, customers, kva):
    unit, rng, ahead = read_unit(fleet[0], "U012"), np.random.default_rng(1), 12
    given = ScenarioFile(ev={"share_pct": {2035: 30}}, heat_pumps={"share_pct": {2035: 20}})
    changes, year = changes_of(given, tmp_path / "s.toml", fleets.AS_OF), unit.year
    ev, pumps, hour = changes.ev, changes.heat_pumps, (year.first_hour + np.arange(len(year.load_pu))) % 24
    trend = Trend(1.01 ** np.arange(1, 21), 0.02 * np.arange(1, 21))
    own_pu, ambient_c = year.load_pu * trend.growth[ahead], year.ambient_c + trend.warming_k[ahead]

    def wear(load_pu):
        return hourly_damage(unit.unit.model, load_pu, ambient_c, year.humidity_pct).sum()

    vehicles = np.array([one_vehicle_kw(ev, ambient_c, hour, rng) for _ in range(max(customers, 60))])
    pump = np.interp(ambient_c, pumps.temperatures_c, pumps.kw) * np.take(pumps.by_hour, hour)
    direct = []
    for _ in range(400):
        cars, heaters = (rng.random((2, customers)) < [[ev.shares[ahead]], [pumps.shares[ahead]]]).sum(axis=1)
        added_kw = vehicles[rng.choice(len(vehicles), cars, replace=False)].sum(axis=0) + heaters * pump
        load_pu = np.abs(own_pu * np.exp(1j * np.arccos(0.95)) + added_kw / kva)
        direct.append((np.log(wear(load_pu) / wear(own_pu)), load_pu.max()))
    log_wear, peak_pu = np.array(direct).T

    site = Site(
        unit_id="",
        model=unit.unit.model,
        year=year,
        local_hour=hour,
        rated_kva=kva,
        power_factor=0.95,
        customers=customers,
        base=trend,
        changed=trend,
    )
    chargers = chargers_kw(ev, year.ambient_c, hour, 0)
    found = [simulate_site(replace(site, unit_id=f"T{i}"), ev, chargers, pumps, 0) for i in range(8)]
    ratio, peak = (np.concatenate([each[part][:, ahead] for each in found]) for part in (0, 1))
    assert log_wear.mean() > 0.3
    assert np.log(ratio).mean() == pytest.approx(log_wear.mean(), rel=0.1)
    assert np.log(ratio).std() == pytest.approx(log_wear.std(), rel=0.2)
    assert peak.mean() == pytest.approx(peak_pu.mean(), rel=0.05)
    assert (peak > 1).mean() == pytest.approx((peak_pu > 1).mean(), abs=0.1)


def test_years_units_and_areas_tell_one_story(scenario):
    years, units, areas = (
        scenario(ELECTRIC, each) for each in (tables.by_year, tables.by_unit, tables.by_area)
    )
    assert (years.expected_failures[5:] > years.expected_failures_base[5:]).all()
    assert years.units_above_rating.iloc[-1] > years.units_above_rating_base.iloc[-1] + 3
    assert areas.area.tolist() == [NORTH, "=South"]
    assert areas.expected_failures_5y.sum() == pytest.approx(units.failure_probability_5y.sum())
    assert areas.units_above_rating.sum() == pytest.approx(years.units_above_rating.iloc[-1], abs=0.01)
    assert areas.first_year_above_rating.min() == units.first_year_above_rating.min()
    for each in (units, areas):
        assert each.upsizing_cost.sum() == pytest.approx(years.upsizing_cost.sum(), abs=20)
    sure = units.query("above_rating_probability == 1 and peak_load_pu < 1.5")
    assert set(sure.needed_kva) == {100} and sure.upsizing_cost.between(4500, 4700).all()


def test_the_command_writes_its_files_and_leaves_the_workspace_as_it_was(fleet, tmp_path):
    def published():
        return {path: path.stat().st_mtime_ns for path in fleet[0].published.rglob("*")}

    before = published()
    (tmp_path / "s.toml").write_text(ELECTRIC)
    files = ["--figure", str(tmp_path / "s.png"), "-o", str(tmp_path / "s.xlsx")]
    arguments = [
        "scenario",
        str(tmp_path / "s.toml"),
        "-w",
        str(fleet[0].root),
        "--by",
        "unit",
        "--format",
        "csv",
    ]
    result = CliRunner().invoke(build_app("scenario"), arguments + files)
    assert result.exit_code == 0 and published() == before
    printed, written = (
        pd.read_csv(io.StringIO(result.stdout)),
        pd.read_excel(tmp_path / "s.xlsx", engine="openpyxl"),
    )
    pd.testing.assert_frame_equal(printed, written, check_dtype=False)
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")
    assert "assumptions" in result.stderr and "no count of customers for 1 unit (U023)" in result.stderr


def test_the_users_own_profiles_replace_the_defaults(scenario, tmp_path):
    hours = pd.DataFrame({"hour": range(24), "share": [int(hour in (4, 5, 6, 7, 8)) for hour in range(24)]})
    hours.to_csv(tmp_path / "early.csv", index=False)
    (tmp_path / "none.csv").write_text("temperature_c,kw\n0,0\n")
    evening = scenario("[ev]\nshare_pct = 30\n", tables.by_unit)
    early = scenario('[ev]\nshare_pct = 30\nhours = "early.csv"\n', tables.by_unit)
    assert early.failure_probability_5y.sum() < evening.failure_probability_5y.sum()
    idle = scenario('[heat_pumps]\nshare_pct = 50\ntemperatures = "none.csv"\n')
    np.testing.assert_allclose(idle.expected_failures, idle.expected_failures_base, rtol=1e-3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[evs]\nshare_pct = 5", "s.toml.*evs"),
        ("[ev]\nshare_pct = { 2030 = 150 }", "s.toml.*share_pct"),
        ("[ev]\nshare_pct = 5\nkwh_per_day = 500", "more than ev.charger_kw can deliver"),
        ('[ev]\nshare_pct = 5\nhours = "gone.csv"', "gone.csv: cannot be read"),
        ('[ev]\nshare_pct = 5\nhours = "s.toml"', "header hour,share"),
    ],
)
def test_a_bad_file_is_named(scenario, text, words):
    with pytest.raises(InputError, match=f"(?s){words}"):
        scenario(text)


def test_areas_are_named_as_in_the_published_table(tmp_path):
    units = fleets.ledger(0, 4, rated_kva=[100, 50, 50, 50], feeder=["F10", "F2", None, "F2"])
    out = fleets.run(
        tmp_path, units, settings=fleets.QUICK + '[decisions]\nareas = ["rated_kva", "feeder"]\n'
    )
    (tmp_path / "s.toml").write_text("")
    rows = tables.by_area(run_scenario(Workspace.at(tmp_path), tmp_path / "s.toml")).rows
    assert [row[1:3] for row in rows] == [("50", 3), ("100", 1), ("F2", 2), ("F10", 1), (None, 1)]
    assert set(out.areas.area.dropna()) == {"50", "100", "F2", "F10"}

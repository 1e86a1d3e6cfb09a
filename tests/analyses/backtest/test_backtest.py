import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from pipeline.analyses.backtest.forecast import read_forecast
from pipeline.analyses.backtest.past import copy_past
from pipeline.analyses.backtest.past_units import past_units
from pipeline.analyses.backtest.run import run_backtest
from pipeline.cli.app import build_app
from pipeline.errors import InputError
from pipeline.ingest.inbox.sync import ingest_inbox
from pipeline.progress import SILENT
from pipeline.settings import Settings
from pipeline.stages.refresh import refresh
from pipeline.warehouse.database import open_warehouse
from pipeline.warehouse.register.build import read_register
from tests.support import fleets

CUTOFF, UNTIL = date(2021, 7, 15), date(2021, 12, 31)
DAY = pd.Timestamp(CUTOFF)
QUICK = (
    "[futures]\ncount = 20\ncount_in_service = 20\nyears = 40\n[groups]\ncount = 1\nsamples_per_unit = 20\n"
)


def inputs():
    units = fleets.ledger(scrapped=12, failed=30, in_service=20)
    loads = fleets.load(units["unit_id"][-3:], start="2021-01-01")
    measured = pd.DataFrame(
        {
            "unit_id": units["unit_id"][-4:],
            "measured_on": DAY + pd.to_timedelta([-90, -1, 0, 30], "D"),
            "dp": 450.0,
        }
    )
    return {"units": units, "loads": loads, "climate": fleets.weather(), "measured": measured}


def build(folder, units, measured, settings=QUICK, **rest):
    workspace = fleets.workspace_of(folder, units, settings=settings, **rest)
    fleets.put(workspace, "measurements/dp.csv", measured)
    return workspace


def same(one, other):
    return one.unit_ids == other.unit_ids and all(
        np.array_equal(hazard, other.hazards[model], equal_nan=True) for model, hazard in one.hazards.items()
    )


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    workspace = build(tmp_path_factory.mktemp("plain"), **inputs())
    return workspace, run_backtest(workspace, CUTOFF, UNTIL)


def test_later_data_cannot_reach_the_forecast(plain, tmp_path):
    given = inputs()
    units, loads, climate, measured = given.values()
    units.loc[~(units["scrapped_on"] < DAY), ["scrapped_on", "scrap_reason"]] = DAY, "ageing_failure"
    given["units"] = pd.concat([units, fleets.ledger(in_service=2, commissioned_on=DAY)])
    loads.loc[loads["time"] >= DAY, "load_pu"] = 1.1
    climate.loc[climate["time"] >= DAY, ["temperature_c", "relative_humidity_pct"]] += 3
    measured.loc[measured["measured_on"] >= DAY, "dp"] = 220
    workspace = build(tmp_path, **given)
    fleets.put(
        workspace, "weather/new.parquet", fleets.weather(CUTOFF, "2023-01-01").assign(station_id="new")
    )
    fleets.put(workspace, "load/new.parquet", fleets.load(["U045"], CUTOFF, mean_pu=0.9))
    altered = run_backtest(workspace, CUTOFF, UNTIL)
    assert all(np.isfinite(hazard).all() for hazard in plain[1].forecast.hazards.values())
    assert same(altered.forecast, plain[1].forecast)
    assert altered.outcomes.failed.all()


@pytest.mark.parametrize(
    ("table", "when", "column", "value"),
    [
        ("loads", "time", "load_pu", 0.9),
        ("measured", "measured_on", "dp", 300.0),
    ],
)
def test_the_day_before_the_cutoff_does(plain, tmp_path, table, when, column, value):
    given = inputs()
    given[table].loc[given[table][when].dt.normalize() == DAY - pd.Timedelta(days=1), column] = value
    assert not same(run_backtest(build(tmp_path, **given), CUTOFF, UNTIL).forecast, plain[1].forecast)


def test_cut_load_is_what_a_shorter_file_would_have_given(tmp_path):
    loads = fleets.load(["A", "B"], "2021-06-01", "2021-08-01")
    loads = loads[~((loads["unit_id"] == "B") & loads["time"].between("2021-07-14", "2021-07-16"))]
    blocks = []
    for name, rows in (("whole", loads), ("short", loads[loads["time"] < DAY])):
        workspace = fleets.Workspace.at(tmp_path / name)
        fleets.put(workspace, "load/load.parquet", rows)
        fleets.put(workspace, "ledger/units.parquet", fleets.ledger(in_service=1))
        with open_warehouse(workspace.warehouse) as con, open_warehouse(tmp_path / f"{name}.duckdb") as copy:
            ingest_inbox(con, workspace, Settings(), SILENT)
            copy_past(con, copy, CUTOFF, past_units(read_register(con).units, CUTOFF), CUTOFF)
            blocks.append(copy.execute("FROM load_blocks").fetchall())
    assert blocks[0] and blocks[0] == blocks[1]


def test_the_command_leaves_the_workspace_as_it_was(plain):
    workspace, test = plain
    refresh(workspace, as_of=fleets.AS_OF)

    unsteady = workspace.warehouse, workspace.state / "holder.json"  # the second says who last had the lock

    def files():
        paths = (path for path in workspace.root.rglob("*") if path.is_file() and path not in unsteady)
        return {path: path.read_bytes() for path in paths}

    before = files()
    (workspace.state / "backtest").mkdir()
    (workspace.state / "backtest" / "warehouse.duckdb").write_text("left by a kill")
    arguments = ["backtest", "--cutoff", str(CUTOFF), "-w", str(workspace.root), "--format", "json"]
    result = CliRunner().invoke(build_app("backtest"), arguments, catch_exceptions=False)
    *rows, by_age, by_model = json.loads(result.stdout)
    assert (by_age["model"], by_model["model"]) == ("age_all_causes", "exposure_all_causes")
    assert by_model["expected"] >= rows[-1]["expected"] > 0
    assert [row["model"] for row in rows] == ["age", "cnaim", "group_afr", "unit_afr", "exposure"]
    units = inputs()["units"]
    failures = ((units["scrapped_on"] >= DAY) & (units["scrap_reason"] == "ageing_failure")).sum()
    assert {row["observed"] for row in rows} == {failures} == {test.outcomes.failed.sum()}
    assert f"end on {units['scrapped_on'].max().date()}" in result.stderr
    assert "mean_load_pu" in result.stderr
    assert files() == before


def test_records_that_start_after_the_cutoff_are_no_records(tmp_path):
    settings = QUICK + "[inputs]\nrecords_start = 2021-09-01\n"
    test = run_backtest(build(tmp_path, settings=settings, **inputs()), CUTOFF, UNTIL)
    assert np.isnan(test.forecast.hazards["age"]).all()
    assert test.window.start == date(2021, 9, 1)
    assert 0 < test.outcomes.watched.sum() < len(test.forecast.unit_ids)


@pytest.mark.parametrize(
    ("cutoff", "until", "words"),
    [
        (date(1950, 1, 1), None, "nothing precedes 1950-01-01"),
        (date(2019, 1, 1), None, "data before 2019-01-01: the weather starts on .*--use-later-data"),
        (date(2023, 1, 1), None, "too few failures to judge"),
        (date(9000, 1, 1), None, "in the future"),
        (CUTOFF, date(2020, 1, 1), "before the cutoff"),
    ],
)
def test_useless_dates_are_explained(plain, cutoff, until, words):
    with pytest.raises(InputError, match=words) as caught:
        run_backtest(plain[0], cutoff, until)
    assert ".afr" not in str(caught.value)
    assert not (plain[0].state / "backtest").exists()


@pytest.mark.parametrize("probability", ["exposure", "afr"])
def test_the_interval_of_the_count_goes_to_the_model_that_made_it(plain, probability):
    run = refresh(plain[0], as_of=fleets.AS_OF).directory
    year = pd.read_parquet(run / "failure_forecast.parquet").set_index("year").loc[1]
    ageing, every = ((year[f"{name}_p05"], year[f"{name}_p95"]) for name in ("failures", "all_failures"))
    wanted = (
        {"unit_afr": ageing} if probability == "afr" else {"exposure": ageing, "exposure_all_causes": every}
    )
    assert read_forecast(run, probability).first_year == wanted

"""The copy for a backtest holds the units, bills and meters of the cutoff, and nothing of what followed."""

import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

from pipeline.analyses.backtest.past import copy_past
from pipeline.analyses.backtest.past_units import past_units
from pipeline.analyses.backtest.run import run_backtest
from pipeline.analyses.backtest.tables import by_model
from pipeline.errors import InputError
from pipeline.warehouse.database import open_warehouse
from pipeline.warehouse.register.build import read_register
from tests.support import fleets
from tests.support.registers import BY_POLE, BY_SERIAL, Records, table

CUTOFF = date(2021, 7, 15)
QUICK = "[inputs]\ndefault_age_years = 20\ndefault_mean_load_pu = 0.4\n[futures]\ncount = 20\ncount_in_service = 20\n"


def past(folder, files, query):
    records = Records(folder)
    for name, content in files.items():
        records.add(name, content)
    with open_warehouse(records.workspace.warehouse) as con, open_warehouse(folder / "past.duckdb") as copy:
        copy_past(con, copy, CUTOFF, past_units(read_register(con).units, CUTOFF), CUTOFF)
        return read_register(copy).units.drop(columns=["file", "line"]), copy.execute(query).fetchall()


def test_the_copy_is_the_register_that_the_day_had(tmp_path):
    header = f"{BY_POLE},peak_load_kva"
    early = "unit_id,failed_on,repaired\nC,2020-03-04,no\nD,2020-05-06,yes\n"
    then = {
        "a.csv": table(
            header, "A,1990-02-03,25,,,30", "B,,50", "C,,50", "D,1993-02-03,50", "E,1994-02-03,50"
        ),
        "failures/a.csv": early,
    }
    now = {
        "a.csv": table(
            header,
            *("A,1990-02-03,25,2021-07-20,ageing", "A,2021-07-10,50,,,30"),
            *("B,,50", "C,,50", "D,1993-02-03,50", "E,1994-02-03,50"),
        ),
        "failures/a.csv": early + "B,2021-07-15,no\nC,2022-01-05,no\nD,2022-01-05,yes\nE,2022-01-05,no\n",
    }
    (units, _), (wanted, _) = (
        past(tmp_path / name, files, "SELECT 1") for name, files in (("now", now), ("then", then))
    )
    pd.testing.assert_frame_equal(units, wanted)
    assert list(units["unit_id"]) == ["A", "B", "C", "C@2020-03-04", "D", "E"]
    assert list(units["unit_id"][units["dated_by_failure"]]) == ["C"]
    assert units["repaired_failures"][4] == [date(2020, 5, 6)]


def test_bills_are_cut_and_those_of_a_later_serial_go_to_its_site(tmp_path):
    files = {
        "a.csv": table(BY_SERIAL, "S1,P,1990-02-03,25,2022-02-03", "S2,P,2022-02-03,50"),
        "load/a.csv": "unit_id,month,energy_kwh\nS2,2021-06,900\nS2,2021-07,800\n",
    }
    assert past(tmp_path, files, "SELECT unit_id, energy_kwh FROM coarse_load")[1] == [("P", 900)]


def test_meters_and_their_map_are_cut(tmp_path):
    times = pd.date_range("2021-07-13", "2021-07-17", freq="30min")
    readings = pd.DataFrame({"meter_id": "M1", "time": times, "load_kw": np.arange(len(times)) % 7 + 1.0})
    files = {
        "a.csv": table(BY_POLE, "A,,50", "B,,50"),
        "meters/a.csv": "meter_id,unit_id,connected_on,disconnected_on\nM1,A,,2021-08-01\nM1,B,2021-08-01,\n",
    }
    query = "SELECT meter_blocks, unit_id, disconnected_on FROM meter_blocks JOIN meters USING (meter_id)"
    query += " WHERE is_guess IS NOT TRUE"
    whole, short = (
        past(tmp_path / name, files | {"load/a.csv": rows.to_csv(index=False)}, query)[1]
        for name, rows in (("whole", readings), ("short", readings[times < pd.Timestamp(CUTOFF)]))
    )
    assert whole == short and [row[1:] for row in whole] == [("A", None)]


def test_a_ledger_without_dates_is_scored_against_a_failure_list(tmp_path):
    units = pd.DataFrame({"unit_id": [*"ABCDEF"], "rated_kva": 50})
    workspace = fleets.workspace_of(tmp_path, units, settings=QUICK)
    with pytest.raises(InputError, match="no date up to today"):
        run_backtest(workspace, CUTOFF)
    Records(tmp_path).add(
        "failures/a.csv", "unit_id,failed_on,cause\nA,2020-03-04,\nB,2021-09-10,ageing\nC,2021-11-12,burned\n"
    )
    test = run_backtest(workspace, CUTOFF)
    assert test.forecast.unit_ids == ["A", "B@2021-09-10", "C@2021-11-12", *"DEF"]
    assert (test.outcomes.failed + 2 * test.outcomes.removed).tolist() == [0, 1, 2, 0, 0, 0]
    assert len(set(test.forecast.age_years[1:])) == 1 and test.forecast.age_years[0] < 2
    assert test.outcomes.cause.tolist() == ["", "ageing", "unknown", "", "", ""]
    rows = {row["model"]: row for row in by_model(test)}
    assert (rows["exposure"]["observed"], rows["exposure_all_causes"]["observed"]) == (1, 2)
    assert "leaves out 1 failure of unknown cause" in rows["exposure"]["note"]
    assert "no unit is dated" in rows["age_all_causes"]["note"]


def test_of_the_other_columns_only_the_factors_are_kept(tmp_path):
    records = Records(tmp_path)
    records.add("a.csv", "unit_id,rated_kva,Coastal,Verdict\nA,50,yes,burnt out\nB,50,no,sound\n")
    with open_warehouse(records.workspace.warehouse) as con:
        units = read_register(con).units
    kept = past_units(units, CUTOFF, ["COASTAL", "absent"]).rows["extra"]
    assert [json.loads(text) for text in kept] == [{"Coastal": "yes"}, {"Coastal": "no"}]
    assert set(past_units(units, CUTOFF).rows["extra"]) == {"{}"}

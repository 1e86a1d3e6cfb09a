from datetime import date

import pandas as pd
import pytest

from pipeline.analyses.backtest.run import run_backtest
from pipeline.errors import InputError
from pipeline.publish.read.places import area_columns
from pipeline.publish.read.query import open_published
from pipeline.stages.refresh import refresh
from pipeline.workspace import Workspace
from tests.support.fleets import AS_OF, QUICK, ledger, put, run, workspace_of


def asking(*names):
    return f"{QUICK}[decisions]\nareas = {list(names)}"


def test_every_column_adds_up_to_the_fleet_and_is_found_in_units(tmp_path):
    units = ledger(2, 6, voltage_kv=[10, 11] * 4, rack=None).assign(
        District=["gone", "007", "007", "7", None, "<b>", "<b>", None],
        ledger_District="decoy",
        group=list("aabbccdd"),
        load_source=list("xxxxyyyy"),  # a name that `units` has taken, and so has its first substitute
        ledger_load_source="decoy",
    )
    out = run(
        tmp_path, units, settings=asking("voltage_kv", "load_source", "district", "DISTRICT", "rack", "group")
    )
    with open_published(Workspace.at(tmp_path)) as con:
        assert area_columns(con) == ["voltage_kv", "ledger_load_source_2", "District", "rack", "group"]
    areas = out.areas.fillna({"area": "blank"}).set_index(["area_column", "area"])
    assert areas.units_in_service["District"].to_dict() == {"007": 1, "7": 1, "<b>": 2, "blank": 2}
    assert areas.units_in_service["ledger_load_source_2"].to_dict() == {"x": 2, "y": 4}
    assert areas.units_in_service["voltage_kv"].to_dict() == {"10": 3, "11": 3}
    assert areas.units_in_service["rack"].to_dict() == {"blank": 6}
    risks = out.priorities.set_index("unit_id")[["failure_probability_1y", "expected_loss_per_year"]]
    assert areas.loc["District", "<b>"].tolist() == pytest.approx([2, *risks.loc[["U005", "U006"]].sum()])
    for _, rows in areas.groupby("area_column"):
        assert rows.sum().tolist() == pytest.approx([6, *risks.sum()])


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("feedr", r"decisions\.areas names 'feedr', which the ledger lacks\. Did you mean Feeder\?"),
        ("xyz", "Its columns are Feeder, "),
        ("zone", "has both 'Zone' and 'zone'"),
    ],
)
def test_a_column_in_doubt_stops_the_run_before_the_simulation(tmp_path, name, words):
    workspace = workspace_of(tmp_path, ledger(0, 2, Feeder="A", Zone="1"), settings=asking(name))
    put(workspace, "ledger/more.csv", ledger(1, 0, zone="2"))
    stages = []
    with pytest.raises(InputError, match=words):
        refresh(workspace, as_of=AS_OF, run_stage=lambda name, work: (stages.append(name), work()))
    assert stages == ["ingest", "fleet"]


def test_a_backtest_finds_the_areas_too(tmp_path):
    units = ledger(0, 2, 3, district="A")
    units.loc[:2, "scrapped_on"] = pd.Timestamp("2021-11-01")
    workspace = workspace_of(tmp_path, units, settings=asking("district"))
    assert len(run_backtest(workspace, date(2021, 6, 1)).forecast.unit_ids) == 5

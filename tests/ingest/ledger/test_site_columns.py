"""How a ledger's sites, load figures and missing dates are read. The ledgers are synthetic."""

import json

import pandas as pd
import pytest

from pipeline.errors import InputError
from tests.support.registers import Records, table


@pytest.fixture
def ledger(tmp_path):
    return lambda *lines, **rule: Records(tmp_path).add("a.csv", table(*lines), **rule)


@pytest.mark.parametrize("title", ["Site ID", "Pole", "Location", "Functional location", "杆号"])
@pytest.mark.parametrize("serial", ["Serial No", "Remark"])
def test_a_site_column_is_the_site_and_failing_another_the_id(ledger, title, serial):
    read = ledger(f"{serial},{title},Installed,kVA", "S1,P1,1990,50", "S2,P2,1991,50", ",P3,1992,50")
    assert list(read.units["site_id"].sort_values()) == ["P1", "P2", "P3"]
    assert set(read.units.index) == ({"S1", "S2", "P3"} if serial == "Serial No" else {"P1", "P2", "P3"})
    assert json.loads(read.units["extra"]["P3"])[title] == "P3"


@pytest.mark.parametrize(("title", "towns"), [("Location", 5), ("Site", 2), ("Site ID", 1), ("site_id", 1)])
def test_a_town_is_no_site(ledger, title, towns):
    read = ledger(f"id,{title},Installed,kVA", *(f"T{n},town {n % towns},199{n},50" for n in range(9)))
    assert list(read.units["site_id"]) == list(read.units.index) and not read.warnings
    assert json.loads(read.units["extra"]["T0"]) == {title: "town 0"}


def test_a_mapping_is_believed(ledger):
    read = ledger("id,Yard,kVA", *(f"T{n},Y,50" for n in range(9)), columns={"Yard": "site_id"})
    assert set(read.units["site_id"]) == {"Y"}


def test_two_columns_named_location_are_only_carried(ledger):
    read = ledger("id,Location,Location,Installed,kVA", "A,x,y,1990,50")
    assert list(json.loads(read.units["extra"]["A"]).values()) == ["x", "y"]


@pytest.mark.parametrize(
    ("title", "cell", "mapped", "name", "value"),
    [
        ("Max Demand (kVA)", 75, None, "peak_load_kva", 75),
        ("Max Demand (kVA)", 75, "peak_load_pu", "peak_load_kva", 75),
        ("MD", 0.075, "peak_load_pu (MVA)", "peak_load_kva", 75),
        ("Peak loading (kVA)", 75, None, "peak_load_kva", 75),
        ("Peak load (kW)", 38, None, "peak_load_kw", 38),
        ("Peak load (kVA)", "0.038 MW", None, "peak_load_kw", 38),
        ("Peak load (kW)", "40 kVA", None, "peak_load_kva", 40),
        ("Annual energy (MWh)", 80, None, "annual_energy_kwh", 80_000),
        ("Annual consumption (kWh/yr)", 900, None, "annual_energy_kwh", 900),
        ("Peak load", 75, None, "peak_load_kva", None),
        ("Max demand (kVA)", "n.r.", None, "peak_load_kva", None),
    ],
)
def test_load_figures_are_converted_and_still_carried(ledger, title, cell, mapped, name, value):
    read = ledger(f"id,kVA,{title}", f"A,50,{cell}", columns={title: mapped} if mapped else {})
    unit = read.units.loc["A"]
    assert unit[name] == pytest.approx(value) if value else pd.isna(unit[name]) and read.warnings
    assert pd.isna(unit["peak_load_pu"]) and json.loads(unit["extra"]) == {title: str(cell)}


@pytest.mark.parametrize("cell", ["", "1900-01-01", "00/00/0000", "Unknown", "n/a", "?", "不详"])
def test_a_unit_without_a_date_stays(ledger, cell):
    read = ledger("id,Installed,kVA", f"A,{cell},50", f"B,{cell},50", "Total,,100", f"C,{cell},50")
    assert list(read.units.index) == [*"ABC"] and read.units["commissioned_on"].isna().all()


@pytest.mark.parametrize(
    ("title", "cell", "named"),
    [("Fecha", "3/2/1990", True), ("YR_X", 1990, True), ("Age", 31, True), ("Voltage drop", 31, False)],
)
def test_an_unread_column_of_dates_is_named(ledger, title, cell, named):
    warnings = ledger(f"id,kVA,{title}", f"A,50,{cell}").warnings
    assert (title in warnings.get("commissioning_column_unknown", "")) == named


def test_every_reject_names_its_unit(ledger):
    good = (f"T{n},P{n},1990,50" for n in range(5))
    read = ledger("id,Pole,Installed,kVA", "A,1,1990,", "B,2,1990,50,x", "C,3,soon,50", *good)
    assert read.rejects[0] == "rated_kva is empty (unit 'A') (site '1')"
    assert (
        "5 fields" in read.rejects[1] and "(unit 'B')" in read.rejects[1] and "(unit 'C')" in read.rejects[2]
    )


def test_a_summary_by_location_is_no_ledger(ledger):
    with pytest.raises(InputError, match="no column unit_id"):
        ledger("Location,kVA", "North,5000")


@pytest.mark.parametrize(
    ("title", "cell", "named"),
    [("Removed", "2001-02-03", True), ("Replaced", "2001", True), ("Replacement value", "5000", False)],
)
def test_unread_dates_of_removal_are_named(ledger, title, cell, named):
    read = ledger(f"id,Installed,kVA,{title}", f"A,1980-02-03,50,{cell}", "B,1990-02-03,50,")
    assert ("all count as in service" in str(read.warnings)) == named


def test_a_line_crews_titles_are_read(ledger):
    unit = ledger("id,kVA,Date Set,Date Pulled,Reason Pulled", "A,50,1980-02-03,2001-02-03,failed").units.loc[
        "A"
    ]
    assert (unit["commissioned_on"].year, unit["scrapped_on"].year, unit["failure_cause"]) == (
        1980,
        2001,
        "unknown",
    )

"""A file that lacks a column is offered its own headers, and the offer works when pasted."""

import pyarrow as pa
import pytest

from pipeline.errors import InputError
from pipeline.ingest.cells.values import destroyed, text
from tests.support.remedies import follow, preview, snippets, written


def test_a_ledger_is_offered_its_id_and_its_rating_but_not_its_year_or_voltage(tmp_path):
    path = written(
        tmp_path,
        "Built,Line side kV,Plant ref,Summer size",
        "1990,11,A,500",
        "1991,11,B,250",
        "1992,11,C,400",
    )
    read = follow(path, "ledger")
    assert read.column("unit_id") == ["A", "B", "C"]
    assert read.column("rated_kva") == [500, 250, 400]


def test_several_that_fit_are_listed(tmp_path):
    path = written(tmp_path, "unit_id,Summer size,Winter size", "A,500,630", "B,250,315")
    [stop] = follow(path, "ledger").stops
    assert "'Summer size' could be rated_kva, and so could 'Winter size'" in stop


@pytest.mark.parametrize(
    ("kind", "lines"),
    [
        ("ledger", ["unit_id,Colour,Oil mass kg", "A,grey,300", "B,green,410"]),
        ("measurements", ["unit_id,date,Hydrogen ppm,Acidity", "A,2021-03-13,300,0.1"]),
    ],
)
def test_no_setting_is_offered_where_none_can_help(tmp_path, kind, lines):
    with pytest.raises(InputError, match="None of its other columns looks like") as stop:
        preview(written(tmp_path, *lines), kind)
    assert not snippets(stop.value)


def test_load_keeps_the_unit_of_its_title_row(tmp_path):
    rows = [f"A,2024-06-13 0{hour}:00,{hour + 1}" for hour in range(3)]
    read = follow(written(tmp_path, "UOM: kWh,,", "unit_id,time,Drawn", *rows), "load")
    assert read.column("load_kw") == [1, 2, 3]


def test_ids_that_a_spreadsheet_rounded_are_told_from_codes():
    lost = ["7.22E+13", "7,22E+13", "7E+13", "7.22e+13", "1.23457E+11", "7.22E13", "7.22E+013"]
    whole = ["12E3", "1E100", "1E5", "2.1E3", "E+13", "7220000000000000123", "1.2345678E+07", None]
    assert destroyed(pa.array(lost + whole)).tolist() == [True] * len(lost) + [False] * len(whole)
    assert destroyed(text(pa.array([123456789012345.0, 1234567890123450.0]))).tolist() == [False, True]


@pytest.mark.parametrize(
    ("kind", "header", "rest"),
    [
        ("ledger", "unit_id,rated_kva", "50"),
        ("ledger", "Asset ID,rated_kva", "50"),
        ("failures", "unit_id,failed_on", "2020-01-13"),
        ("failures", "site_id,failed_on", "2020-01-13"),
        ("meters", "meter_id,unit_id", "T1"),
        ("meters", "unit_id,meter_id", "M{}"),
        ("measurements", "unit_id,measured_on,dp", "2020-01-13,500"),
    ],
)
def test_a_row_with_a_destroyed_id_is_refused(tmp_path, kind, header, rest):
    rows = (f"{each},{rest.format(n)}" for n, each in enumerate(["12E3", "7.22E+13", "1E100"]))
    read = preview(written(tmp_path, header, *rows), kind)
    assert len(read.rows) == 2
    assert list(read.rejects) == [3]
    assert "'7.22E+13' is an id whose last digits a spreadsheet has dropped" in read.rejects[3]


def test_bills_with_a_destroyed_id_stop(tmp_path):
    with pytest.raises(InputError, match=r"column 'meter_id'.*spreadsheet"):
        preview(written(tmp_path, "meter_id;month;kWh", "7,22E+13;2025-01;10", "7;2025-01;40"), "load")


def test_a_map_of_meters_is_offered_its_ids_and_not_its_customers(tmp_path):
    path = written(tmp_path, "Holder name,Supply ref,Fed by trafo", "Ann Lee,S1,T1", "Bo Wu,S2,T1")
    read = follow(path, "meters")
    assert [(row["meter_id"], row["unit_id"]) for row in read.rows] == [("S1", "T1"), ("S2", "T1")]


def test_a_list_of_failures_is_offered_the_date_of_the_fault(tmp_path):
    path = written(tmp_path, "unit_id,Invoiced,Burnt out", "A,2020-05-30,2020-01-13")
    assert str(follow(path, "failures").rows[0]["failed_on"]) == "2020-01-13"


def test_the_header_that_misleads_about_the_folder_is_named_in_the_setting(tmp_path):
    path = written(tmp_path, "unit_id,rated_kva,Failure date", "A,50,2020-01-13", "B,25,2021-01-13")
    assert follow(path, "ledger").column("rated_kva") == [50, 25]

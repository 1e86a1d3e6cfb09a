"""A file that lacks a column is offered its own headers, and the offer works when pasted."""

import pyarrow as pa
import pytest

from pipeline.errors import InputError
from pipeline.ingest.cells.values import destroyed, text
from tests.support.remedies import follow, preview, snippets


def written(tmp_path, *lines):
    path = tmp_path / "input.csv"
    path.write_text("\n".join(lines) + "\n")
    return path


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

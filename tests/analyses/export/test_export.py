import csv
import json
import re
from datetime import date, datetime

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from python_calamine import CalamineWorkbook
from typer.testing import CliRunner

from pipeline.analyses.export.table import export_rows, export_table
from pipeline.cli.app import build_app
from pipeline.errors import InputError
from pipeline.publish.export.text import write_csv
from pipeline.publish.export.workbook import write_xlsx
from pipeline.publish.tables.registry import TABLES
from pipeline.workspace import Workspace
from tests.support import fleets

IDS = ["007", "城南1号", "=1+1", "+86", "-5", "@x", "<r>a&b</r>", 'a,"b"']


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    places = {"latitude": [-33.5] * 7 + [None], "longitude": [-70.25] * 7 + [None]}
    fleets.run(folder, fleets.ledger(in_service=8, unit_id=IDS, **places, **{"=feeder": "东"}))
    return Workspace.at(folder)


def published(fleet, table):
    return pq.read_table(fleet.current / f"{table}.parquet")


def test_csv_has_a_mark_guards_text_and_leaves_numbers(fleet, tmp_path):
    done = export_table(fleet, "units", tmp_path / "u.csv")
    assert (tmp_path / "u.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    read = pd.read_csv(tmp_path / "u.csv", dtype={"unit_id": str}).set_index("unit_id")
    assert set(read.index) == {"007", "城南1号", "'=1+1", "'+86", "'-5", "'@x", "<r>a&b</r>", 'a,"b"'}
    assert read.loc["007", "latitude"] == -33.5
    assert read.loc["007", "'=feeder"] == "东"
    assert all(words in " ".join(done.warnings) for words in ("9 cells", "007", "uncalibrated"))


def test_the_csv_guard_can_be_undone(tmp_path):
    texts = ["\t=1", "\r=1", "'=1", "'plain", "two\nlines", ""]
    write_csv(pa.table({"text": texts}).to_reader(), tmp_path / "t.csv", "t")
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        cells = [row["text"] for row in csv.DictReader(file)]
    assert cells[:2] == ["'\t=1", "'\r=1"]
    assert [re.sub(r"^'(?='*[=+\-@\t\r])", "", cell) for cell in cells] == texts


def test_xlsx_cells_are_typed(fleet, tmp_path):
    arguments = ["export", "units", "-o", str(tmp_path / "u.XLSX"), "-w", str(fleet.root)]
    assert CliRunner().invoke(build_app("export"), arguments).exit_code == 0
    sheet = openpyxl.load_workbook(tmp_path / "u.XLSX")["units"]
    columns = {column[0].value: column[1:] for column in sheet.columns}
    source = published(fleet, "units").to_pydict()
    assert list(columns) == list(source)
    assert sheet.freeze_panes == "A2"
    assert not any(cell.data_type == "f" for row in sheet.rows for cell in row)
    for name in ("unit_id", "latitude", "=feeder"):
        assert [cell.value for cell in columns[name]] == source[name]
    assert [cell.value.date() for cell in columns["commissioned_on"]] == source["commissioned_on"]


def test_xlsx_goes_on_to_further_sheets_and_cuts_nothing(tmp_path):
    days = [date(1899, 1, 1), *[date(2020, 1, 1)] * 4]
    table = pa.table({"n": range(5), "day": days})
    _, warnings = write_xlsx(table.to_reader(), tmp_path / "t.xlsx", "t", sheet_rows=2)
    book = CalamineWorkbook.from_path(tmp_path / "t.xlsx")
    rows = [row for name in book.sheet_names for row in book.get_sheet_by_name(name).to_python()[1:]]
    assert rows == [[0, "1899-01-01"], *([n, days[n]] for n in range(1, 5))]
    assert "3 sheets" in warnings[0]
    with pytest.raises(InputError, match="32,768 characters"):
        write_xlsx(pa.table({"text": ["x" * 32_768]}).to_reader(), tmp_path / "long.xlsx", "t")


@pytest.mark.parametrize("table", ["units", "runs", "rejects", "priorities"])
def test_json_and_parquet_keep_every_value(fleet, tmp_path, table):
    source = published(fleet, table).to_pylist()
    for form in ("csv", "xlsx", "json", "parquet"):
        assert export_table(fleet, table, tmp_path / form, form).rows == len(source)
    assert pq.read_table(tmp_path / "parquet").to_pylist() == source
    assert json.loads((tmp_path / "json").read_bytes()) == [
        {
            key: value.isoformat() if isinstance(value, date | datetime) else value
            for key, value in row.items()
        }
        for row in source
    ]


@pytest.mark.parametrize("table", ["units", "priorities", "unit_afr"])
def test_geojson_puts_longitude_first_and_counts_the_unplaced(fleet, tmp_path, table):
    done = export_table(fleet, table, tmp_path / "t.geojson")
    features = json.loads((tmp_path / "t.geojson").read_bytes())["features"]
    assert {each["properties"]["unit_id"] for each in features} == set(IDS[:7])
    assert all(each["geometry"] == {"type": "Point", "coordinates": [-70.25, -33.5]} for each in features)
    assert set(features[0]["properties"]) >= {c.name for c in TABLES[table].columns} - {
        "latitude",
        "longitude",
    }
    assert "1 unit of 8" in done.warnings[0]


def test_geojson_without_coordinates_leaves_the_earlier_file(tmp_path):
    fleets.run(tmp_path, fleets.ledger(in_service=2))
    (tmp_path / "t.geojson").write_text("earlier")
    with pytest.raises(InputError, match="No unit in units has coordinates"):
        export_table(Workspace.at(tmp_path), "units", tmp_path / "t.geojson")
    assert (tmp_path / "t.geojson").read_text() == "earlier"


@pytest.mark.parametrize(
    ("table", "name", "message"),
    [
        ("priority", "p.csv", "Did you mean priorities"),
        ("units", "u.xls", "format is not known"),
        ("units", "inbox/ledger/u.csv", "may not go into"),
        ("units", "published/current/units.parquet", "may not go into"),
        ("units", "missing/u.csv", "no folder"),
        ("unit_afr_curve", "c.geojson", "a row per unit"),
    ],
)
def test_refusals_write_nothing(fleet, table, name, message):
    before = set(fleet.root.rglob("*"))
    with pytest.raises(InputError, match=message):
        export_table(fleet, table, fleet.root / name)
    assert set(fleet.root.rglob("*")) == before


def test_any_rows_are_written_with_the_same_guards(tmp_path):
    workspace = Workspace.at(tmp_path)
    rows = pa.table(
        {
            "unit_id": ["=1", "007"],
            "ratio": [float("nan"), 2.5],
            "latitude": [1.0, None],
            "longitude": 2 * [3.0],
        }
    )
    for form in ("csv", "xlsx", "json", "parquet"):
        assert export_rows(workspace, "plan", rows, tmp_path / f"p.{form}").rows == 2
        assert export_rows(workspace, "plan", rows.slice(0, 0), tmp_path / f"none.{form}").rows == 0
    sheet = openpyxl.load_workbook(tmp_path / "p.xlsx")["plan"]
    assert list(sheet.values)[1:] == [("=1", None, 1, 3), ("007", 2.5, None, 3)]
    assert "1 row of 2" in export_rows(workspace, "plan", rows, tmp_path / "p.geojson").warnings[0]
    with pytest.raises(InputError, match="GeoJSON needs"):
        export_rows(workspace, "plan", rows.select(["ratio"]), tmp_path / "p.geojson")
    with pytest.raises(InputError, match="may not go into"):
        export_rows(workspace, "plan", rows, tmp_path / "inbox/p.csv")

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
AREAS = fleets.QUICK + '[decisions]\nareas = ["=feeder", "rank"]\n'


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    places = {"latitude": [-33.5] * 7 + [None], "longitude": [-70.25] * 7 + [None]}
    fleets.run(
        folder,
        fleets.ledger(in_service=8, unit_id=IDS, **places, **{"=feeder": "东"}, Rank="B"),
        settings=AREAS,
    )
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


def test_priorities_open_in_excel_with_what_and_where_each_unit_is(fleet, tmp_path):
    export_table(fleet, "priorities", tmp_path / "p.xlsx")
    source = published(fleet, "priorities").to_pandas()
    read = pd.read_excel(tmp_path / "p.xlsx", engine="calamine", dtype={"unit_id": str, "site_id": str})
    assert list(read)[: source.shape[1]] == list(source)
    assert [name.lower() for name in read][-4:] == ["=feeder", "ledger_rank", "latitude", "longitude"]
    assert read["rank"].tolist() == list(range(1, 9)) and read.unit_id.tolist() == source.unit_id.tolist()
    read = read.set_index("unit_id").loc[IDS]
    ages = (pd.Timestamp(fleets.AS_OF) - fleets.ledger(in_service=8).commissioned_on).dt.days / 365.25
    assert read.age_years.tolist() == pytest.approx(ages.tolist(), abs=0.01)
    assert read.site_id.tolist() == IDS and set(read.rated_kva) == {50} and set(read["=feeder"]) == {"东"}
    assert read.latitude.fillna(0).tolist() == [-33.5] * 7 + [0]


def test_money_and_probabilities_are_readable_and_keep_their_digits(tmp_path):
    shown = {
        "expected_loss_per_year": (1234.5678, "#,##0.00"),
        "replacement_cost": (3250.0, "#,##0.00"),
        "failure_probability_1y": (0.123456, "0.00%"),
        "top_tenth_probability": (0.00002, "0.0000%"),
        "age_years": (23.456, "0.00"),
        "load_loss_w": (870.5, "General"),
        "benefit_cost_ratio": (1.5, "General"),
        "share_pct": (15.0, "General"),
        "latitude": (-33.123456, "General"),
    }
    rows = pa.table({name: [value] for name, (value, _) in shown.items()})
    write_xlsx(rows.to_reader(), tmp_path / "t.xlsx", "t")
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx")["t"]
    assert {name.value: (cell.value, cell.number_format) for name, cell in sheet.columns} == shown
    assert sheet.auto_filter.ref == "A1:I2"

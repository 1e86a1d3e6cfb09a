import bz2
import csv
import gzip
import io
import lzma
import random
import zipfile
from contextlib import suppress
from datetime import date, datetime, time

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt
from numpy.testing import assert_array_equal

from pipeline.errors import InputError
from pipeline.ingest.contract import Description, Options, Source
from pipeline.ingest.files import delimited, limits
from pipeline.ingest.files.containers import parts
from pipeline.ingest.files.formats import open_table
from pipeline.ingest.read_file import prepare
from pipeline.warehouse import read
from pipeline.warehouse.register.build import read_register

LEDGER = ["unit_id", "commissioned_on", "rated_kva"]
LOAD = "unit_id,time,load_kva\n"


def hours(*values, unit="A"):
    return "".join(f"{unit},2020-01-01 {hour:02}:00,{value}\n" for hour, value in enumerate(values))


def zipped(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return data.getvalue()


def xlsx(sheets, edit=lambda book: None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    edit(book)
    book.save(data := io.BytesIO())
    return data.getvalue()


def xls(rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("a")
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            sheet.write(
                i, j, cell, xlwt.easyxf(num_format_str="yyyy-mm-dd" if type(cell) is date else "General")
            )
    book.save(data := io.BytesIO())
    return data.getvalue()


@pytest.fixture
def source(tmp_path):
    def write(content, kind="ledger", **options):
        (path := tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return Source(path, f"{kind}/file", kind, Options(**options), scratch=tmp_path)

    return write


def cells(source):
    """Return the header, and each row by its line."""
    for part in parts(source, Description("")):
        table = open_table(part)
        rows = [list(row.values()) for batch in table.batches for row in batch.to_pylist()]
        return table.header, {row[0]: row[1] or row[2:] for row in rows}


@pytest.mark.parametrize("seed", range(60))
def test_tables_round_trip(source, seed):
    pick = random.Random(seed).choice
    encoding, word = pick(
        [(e, "Ωé变") for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")]
        + [
            ("gb18030", "城东变压器"),
            ("cp1252", "SUBESTAÇÃO"),
            ("cp1252", "Größe 5°C"),
            ("cp1251", "Подстанция"),
        ]
    )
    delimiter, end, trailing = pick(",;\t|"), pick(["\n", "\r\n", "\r"]), pick([[], [""]])
    header = pick([[*LEDGER, "remark"], ["p", "q", "r", "s"]])
    rows = [[f"{word}{i}", "1998-04-01", pick(["1,5", "30"]), pick(['a "b"', "x;y|z", ""])] for i in range(9)]
    above = pick(
        [[], [[f"sep={delimiter}"]], [[word], []], [["# a, b"], ["Exported:", "2020-01-01"], [""] * 4]]
    )
    below = pick([[], [["Total", "", "9", ""]], [[], ["Summe", "9"], ["Printed by the asset system"]]])
    text = io.StringIO()
    everything = [*above, header + pick([[], trailing]), *(row + trailing for row in rows), *below]
    csv.writer(text, delimiter=delimiter, lineterminator=end).writerows(everything)
    pack = pick([bytes, gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"a/b.txt": data})])
    assert cells(source(pack(text.getvalue().encode(encoding)))) == (
        header,
        dict(enumerate(rows, len(above) + 2)),
    )


def test_units_under_the_header_and_blank_columns(source):
    text = ",id,when,,P\n,,yyyy-mm-dd,,kW\n,A,2020-01-01,,1\n,,,,\n,Total,2020-01-01,,2\n"
    rows = {3: ["A", "2020-01-01", "1"], 5: ["Total", "2020-01-01", "2"]}
    assert cells(source(text, "load")) == (["id", "when", "P (kW)"], rows)


def test_a_last_row_that_is_cut_short_is_no_footer(source):
    assert "1 fields" in cells(source("a,b,c\nT1,1998,30\nT2,1999,30\nT3\n"))[1][4]


def test_legacy_bytes_far_into_a_file(source):
    head = b"a,b\n" + (b"x" * 1000 + b",1\n") * 100
    assert cells(source(head + "Müller,2\n".encode("cp1252")))[1][102] == ["Müller", "2"]
    assert cells(source(head + "變壓器,2\n".encode("big5"), encoding="big5"))[1][102] == ["變壓器", "2"]
    with pytest.raises(InputError, match=r"(?s)line 103 is not UTF-8.*encoding ="):
        cells(source("é,".encode() + b"1\n" + head + b"M\xfcller,2\n"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("extra", ["", "Ä,2020-01-02\n"])
def test_duckdb_and_python_read_alike(source, monkeypatch, encoding, end, extra):
    rows = hours(1, 2, "x", 4, 5, "y", 7, unit="Ä").splitlines(keepends=True)
    text = f"Load\n\n{LOAD}{rows[0]}\n\n{''.join(rows[1:4])},,\n{extra}{''.join(rows[4:])}\nTotal,,19\nEnd of list\n\n"
    results = []
    for size in (10**6, 0):
        monkeypatch.setattr(delimited, "BIG_BYTES", size)
        prepared = prepare(source(text.replace("\n", end).encode(encoding), "load"))
        results.append((list(prepared.tables), prepared.tally.rejects, set(prepared.description.notes)))
    assert results[0] == results[1]
    assert results[1][1]["line"].to_pylist() == ([8, 11, 13] if extra else [8, 12])


def test_a_big_file_with_trailing_delimiters(source, monkeypatch):
    monkeypatch.setattr(delimited, "BIG_BYTES", 0)
    prepared = prepare(source(LOAD + hours("1,", "2,", "3,", "4,5"), "load"))
    list(prepared.tables)
    assert (prepared.tally.accepted, prepared.tally.rejects["line"].to_pylist()) == (3, [5])


def test_cells_of_a_workbook(source):
    def edit(book):
        book["a"]["B4"].number_format = "000"

    rows = [
        [None, "Fleet"],
        [],
        [None, "id", "day", "clock", "kva"],
        [None, 7, date(1998, 4, 1), time(1, 30), 1.234],
        [],
        [None, 12, datetime(1999, 1, 1, 0, 59, 59, 999000), "#REF!", "N/A"],
        [None, "合计", None, None, 1.234],
    ]
    expected = {4: ["007", "1998-04-01", "01:30", 1.234], 6: ["12", "1999-01-01 01:00:00", "#REF!", None]}
    assert cells(source(xlsx({"a": rows}, edit))) == (["id", "day", "clock", "kva"], expected)
    old = xls([["Fleet"], [], LEDGER, ["A", date(1998, 4, 1), 30]])
    assert cells(source(gzip.compress(old))) == (LEDGER, {4: ["A", "1998-04-01", 30]})


def test_errors_and_formats_in_an_old_workbook(source):
    book = xlwt.Workbook()
    row = book.add_sheet("a").row
    for i, title in enumerate(["id", "day", "share", "clock"]):
        row(0).write(i, title)
    for i, value, code in [(0, 7, "000"), (2, 0.85, "0%"), (3, time(1, 30), "hh:mm")]:
        row(1).write(i, value, xlwt.easyxf(num_format_str=code))
    row(1).set_cell_error(1, "#REF!")
    book.save(data := io.BytesIO())
    assert cells(source(data.getvalue()))[1] == {2: ["007", "#REF!", "85%", "01:30"]}


def test_every_visible_sheet_of_the_kind_is_read(fleet, source):
    def hide(book):
        book["old"].sheet_state = "hidden"

    sheets = {
        "cover": [["made", "by"], ["x", "y"]],
        "in use": [LEDGER, [1, date(1998, 4, 1), 30], [2, date(1998, 4, 1), 30], [4, date(1998, 4, 1), -1]],
        "gone": [[*LEDGER, "scrapped_on"], [2, date(1998, 4, 1), 50, date(2020, 1, 1)]],
        "old": [LEDGER, [3, date(1998, 4, 1), 30]],
    }
    fleet.put("ledger/a.xlsx", book := xlsx(sheets, hide))
    fleet.ingest()
    assert read_register(fleet.con).units[["unit_id", "rated_kva"]].values.tolist() == [["1", 30], ["2", 50]]
    assert fleet.rejects()[4].startswith("sheet 'in use': ")
    warnings = " ".join(warning.text for warning in read.file_warnings(fleet.con))
    assert "sheet 'cover'" in warnings and "gives '2'" in warnings
    assert (
        cells(source(book, sheet=4))
        == cells(source(book, sheet="OLD"))
        == (LEDGER, {2: [3, "1998-04-01", 30]})
    )
    with pytest.raises(InputError, match=r"no sheet 5\. Its sheets are 'cover'"):
        cells(source(book, sheet=5))


def test_later_members_win_and_their_gaps_hide_nothing(fleet):
    members = {"b.csv": LOAD + hours(2, "x", 2), "a.csv": LOAD + hours(1, 1, 1, 1), "__MACOSX/._a.csv": "\0"}
    fleet.put("load/a.zip", zipped(members))
    air = "station_id,time,temperature_c,relative_humidity_pct\n"
    fleet.put("weather/a.zip", zipped({"1.csv": air + hours("1,50", "1,50"), "2.csv": air + hours("2,")}))
    fleet.ingest()
    assert_array_equal(fleet.load().values, [2, 1, 2, 1])
    assert fleet.rejects()[3].startswith("member 'b.csv': ")
    rows = read.query(fleet.con, "weather", station_id="A")
    assert rows["temperature_c"].to_pylist() == [2, 1] and rows["relative_humidity_pct"].to_pylist() == [
        50,
        50,
    ]
    assert not list(fleet.workspace.state.glob("unpacked-*"))


def test_a_member_s_remedy_matches_the_archive(source):
    with pytest.raises(InputError, match=r"(?s)^ledger/file: member 'a.csv': .*match = \"ledger/file\""):
        cells(source(zipped({"a.csv": b"a,b\n\x81\x8d\x8f,1\n"})))


def test_limits(source, monkeypatch):
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED_BYTES", 10**6)
    monkeypatch.setattr(limits, "MEMBERS", 20)
    nested = b"a,b\n"
    for _ in range(4):
        nested = gzip.compress(nested)
    for content, cause in [
        (gzip.compress(b"0" * 3 * 10**6), "unpacks to more"),
        (zipped({"a": b"0" * 3 * 10**6}), "unpacks to more"),
        (zipped({str(i): "" for i in range(21)}), "20 members"),
        (nested, "nested"),
        ("a," * 50_001, "50,000 columns"),
        ("a" * 2_000_001, "line longer"),
        (xlsx({"a": [[1]]}, lambda book: book["a"].cell(1_048_576, 16_384, 1)), "limit for a workbook"),
        (LOAD + "A,1900-01-01,1\nA,2100-01-01,1\n", "150 years"),
    ]:
        with pytest.raises(InputError, match=cause):
            list(prepare(source(content, "load")).tables)


@pytest.mark.parametrize("form", ["csv", "utf-16", "gz", "zip", "xlsx", "sheet", "xls", "parquet"])
def test_mangled_bytes_yield_only_input_errors(source, form):
    rows = [LEDGER, *([f"T{i}", "1998-04-01", "30"] for i in range(5))]
    text = "\n".join(map(",".join, rows))
    pq.write_table(pa.table(list(zip(*rows[1:], strict=True)), LEDGER), parquet := io.BytesIO())
    with zipfile.ZipFile(io.BytesIO(xlsx({"a": rows}))) as book:
        inside = {name: book.read(name) for name in book.namelist() if not name.startswith("docProps")}
    whole = {
        "csv": text.encode(),
        "utf-16": text.encode("utf-16"),
        "gz": gzip.compress(text.encode(), mtime=0),
        "zip": zipped({"a.csv": text}),
        "xlsx": zipped(inside),
        "sheet": inside["xl/worksheets/sheet1.xml"],
        "xls": xls(rows),
        "parquet": parquet.getvalue(),
    }[form]
    rng = random.Random(form)
    for _ in range(10 if form == "parquet" else 30):
        data = bytearray(whole)
        for _ in range(rng.randint(1, 3)):
            data[rng.randrange(len(data))] = rng.choice([0, 255, 34, 10, 57, rng.randrange(256)])
        data = bytes(data[: rng.choice([None, None, rng.randrange(len(data))])])
        with suppress(InputError):
            list(
                prepare(
                    source(zipped(inside | {"xl/worksheets/sheet1.xml": data}) if form == "sheet" else data)
                ).tables
            )

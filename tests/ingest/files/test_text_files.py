"""Text files as they arrive: joined, in any code page, with mixed line ends, or not tables at all."""

import io
import re
import tomllib
import zipfile

import pytest

from pipeline.errors import InputError
from pipeline.ingest.contract import Options, Source
from pipeline.ingest.files import delimited
from pipeline.ingest.files.formats import open_table

HEADER = "unit_id,time,load_kw,load_kvar\n"
ROWS = [["A", f"2020-01-01 {hour:02}:00", str(hour), "9"] for hour in range(6)]


def lines(rows, order=(0, 1, 2, 3)):
    return "".join(",".join(row[place] for place in order) + "\n" for row in rows)


@pytest.fixture
def read(tmp_path):
    def rows(content, name="load/a.csv", **options):
        (path := tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        table = open_table(Source(path, name, "load", Options(**options), scratch=tmp_path))
        found = [list(row.values()) for batch in table.batches for row in batch.to_pylist()]
        rows.description = table.description
        return [row[1] or row[2:] for row in found]

    return rows


@pytest.fixture(params=["small", "large"])
def either_size(request, monkeypatch):
    monkeypatch.setattr(delimited, "BIG_BYTES", 0 if request.param == "large" else 10**6)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("titles", ["", "Load report\nName,{}\nPrinted: 2020-02-01,,,\n\n"])
@pytest.mark.parametrize("order", [(0, 1, 2, 3), (1, 3, 0, 2)])
def test_exports_joined_end_to_end(read, either_size, encoding, titles, order):
    header = [['"unit_id"', "time", "load_kw", "load_kvar"]]
    first = titles.format("Jane Doe") + lines(header + ROWS[:3]) + "Total,,3,\n"
    second = titles.format("John Roe") + lines(header + ROWS[3:5], order)
    assert read(b"".join(text.encode(encoding) for text in (first, second, HEADER + lines(ROWS[5:])))) == ROWS
    assert not re.search("Doe|Roe", repr(read.description))


@pytest.mark.parametrize(
    ("first", "later"),
    [(HEADER, "unit_id,time,load_mw,load_mvar\n"), ("id,time,P,Q\n,,kW,kvar\n", "id,time,P,Q\n,,MW,Mvar\n")],
)
def test_a_later_table_in_other_units_stops_the_run(read, either_size, first, later):
    assert read(first + lines(ROWS[:3]) + first + lines(ROWS[3:])) == ROWS
    with pytest.raises(InputError, match=r"line [56] starts another table"):
        read(first + lines(ROWS[:3]) + later + lines(ROWS[3:]))


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_rows_refused_in_joined_exports_keep_their_lines(fleet, either_size, end, encoding):
    export = f"Load report\n{HEADER}{lines(ROWS)}".replace("A,", "{0},").format
    text = export("A") + export("B").replace(",3,9", ",x,9") + export("C").replace(",1,9", "")
    fleet.put("load/a.csv", text.replace("\n", end).encode(encoding))
    fleet.ingest()
    assert sorted(fleet.rejects()) == [14, 20]


def test_several_tables_of_remarks_in_an_archive_are_passed_over(fleet):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("load.csv", HEADER + lines(ROWS))
        archive.writestr("remarks.csv", "who,what,why\nx,y,z\nwho,what,how\nx,y,z\n")
    fleet.put("load/a.zip", data.getvalue())
    fleet.ingest()
    assert len(fleet.load().values) == len(ROWS)


def test_a_later_table_of_other_units_stops_the_run(read, either_size):
    with pytest.raises(InputError, match="line 3 starts another table"):
        read("time,101,102\n2020-01-01 00:00,1,2\ntime,103,104\n2020-01-01 01:00,3,4\n")


@pytest.mark.parametrize(("first", "later"), [("\n", "\r\n"), ("\r\n", "\n"), ("\n", "\r")])
def test_line_ends_change_far_into_a_large_file(read, first, later):
    rows = [["A" * 200, *row[1:]] for row in ROWS] * 400
    assert read((HEADER + lines(rows)).replace("\n", first) + lines(rows).replace("\n", later)) == rows * 2


def test_rows_that_end_before_an_empty_note(read, either_size):
    text = HEADER.replace("\n", ",NOTES\n") + lines(ROWS[:5]) + lines(ROWS[5:]).replace("\n", ",estimated\n")
    assert read(text) == [[*row, ""] for row in ROWS[:5]] + [[*ROWS[5], "estimated"]]


@pytest.mark.parametrize(
    ("encoding", "places"),
    [
        ("cp949", "서울 강남구|부산 해운대|주상변압기|대전 유성구"),
        ("cp949", "서울 강남구…|부산 해운대 ①|주상변압기|대전 유성구"),
        ("big5", "臺北市信義區|高雄變電所|桿上變壓器|新竹縣"),
        ("shift_jis", "東京都港区|柱上変圧器|大阪変電所|さいたま市"),
        ("shift_jis", "トランス|センター"),
        ("cp1250", "Łódź|Gdańsk|Świętochłowice|Dąbrowa Górnicza"),
        ("iso8859-2", "Łódź|Gdańsk|Świętochłowice|Dąbrowa Górnicza"),
        ("cp1250", "Plzeň|České Budějovice|Přerov|Žďár nad Sázavou"),
        ("iso8859-2", "Plzeň|České Budějovice|Přerov|Žďár nad Sázavou"),
        ("cp1250", "Győr|Hódmezővásárhely|Gödöllő|Fűzfő"),
        ("cp1250", "Wrocław"),
        ("gb18030", "城东|报废"),
        ("gb18030", "变压器"),
        ("cp1251", "Тверь|Подстанция"),
        ("cp1252", "Città|Forlì|Cefalù|Mondovì"),
        ("cp1252", "Besançon|Sète|Nîmes|L'Haÿ|Cœuvres"),
        ("cp1252", "Tromsø|Ålesund|Bærum"),
        ("cp1252", "5 m³|20 °C|±2|£40"),
    ],
)
def test_code_pages(read, encoding, places):
    rows = [[place, *ROWS[0][1:]] for place in places.split("|")] * 20
    assert read((HEADER + lines(rows)).encode(encoding)) == rows


@pytest.mark.parametrize(("encoding", "place"), [("big5", "臺北"), ("cp949", "서울"), ("cp1250", "Třinec")])
def test_one_word_is_read_rightly_or_the_remedy_offered_reads_it(read, encoding, place):
    rows = [[place, *ROWS[0][1:]]]
    content = (HEADER + lines(rows)).encode(encoding)
    try:
        if read(content) == rows:
            return
        [message] = [warning.remedy for warning in read.description.warnings]
    except InputError as error:
        message = str(error)
    [rule] = tomllib.loads(message.partition("add:")[2])["inputs"]["files"]
    assert read(content, encoding=rule["encoding"]) == rows


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"%PDF-1.7\n", "a PDF"),
        (b"SQLite format 3\0", "an SQLite database"),
        (b"\x01\0\x02\0\0\0\0\0\0\0" * 9, "an MV-90 file"),
        ('[\n {"time": "2020-01-01", "kw": 1}\n]', "JSON"),
        ('{"readings": []}'.encode("utf-16"), "JSON"),
        ('<?xml version="1.0"?><readings/>', "XML"),
        ("<readings>\n<kw>1</kw>\n</readings>", "XML"),
        ("<html><table>", "a web page"),
        ("UNA:+.? 'UNB+UNOC:3+1:500+2:500+200101:0000+1'UNH+1+MSCONS:D:04B:UN:2.4'", "an EDIFACT MSCONS"),
        ("100,NEM13,202401010000,AAA,BBB\n250,NMI0000001,11,1,11,11,S1,E,", "NEM13"),
    ],
)
def test_other_formats_are_named(read, content, name):
    with pytest.raises(InputError, match=f"is {name}.*No setting can read that"):
        read(content, "load/a.hhf")


@pytest.mark.parametrize(
    "header", ["[id],[time],[kW],[kvar]", "<id>,<time>,<kW>,<kvar>", "{id},time,kW,kvar"]
)
def test_brackets_in_a_header_are_no_other_format(read, header):
    assert read(f"{header}\n{lines(ROWS)}") == ROWS

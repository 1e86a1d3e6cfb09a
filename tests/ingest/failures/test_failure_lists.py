from datetime import date

import pytest

from pipeline.errors import InputError
from pipeline.ingest.contract import Options, Source
from pipeline.ingest.read_file import prepare


@pytest.fixture
def listed(tmp_path):
    def run(*lines, **options):
        (path := tmp_path / "a.csv").write_text("\n".join(lines), encoding="utf-8")
        prepared = prepare(Source(path, path.name, "failures", Options(**options)))
        [(_, table)] = prepared.tables
        return table.to_pydict(), prepared

    return run


@pytest.mark.parametrize(
    "header",
    [
        "Work Order,Transformer ID,Outage Date,Cause",
        "ID,Equipment,Malfunction start,Damage",
        "工单号,设备编号,故障时间,故障原因",
        "Orden,Transformador,Fecha de falla,Causa",
        "n,id,date,reason",
    ],
)
def test_work_orders(listed, header):
    rows, _ = listed(header, "W1,007,25/03/2020 23:59,Lightning", "W2,T2,01/04/2020 00:10,")
    assert rows == {
        "unit_id": ["007", "T2"],
        "site_id": [None, None],
        "failed_on": [date(2020, 3, 25), date(2020, 4, 1)],
        "cause": ["other", "unknown"],
        "repaired": [None, None],
        "line": [2, 3],
    }


def test_what_is_no_failure_or_a_repeat_is_left_out_and_said(listed):
    cells = ("2020-01-01,burned", "2020-01-01,FAILED", "2021-01-01,upgrade", ",upgrade", "2022-01-01,R7")
    rows, prepared = listed("Pole,failed_on,cause", *(f"P1,{each}" for each in cells))
    assert (rows["line"], rows["site_id"], rows["cause"]) == ([2, 6], ["P1"] * 2, ["unknown"] * 2)
    assert "left out as no failure: 2 rows" in prepared.description.notes
    read, unknown = prepared.description.warnings
    assert "'upgrade' (2 rows) as no failure" in read.text and "'R7' (1 row)" in unknown.text


def test_your_own_words_come_first(listed):
    own = (("a", "ageing_failure"), ("b", "other_failure"), ("lightning", "failure"), ("burned", "other"))
    lines = (f"T{n},2020-01-01,{word.upper()}" for n, (word, _) in enumerate(own))
    rows, _ = listed("unit_id,failed_on,cause", *lines, scrap_reasons=own)
    assert rows["cause"] == ["ageing", "other", "unknown"]


@pytest.mark.parametrize(
    ("title", "stayed", "left"),
    [
        ("repaired", "yes|Y|TRUE|1|1.0|Sí|是|repaired", "no|N|false|0|0.0||否|replaced"),
        ("Replaced?", "no|0", "yes|1|"),
        (
            "Action taken",
            "Repaired on site|replaced fuse|bushing changed|修复",
            "Replaced|replaced transformer and fuse|beyond repair|not repaired|removed for repair|更换|R7",
        ),
    ],
)
def test_repairs(listed, title, stayed, left):
    expected = dict.fromkeys(stayed.split("|"), True) | dict.fromkeys(left.split("|"), False)
    rows, _ = listed(f"unit_id,failed_on,{title}", *(f"T{n},2020-01-01,{w}" for n, w in enumerate(expected)))
    assert dict(zip(expected, rows["repaired"], strict=True)) == expected


def test_bad_rows_are_refused(listed):
    good = [f"T{n},2020-01-01" for n in range(4)]
    _, prepared = listed("unit_id,failed_on", *good, ",2020-01-01", "A,", "B,soon", "C,1900-01-01")
    assert prepared.tally.rejects["line"].to_pylist() == [6, 7, 8, 9]


def test_a_list_needs_an_id_and_a_date(listed):
    with pytest.raises(InputError, match="no column unit_id or site_id and no column failed_on"):
        listed("crew,cause", "a,burned")

"""Per cent cells under any number format, and accountants' negatives."""

import pytest
import xlsxwriter
import xlwt

from pipeline.errors import InputError
from tests.support.remedies import preview, written

RULE = '[[inputs.files]]\nmatch = "*"\n'
# Each of these shows 45 per cent, or -5.
FORMATS = [
    (r"0.0\ %", 0.45, 45),
    ('0.0%" a year"', 0.45, 45),
    ("%0", 0.45, 45),
    ("0.0%_);[Red](0.0%)", -0.05, -5),
    ('0%;;"-"', -0.05, -5),
    ("[$-407]#,##0.0 %;@", 0.45, 45),
    ("[<1]0%;0", 0.45, 45),
    ("[<1]0%;0", 45, 45),
    ('0.0"%"', 45, 45),
    (r"0\%", 45, 45),
    ("0_%", 45, 45),
    ('0" (in % of it)"', 45, 45),
]


@pytest.mark.parametrize("suffix", ["xlsx", "xls"])
def test_a_cell_is_read_as_it_is_shown(tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    book = xlwt.Workbook() if suffix == "xls" else xlsxwriter.Workbook(path)
    sheet = book.add_sheet("a") if suffix == "xls" else book.add_worksheet()
    for column, title in enumerate(["unit_id", "rated_kva", "supplier_score"]):
        sheet.write(0, column, title)
    for row, (code, value, _) in enumerate(FORMATS, 1):
        style = xlwt.easyxf(num_format_str=code) if suffix == "xls" else book.add_format({"num_format": code})
        sheet.write(row, 0, f"U{row:02}")
        sheet.write(row, 1, 400)
        sheet.write(row, 2, value, style)
    book.save(path) if suffix == "xls" else book.close()
    assert preview(path, "ledger").column("supplier_score") == [shown for *_, shown in FORMATS]


@pytest.mark.parametrize(
    ("header", "setting"),
    [
        ("unit_id,time,load_pu", ""),
        ("unit_id,time,Load", ""),
        ("unit_id,time,Load (%)", ""),
        ("unit_id,time,Load", 'unit = "pu"'),
        ("unit_id,time,load_pu", 'unit = "%"'),
        ("unit_id,time,Use", 'columns = { Use = "load_pu" }'),
        ("unit_id,time,Use", 'columns = { Use = "load (pu)" }'),
        ("unit_id,time,Use pu", 'columns = { "Use pu" = "load (%)" }'),
    ],
)
def test_load_in_per_cent_cells(tmp_path, header, setting):
    rows = [f"A,2024-01-13 0{hour}:00,{cell}" for hour, cell in enumerate(["46%", "5.5 %", "120%"])]
    assert preview(written(tmp_path, header, *rows), "load", RULE + setting).column("load_pu") == [
        0.46,
        0.055,
        1.2,
    ]


def test_per_cent_cells_in_a_column_for_each_unit_or_hour(tmp_path):
    wide = written(tmp_path, "time,T1,T2", "2024-01-13 00:00,46%,5%", "2024-01-13 01:00,47%,6%")
    assert preview(wide, "load").column("load_pu") == [0.46, 0.47, 0.05, 0.06]
    header = "unit_id,date," + ",".join(f"{hour:02}:00" for hour in range(24))
    assert (
        preview(written(tmp_path, header, "7,2024-01-13" + ",5%" * 24), "load").column("load_pu")
        == [0.05] * 24
    )


def test_a_bare_number_among_per_cent_cells_is_not_guessed(tmp_path):
    rows = [f"A,2024-01-13 0{hour}:00,{cell}" for hour, cell in enumerate(["46%", "47%", "0.48"])]
    read = preview(written(tmp_path, "unit_id,time,Load", *rows), "load")
    assert (read.column("load_pu"), list(read.rejects)) == ([0.46, 0.47], [4])


@pytest.mark.parametrize(("title", "setting"), [("load_kw", ""), ("Load", 'unit = "kW"')])
def test_per_cent_cells_are_never_kw(tmp_path, title, setting):
    path = written(tmp_path, f"unit_id,time,{title}", "A,2024-01-13 00:00,46%", "A,2024-01-13 01:00,47%")
    with pytest.raises(InputError, match="'46%' is not a number"):
        preview(path, "load", RULE + setting)


def test_brackets_make_a_negative(tmp_path):
    path = written(tmp_path, "unit_id,month,kWh", 'A,2025-01,"(1,200.5)"', "A,2025-02,(2.5)", "A,2025-03,7")
    assert preview(path, "load").column("energy_kwh") == [-1200.5, -2.5, 7]
    path = written(tmp_path, "unit_id,rated_kva,load_growth_pct", "A,50,(2.5)", "B,50,(1.5%)")
    assert preview(path, "ledger").column("load_growth_pct") == [-2.5, -1.5]

"""Synthetic ledgers of poles and serial numbers give the units that stood there."""

import io

import pandas as pd
import pytest

from pipeline.operation.forget import forget
from tests.support.registers import BY_POLE, BY_SERIAL, Records, table

OTHERS = ("B,1991-02-03,50", "C,1992-02-03,50", "D,1993-02-03,50")
OLD, NEW = "A,1970-02-03,25,2003-05-06,upgrade", "A,2003-05-06,50"
BOTH = {"A": ("A", 2003, 0, 50), "A@2003-05-06": ("A", 1970, 2003, 25)}


@pytest.fixture
def records(tmp_path):
    return Records(tmp_path)


def workbook(*sheets):
    packed = io.BytesIO()
    with pd.ExcelWriter(packed) as writer:
        for number, sheet in enumerate(sheets):
            pd.read_csv(io.StringIO(sheet)).to_excel(writer, sheet_name=f"s{number}", index=False)
    return packed.getvalue()


@pytest.mark.parametrize("layout", ["file", "sheets", "files"])
@pytest.mark.parametrize("rows", [(OLD, NEW), (NEW, OLD)])
def test_a_reused_id_is_two_units_however_they_come(records, layout, rows):
    if layout == "file":
        records.add("a.csv", table(BY_POLE, *rows, rows[0]))
    elif layout == "sheets":
        records.add("a.xlsx", workbook(*(table(BY_POLE, row) for row in rows)))
    else:
        records.add("a.csv", table(BY_POLE, rows[0])).add("b.csv", table(BY_POLE, rows[1]))
    assert (records.lives(), records.warnings, records.rejects) == (BOTH, {}, [])


@pytest.mark.parametrize(
    ("given", "start"),
    [("2003-04-05", "2003-04-05"), ("2003-01-01", "2003-05-06"), ("", "2003-05-06"), ("2003-04-04", None)],
)
def test_how_early_a_successor_may_come(records, given, start):
    records.add("a.csv", table(BY_POLE, OLD, f"A,{given},50", *OTHERS))
    if start:
        assert records.units["commissioned_on"]["A"] == pd.Timestamp(start) and len(records.units) == 5
    else:
        assert list(records.units.index) == [*"BCD"] and all("more than once" in r for r in records.rejects)


def test_a_unit_that_failed_within_days_is_one_unit_and_its_replacement_another(records):
    records.add("a.csv", table(BY_POLE, "A,2003-05-01,50", "B,2003-05-06,50"))
    records.add("b.csv", table(BY_POLE, "A,2003-05-01,50,2003-05-06", "B,2003-05-01,50,2003-05-06"))
    assert list(records.units.index) == ["A", "B", "B@2003-05-06"]


def test_serial_numbers_share_what_belongs_to_their_site(records):
    header = f"{BY_SERIAL},latitude,customers,station_id"
    records.add("a.csv", table(header, "S1,P,,25,2003-05-06,41.5", "S2,P,,50,,,7,town", "S3,Q,unknown,50"))
    assert records.lives() == {"S1": ("P", 0, 2003, 25), "S2": ("P", 2003, 0, 50), "S3": ("Q", 0, 0, 50)}
    shared = records.units[["latitude", "customers", "station_id"]].to_numpy().tolist()
    assert shared[:2] == [[41.5, 7, "town"]] * 2 and pd.isna(shared[2]).all() and not records.warnings


def test_a_serial_number_that_moves(records):
    records.add("a.csv", table(BY_SERIAL, "S,P,1990-02-03,25,2003-05-06", "S,Q,2004-02-03,25"))
    assert records.lives() == {"S": ("Q", 2004, 0, 25), "S@2003-05-06": ("P", 1990, 2003, 25)}
    assert records.register.sites_by_id()["S"] == "Q"


def test_a_list_of_retired_serials_keeps_their_site_and_date(records):
    records.add("a.csv", table(BY_SERIAL, "S,P,1990-02-03,25"))
    records.add("b.csv", table("Serial No,rated_kva,scrapped_on", "S,25,2003-05-06"))
    assert records.lives() == {"S": ("P", 1990, 2003, 25)}


def test_a_retired_row_with_a_wrong_date_leaves_the_live_unit(records):
    records.add("a.csv", table(BY_POLE, "A,2001-02-03,50")).add("b.csv", table(BY_POLE, OLD))
    assert (
        records.lives()["A"] == ("A", 2001, 0, 50) and "A@2003-05-06" in records.warnings["units_share_site"]
    )


def test_a_bad_predecessor_is_rejected_alone(records):
    records.add("a.csv", table(BY_POLE, "A,1970-02-03,25,,failed", NEW, "B,1970-02-03,x,1991-02-03", *OTHERS))
    assert list(records.units.index) == [*"ABCD"] and records.lives()["A"] == BOTH["A"]
    assert [reason[-10:] for reason in records.rejects] == ["(unit 'A')", "(unit 'B')"]


def test_a_bank_stays_and_only_its_own_bills_split_it(records):
    records.add("a.csv", table(BY_SERIAL, "S1,P,1990-02-03,25", "S2,P,,25"))
    assert records.lives() == {"S1": ("P", 1990, 0, 25), "S2": ("P", 0, 0, 25)}
    records.add("load/a.csv", "unit_id,month,energy_kwh\nS1,2020-01,900\nS2,2020-01,100\n")
    assert list(records.units["site_id"]) == ["S1", "S2"]


@pytest.mark.parametrize("second", ["a.csv", "b.csv"])
def test_a_new_export_scraps_replaces_and_corrects_without_a_word(records, second):
    records.add("a.csv", table(BY_POLE, "A,1970-02-03,25", "E,,50", *OTHERS))
    records.add(second, table(BY_POLE, OLD, NEW, "E,,50,2010-02-03", "B,1991-03-02,75", *OTHERS[1:]))
    assert records.lives().items() >= {*BOTH.items(), ("B", ("B", 1991, 0, 75)), ("E", ("E", 0, 2010, 50))}
    assert len(records.units) == 6 and not records.warnings


@pytest.mark.parametrize("second", ["a.csv", "b.csv"])
@pytest.mark.parametrize("account", ["scrapped", "back", "moved", "forgotten"])
def test_a_vanished_unit_is_named_until_it_is_accounted_for(records, second, account):
    records.add("a.csv", table(BY_POLE, "A,1970-02-03,25", *OTHERS)).add(second, table(BY_POLE, *OTHERS))
    records.add(second, table(BY_POLE, *OTHERS, "E,2020-02-03,50")).ingest(date_order="dmy")
    assert "lacks 1 unit ('A')" in records.warnings["unit_vanished"]
    assert ("A" in records.units.index) == (second == "b.csv")
    if account == "forgotten":
        if second == "b.csv":
            (records.workspace.inbox / "ledger/a.csv").unlink()
        forget(records.workspace, "a.csv")
        records.ingest()
    elif account == "back":
        records.add(second, table(BY_POLE, "A,1970-02-03,25", *OTHERS, "E,2020-02-03,50"))
    else:
        records.add("c.csv", table(BY_POLE, OLD if account == "scrapped" else "A,1970-02-03,25"))
    assert not records.warnings


def test_renaming_a_file_keeps_its_vanished_units(records):
    records.add("a.csv", table(BY_POLE, NEW, *OTHERS)).add("a.csv", table(BY_POLE, *OTHERS))
    (records.workspace.inbox / "ledger/a.csv").rename(records.workspace.inbox / "ledger/z.csv")
    assert "z.csv: lacks 1 unit ('A')" in records.ingest().warnings["unit_vanished"]


def test_a_predecessor_does_not_account_for_its_vanished_successor(records):
    records.add("a.csv", table(BY_POLE, OLD, NEW, *OTHERS)).add("a.csv", table(BY_POLE, OLD, *OTHERS))
    assert "('A')" in records.warnings["unit_vanished"]


@pytest.mark.parametrize("second", ["a.csv", "b.csv"])
@pytest.mark.parametrize(
    "account", [("c.csv", table(BY_POLE, OLD)), ("failures/a.csv", "unit_id,failed_on\nA,2003-05-06\n")]
)
def test_a_much_later_date_is_named_until_the_old_unit_has_an_end(records, second, account):
    records.add("a.csv", table(BY_POLE, "A,1970-02-03,25", *OTHERS)).add(second, table(BY_POLE, NEW, *OTHERS))
    assert list(records.warnings) == ["unit_replaced_unrecorded"] and records.lives()["A"] == BOTH["A"]
    assert "unit_replaced_unrecorded" not in records.add(*account).warnings


def test_regions_corrections_and_new_settings_lose_no_unit(records):
    records.add("north.csv", table(BY_POLE, *OTHERS)).add("south.csv", table(BY_POLE, "X-1,,50", "X-2,,50"))
    records.add("uprated.csv", table(BY_POLE, "B,1991-02-03,75")).ingest(id_prefix="X-")
    assert list(records.units.index) == [*"12BCD"] and not records.warnings

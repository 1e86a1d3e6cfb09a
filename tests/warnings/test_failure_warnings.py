"""Every warning about failures fires on a tiny synthetic input."""

import pytest

from pipeline.ingest.inbox.sync import ingest_inbox
from pipeline.progress import SILENT
from pipeline.settings import Settings
from pipeline.warehouse import read
from pipeline.warehouse.database import open_warehouse
from pipeline.warehouse.register.build import read_register
from pipeline.warnings import failures
from pipeline.warnings.types import WarningType
from pipeline.workspace import Workspace

DECLARED = [value.code for value in vars(failures).values() if isinstance(value, WarningType)]
LEDGER = """unit_id,site_id,commissioned_on,rated_kva,scrapped_on,scrap_reason
A,,1990-01-01,50,,
B,,1990-01-01,50,2010-01-01,preventive
S,P,1990-01-01,50,,
"""
# A row of the list, and what the warning must name.
CASES = {
    "reasons_read": ("A,2020-01-01,burned,", "'burned' (1 row)"),
    "failure_cause_not_understood": ("A,2020-01-01,R7,", "'R7'"),
    "repair_not_understood": ("A,2020-01-01,,perhaps", "'perhaps'"),
    "ledger_failure_dates_unread": ("A,2020-01-01,,", "'Failure date'"),
    "failure_of_unknown_id": ("X,2020-01-01,,", "'X'"),
    "failure_without_unit": ("B,2020-01-01,,", "'B'"),
    "failure_records_disagree": ("B,2010-01-01,,", "'B'"),
    "failures_counted_once": ("B,2010-01-02,,\nB,2010-01-03,,", "'B'"),
    "failed_units_added": ("A,2020-01-01,,", "'A@2020-01-01'"),
    "failed_unit_in_service": ("S,2020-01-01,,", "'S'"),
}


def fired_by(folder, row, settings):
    workspace = Workspace.at(folder)
    for kind, content in (("ledger", LEDGER), ("failures", f"unit_id,failed_on,cause,repaired\n{row}\n")):
        (workspace.inbox / kind).mkdir(parents=True)
        (workspace.inbox / kind / "a.csv").write_text(content)
    (workspace.inbox / "ledger/b.csv").write_text("unit_id,rated_kva,Failure date\nC,50,2020-01-01\nD,50,\n")
    with open_warehouse(workspace.warehouse) as con:
        ingest_inbox(con, workspace, settings, SILENT)
        return [*read.file_warnings(con), *read_register(con).warnings]


@pytest.mark.parametrize("code", DECLARED)
def test_each_code_fires(tmp_path, code):
    row, named = CASES[code]
    [warning] = [each for each in fired_by(tmp_path, row, Settings()) if each.code == code]
    assert named in warning.message


@pytest.mark.parametrize(("other", "warns"), [("", False), ("lightning", True)])
def test_words_whose_meaning_is_set_draw_no_warning(tmp_path, other, warns):
    settings = Settings(inputs={"scrap_reasons": {"Burned": "ageing_failure"}})
    fired = fired_by(tmp_path, f"A,2020-01-01,burned,\nA,2022-01-01,{other},", settings)
    assert ("reasons_read" in {each.code for each in fired}) == warns

import os
import subprocess
import sys
from contextlib import contextmanager

import pytest

from pipeline.errors import PassingFault
from pipeline.ingest.inbox.sync import ingest_inbox
from pipeline.progress import SILENT
from pipeline.settings import Settings
from pipeline.warehouse import read
from pipeline.warehouse.database import open_warehouse
from pipeline.warehouse.load import load_pu
from pipeline.workspace import Workspace
from tests.support.systems import needs_linux

WEATHER = "time,temperature_c\n2020-01-01,10\n"


def hours(*values):
    return "unit_id,time,load_kva\n" + "".join(f"A,2020-01-01 {h:02}:00,{v}\n" for h, v in enumerate(values))


class Inbox:
    def __init__(self, workspace, con):
        self.workspace, self.con = workspace, con

    def put(self, name, text):
        path = self.workspace.inbox / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return path

    def ingest(self, **settings):
        return ingest_inbox(self.con, self.workspace, Settings(**settings), SILENT)

    def load(self):
        return list(load_pu(self.con, {"A": 1.0}, 1.0)["A"].values)

    def files(self):
        return list(read.files(self.con).file)


@pytest.fixture
def inbox(tmp_path):
    workspace = Workspace.at(tmp_path)
    with open_warehouse(workspace.warehouse) as con:
        yield Inbox(workspace, con)


@contextmanager
def stalled_copy(path, rest):
    with path.open("ab") as file:
        copy = subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=file)
    try:
        yield
    finally:
        copy.communicate(rest.encode())


def test_the_names_of_unfinished_copies_are_ignored(inbox):
    for name in ("a.csv.part", "b.TMP", "c.csv.crdownload", "d.csv.filepart"):
        inbox.put(f"load/{name}", hours(1))
    inbox.put("load/a.csv", "")
    assert inbox.ingest().waiting == ["load/a.csv"] and not inbox.files()


@needs_linux
def test_a_file_open_for_writing_waits_and_its_earlier_rows_stay(inbox):
    inbox.put("load/a.csv", hours(1, 1))
    inbox.ingest()
    with stalled_copy(path := inbox.put("load/a.csv", hours(25, 25)[:-2]), "5\n"):
        [warning] = inbox.ingest().warnings
        assert "load/a.csv: is still being written" in warning.text and inbox.load() == [1, 1]
    with path.open("rb"):
        assert not inbox.ingest().warnings and inbox.load() == [25, 25]


@needs_linux
def test_a_run_that_needs_the_file_meets_a_passing_fault(inbox, forked, workspace):
    with stalled_copy(inbox.put("weather/a.csv", WEATHER), ""), pytest.raises(PassingFault):
        inbox.ingest()
    with stalled_copy(workspace.inbox / "ledger/ledger.csv", ""):
        result = forked(workspace)
    assert result.code == 1 and "ledger/ledger.csv: still being written" in result.said


@pytest.mark.parametrize("half", [hours(25, 25)[:-2], "unit_id,ti"])
def test_a_file_that_changes_while_it_is_read_waits(inbox, half):
    inbox.put("load/a.csv", hours(1, 1))
    inbox.ingest()
    path = inbox.put("load/a.csv", half)

    def touch(frame, kind, _):
        if frame.f_code.co_name == "prepare":
            os.utime(path, (0, 0))

    sys.setprofile(touch)
    try:
        assert inbox.ingest().waiting == ["load/a.csv"]
    finally:
        sys.setprofile(None)
    assert inbox.load() == [1, 1]


def test_half_a_file_is_warned_of_and_replaced(inbox):
    inbox.put("load/a.csv", hours(25, 25)[:-2])
    intake = inbox.ingest()
    assert inbox.load() == [25, 2] and not list(intake.changed_since())
    inbox.put("load/a.csv", hours(25, 25, 25))
    assert "changed after it was read" in next(intake.changed_since()).text
    inbox.ingest()
    assert inbox.load() == [25, 25, 25]


def test_a_renamed_file_keeps_its_place_and_leaves_no_twin(inbox):
    path = inbox.put("load/a.csv", hours(1, 1, 1))
    inbox.put("load/fix.csv", hours(2))
    inbox.ingest()
    path.rename(path.with_name("z.csv"))
    inbox.ingest()
    assert inbox.files() == ["load/fix.csv", "load/z.csv"] and inbox.load() == [2, 1, 1]
    inbox.put("load/z.csv", hours(3, 3))
    inbox.ingest()
    assert inbox.load() == [3, 3]


def test_the_same_bytes_for_another_station_are_no_twin(inbox):
    path = inbox.put("weather/north.csv", WEATHER)
    inbox.ingest()
    path.rename(path.with_name("south.csv"))
    inbox.ingest()
    assert list(read.stations(inbox.con).station_id) == ["north", "south"]


def test_a_file_taken_away_cannot_follow_new_settings(inbox):
    path = inbox.put("load/a.csv", hours(1))
    inbox.ingest()
    path.unlink()
    assert not inbox.ingest().warnings
    [warning] = inbox.ingest(timezone="Asia/Shanghai").warnings
    assert warning.text.startswith("load/a.csv: no longer in the inbox")

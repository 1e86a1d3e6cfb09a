"""Which runs are kept, their history, and what changed between two."""

import shutil
import sys

import pandas as pd
import pytest

from pipeline import duck
from pipeline.publish.read.query import open_published
from pipeline.publish.write import writer
from pipeline.publish.write.changes import changes
from pipeline.publish.write.writer import RunWriter

HISTORY = "SELECT run_id, count(*) FROM unit_afr_history GROUP BY 1 ORDER BY 1"


def folders(workspace):
    return sorted(path.name for path in workspace.runs.iterdir())


def history(workspace):
    with open_published(workspace) as con:
        return dict(con.execute(HISTORY).fetchall())


def test_the_last_runs_are_kept_though_the_clock_goes_back(workspace, night):
    night("r9", keep_runs=2)
    shutil.copytree(workspace.runs / "r9", workspace.runs / "audit copy")
    night("r8", keep_runs=2)
    night("r7", keep_runs=2)
    with duck.connect(workspace.catalog, read_only=True) as con:
        assert dict(con.execute(HISTORY).fetchall()) == history(workspace) == {"r7": 3, "r8": 3}
    assert folders(workspace) == ["audit copy", "r7", "r8"]


def kill_at(monkeypatch, *step):
    """Stop a publication there, and clean nothing up."""
    monkeypatch.setattr(*step, lambda *_: sys.exit())
    monkeypatch.setattr(RunWriter, "__exit__", lambda *_: None)


def test_a_run_that_never_became_current_is_not_history(workspace, night, monkeypatch):
    night("r1")
    with monkeypatch.context() as patched, pytest.raises(SystemExit):
        kill_at(patched, writer, "make_current")
        night("r2")
    assert folders(workspace) == ["r1", "r2"]
    assert history(workspace) == {"r1": 3}
    night("r3")
    assert folders(workspace) == list(history(workspace)) == ["r1", "r3"]


def test_a_run_killed_after_its_switch_is_finished_even_by_one_that_fails(workspace, night, monkeypatch):
    night("r1")
    with monkeypatch.context() as patched, pytest.raises(SystemExit):
        kill_at(patched, RunWriter, "_follow_switch")
        night("r2")
    with RunWriter(workspace, "r3"), duck.connect(workspace.catalog, read_only=True) as con:
        assert dict(con.execute(HISTORY).fetchall()) == {"r1": 3, "r2": 3}
    assert workspace.current_run_file.read_text() == "r2"


def test_a_run_by_an_earlier_version_joins_by_column_name(workspace, night):
    run = night("r1")
    (run / ".run.json").unlink()
    pd.read_parquet(run / "unit_afr.parquet").drop(columns="dp").to_parquet(run / "unit_afr.parquet")
    night("r2")
    with open_published(workspace) as con:
        found = con.execute("SELECT DISTINCT run_id, dp FROM unit_afr_history ORDER BY 1").fetchall()
    assert found == [("r1", None), ("r2", 0.5)]


def test_changes_compare_with_the_last_run(night):
    assert pd.read_parquet(night("r1") / "changes.parquet").empty
    moved = pd.read_parquet(night("r2", afr_per_year=[0.5, 0.25, 2]) / "changes.parquet")
    assert moved[["rank", "unit_id", "kind", "ratio", "previous_run_id"]].to_numpy().tolist() == [
        [1, "变1", "rate", 4, "r1"],
        [2, "7", "rate", 0.5, "r1"],
    ]


def test_an_unreadable_last_run_stops_nothing(workspace, night, tables):
    (night("r1") / "unit_afr.parquet").write_bytes(b"PAR1")
    with RunWriter(workspace, "r2") as run:
        run.append("unit_afr", tables["unit_afr"])
        assert pd.read_parquet(run.publish() / "changes.parquet").empty
    assert ["r1" in warning.text for warning in run.warnings] == [True, True]
    assert history(workspace) == {"text": 3}


def rates(ids, groups, afr=0.1):
    return pd.DataFrame(
        {"unit_id": list(ids), "status": "in_service", "group_id": groups, "afr_per_year": afr}
    )


def test_each_kind_of_change_but_not_a_renumbering():
    before = rates("abcdefgh", [1, 1, 1, 2, 2, 2, 2, 2], [0.1] * 6 + [0, 0.1])
    after = rates("abcdefgi", [2, 2, 1, 1, 1, 1, 1, 1], [0.1] * 5 + [None, 0.3, 0.2])
    after.loc[4, "status"] = "scrapped"
    moved = pd.DataFrame(changes(before, after))
    assert "".join(moved.unit_id) == "gifhce"
    assert list(moved.kind) == ["rate", "new", "rate", "gone", "group", "scrapped"]
    assert list(moved.ratio.isna()) == [True] * 4 + [False] * 2


def test_changes_are_bounded_and_keep_the_largest():
    ids = [f"u{number}" for number in range(1, 3001)]
    moved = changes(rates(ids, 1), rates(ids, 1, range(1, 3001)))
    assert list(moved["afr_per_year_after"]) == pytest.approx(range(3000, 2000, -1))

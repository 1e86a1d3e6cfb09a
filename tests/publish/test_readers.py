"""Readers in other processes, copied workspaces, and platforms without symbolic links."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest

from benchmarks import readers
from pipeline import disk, duck
from pipeline.publish.read.query import open_published
from pipeline.publish.write.writer import RunWriter
from pipeline.workspace import Workspace
from tests.support.systems import needs_unix

RUN = "SELECT DISTINCT run_id FROM unit_afr"
SESSION = """
import sys, duckdb
con = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "True", config={"autoinstall_known_extensions": False})
for line in sys.stdin:
    try:
        print(con.execute(line).fetchall(), flush=True)
    except duckdb.Error as error:
        print(repr(error), flush=True)
"""
CLIENTS = [sys.executable, *filter(None, [os.environ.get("AFR_OLD_DUCKDB_PYTHON")])]


def seen_by_all(workspace):
    with open_published(workspace) as con, duck.connect(workspace.catalog, read_only=True) as catalog:
        found = con.execute(RUN).fetchall() + catalog.execute(RUN).fetchall()
    found.append((workspace.current_run_file.read_text(),))
    return {run for (run,) in found} | set(pd.read_parquet(workspace.current / "unit_afr.parquet").run_id)


def forbid_links(monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr(Path, "symlink_to", refuse)


@contextmanager
def session(python, catalog, read_only=False):
    command = [python, "-c", SESSION, catalog, str(read_only)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd="/"
    ) as client:

        def ask(sql):
            print(sql, file=client.stdin, flush=True)
            return client.stdout.readline().strip()

        try:
            yield ask
        finally:
            client.kill()


@needs_unix
@pytest.mark.parametrize("python", CLIENTS)
@pytest.mark.parametrize("read_only", [True, False])
def test_a_held_catalog_blocks_nothing_and_follows(workspace, publish, night, tables, python, read_only):
    publish(workspace, units=tables["units"] | {"feeder": "north", "filename": "theirs"})
    with session(python, workspace.catalog, read_only) as ask:
        assert ask("SELECT DISTINCT feeder, filename FROM units") == "[('north', 'theirs')]"
        if not read_only:
            ask("DROP VIEW elbow")
        for run_id in ("r2", "r3", "r4"):
            night(run_id, keep_runs=1)
            assert ask(RUN) == ask(f"{RUN}_history") == f"[('{run_id}',)]"
            assert ask("SELECT count(*), count(feeder) FROM units") == "[(0, 0)]"
        pattern = duck.literal(f"{duck.path_pattern(workspace.catalog_files)}/*/.listed/units/**")
        assert ask(f"SELECT count(*) FROM glob({pattern})") == "[(2,)]"
    assert seen_by_all(workspace) == {"r4"}


@needs_unix
@pytest.mark.parametrize("python", CLIENTS)
def test_a_transaction_stays_on_the_run_at_its_start(workspace, night, python):
    """Its `now()` is that of a query which takes this long."""
    night("r1")
    with session(python, workspace.catalog, read_only=True) as ask:
        ask("BEGIN")
        assert ask(RUN) == "[('r1',)]"
        night("r2", keep_runs=1)
        assert ask(RUN) == ask(f"{RUN}_history") == "[('r1',)]"
        ask("COMMIT")
        assert ask(RUN) == "[('r2',)]"


@needs_unix
@pytest.mark.parametrize("python", CLIENTS)
def test_without_links_a_session_keeps_its_run_for_the_grace_and_is_then_refused(
    workspace, publish, night, tables, python, monkeypatch
):
    forbid_links(monkeypatch)
    publish(workspace, units=tables["units"] | {"feeder": "north"})
    with session(python, workspace.catalog) as ask:
        ask("DROP VIEW elbow")  # leaves a log, which must not reach the next catalog
        night("r2", keep_runs=1)
        assert ask("SELECT DISTINCT feeder FROM units") == "[('north',)]"
        [mark] = workspace.catalog_files.glob("*/expires.*")
        assert int(mark.suffix[1:]) == pytest.approx(time.time() + 3600, abs=600)
        mark.rename(mark.with_suffix(f".{int(time.time()) - 1}"))
        for sql in (
            "SELECT count(*) FROM units",
            "FROM units LIMIT 1",
            "SELECT max(dp) FROM unit_afr_history",
        ):
            assert "a newer one is published" in ask(sql)
    assert seen_by_all(workspace) == {"r2"}
    with duck.connect(workspace.catalog, read_only=True) as con:
        assert con.execute("FROM elbow").fetchall() == []
    with RunWriter(workspace, "r3"):
        assert [path.name for path in workspace.catalog_files.iterdir()] == ["r2"]


@pytest.mark.parametrize("python", CLIENTS)
def test_the_catalog_can_be_attached(published, python):
    script = "import sys, duckdb; print(duckdb.execute(sys.argv[1]).fetchall())"
    sql = f"ATTACH {duck.literal(str(published.catalog))} AS a (READ_ONLY); SELECT count(*) FROM a.unit_afr_history"
    assert subprocess.check_output([python, "-c", script, sql], text=True) == "[(3,)]\n"


@needs_unix
@pytest.mark.filterwarnings("ignore:Arrow output")
@pytest.mark.parametrize("system", ["links", "no links"])
def test_every_way_of_reading_sees_one_whole_run(tmp_path, system):
    tallies, warned = readers.measure(
        tmp_path, system, queries=10, publications=3 if system == "links" else 2
    )
    del tallies[readers.UNSAFE]
    assert not warned and all(tally.queries and not tally.faults for tally in tallies.values()), tallies


def test_a_switch_by_two_renames(workspace, night, monkeypatch):
    forbid_links(monkeypatch)
    monkeypatch.setattr(disk, "exchange", lambda *_: False)
    night("r1")
    night("r2", keep_runs=1)
    assert not workspace.current.is_symlink()
    assert seen_by_all(workspace) == {"r2"}
    workspace.current.rename(workspace.published / ".previous")  # as a kill between the two renames leaves it
    with open_published(workspace) as con:
        assert con.execute(RUN).fetchall() == [("r2",)]
    assert len(pd.read_parquet(night("r3", afr_per_year=1) / "changes.parquet")) == 3
    assert seen_by_all(workspace) == {"r3"}


@pytest.mark.parametrize("links", [True, False])
def test_a_copy_stands_without_its_original(workspace, night, publish, tables, tmp_path, links):
    night("r1")
    copy = Workspace.at(shutil.copytree(workspace.root, tmp_path / "copy", symlinks=links))
    shutil.rmtree(workspace.root)
    with open_published(copy) as con:
        assert con.execute(f"{RUN}_history").fetchall() == [("r1",)]
    publish(copy, "r2", unit_afr=tables["unit_afr"] | {"run_id": "r2"})
    assert seen_by_all(copy) == {"r2"}


@pytest.mark.parametrize(
    "sql", ["INSTALL spatial", "SELECT st_point(1, 2)", "DELETE FROM units", "COPY units TO 'out.csv'"]
)
def test_the_command_changes_nothing_and_fetches_no_extension(published, tmp_path, sql):
    def state():
        return {
            path: path.lstat().st_mtime_ns for top in (published.root, tmp_path) for path in top.rglob("*")
        }

    before, environment = state(), os.environ | {"HOME": str(tmp_path)}
    command = [sys.executable, "-m", "pipeline.cli", "sql", "-w", published.root, sql]
    assert subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True).returncode == 2
    assert state() == before


def test_views_and_comments_are_made_when_a_query_needs_them(published):
    with open_published(published) as con:
        assert con.execute("SELECT count(*) FROM query_table('uni' || 'ts')").fetchall() == [(3,)]
        assert ("unit_afr_history",) in con.execute("SHOW TABLES").fetchall()
        [(comment,)] = con.execute("SELECT comment FROM duckdb_views() WHERE view_name = 'elbow'").fetchall()
    assert comment.startswith("A row per")

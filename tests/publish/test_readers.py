"""Readers in other processes, copied workspaces, and platforms without symbolic links."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from pipeline import disk, duck
from pipeline.publish.read.query import open_published
from pipeline.workspace import Workspace

RUN = "SELECT DISTINCT run_id FROM unit_afr"
SESSION = """
import sys, duckdb
con = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "True", config={"autoinstall_known_extensions": False})
for line in sys.stdin:
    print(con.execute(line).fetchall(), flush=True)
"""
LOOP = """
import os, sys, pyarrow.parquet as pq
from pipeline import duck
from pipeline.publish.read.query import Workspace, open_published
workspace, seen = Workspace.at(sys.argv[1]), None
while seen != 4:
    with open(workspace.current / "unit_afr.parquet", "rb") as file:
        rows = pq.ParquetFile(file).read()
    assert set(rows["dp"].to_pylist()) == {len(rows)}
    with open_published(workspace) as con:
        [(count, seen)] = con.execute("SELECT count(*), max(dp) FROM unit_afr").fetchall()
    assert count == seen
    with duck.connect(workspace.pinned_catalog, read_only=True) as con:
        assert all(con.execute("SELECT count(*) = max(dp) FROM unit_afr").fetchone()[0] for _ in range(50))
    print(flush=True)
"""
CLIENTS = [sys.executable, *filter(None, [os.environ.get("AFR_OLD_DUCKDB_PYTHON")])]


def seen_by_all(workspace):
    with open_published(workspace) as con, duck.connect(workspace.catalog, read_only=True) as catalog:
        found = con.execute(RUN).fetchall() + catalog.execute(RUN).fetchall()
    return {run for (run,) in found} | set(pd.read_parquet(workspace.current / "unit_afr.parquet").run_id)


def forbid_links(monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr(Path, "symlink_to", refuse)


@pytest.mark.parametrize("python", CLIENTS)
@pytest.mark.parametrize("read_only", [True, False])
def test_a_held_catalog_blocks_nothing_and_follows(workspace, publish, night, tables, python, read_only):
    publish(workspace, units=tables["units"] | {"feeder": "north"})
    command = [python, "-c", SESSION, workspace.catalog, str(read_only)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd="/"
    ) as client:

        def ask(sql):
            print(sql, file=client.stdin, flush=True)
            return client.stdout.readline().strip()

        assert ask("SELECT DISTINCT feeder FROM units") == "[('north',)]"
        if not read_only:
            ask("DROP VIEW elbow")
        night("r2", keep_runs=1)
        assert ask(RUN) == ask(f"{RUN}_history") == "[('r2',)]"
        assert ask("SELECT count(feeder) FROM units") == "[(0,)]"
        client.kill()
    assert seen_by_all(workspace) == {"r2"}
    with duck.connect(workspace.catalog, read_only=True) as con:
        assert con.execute("FROM elbow").fetchall() == []


@pytest.mark.parametrize("python", CLIENTS)
def test_the_catalog_can_be_attached(published, python):
    script = "import sys, duckdb; print(duckdb.execute(sys.argv[1]).fetchall())"
    sql = f"ATTACH {duck.literal(str(published.catalog))} AS a (READ_ONLY); SELECT count(*) FROM a.unit_afr_history"
    assert subprocess.check_output([python, "-c", script, sql], text=True) == "[(3,)]\n"


def test_a_looping_reader_sees_whole_tables_only(workspace, publish, tables):
    def publish_units(count):
        row = {name: values[0] for name, values in tables["unit_afr"].items()}
        units = row | {"unit_id": list("abcd"[:count]), "dp": count}
        publish(workspace, f"r{count}", unit_afr=units)

    publish_units(1)
    with subprocess.Popen([sys.executable, "-c", LOOP, workspace.root], stdout=subprocess.PIPE) as reader:
        reader.stdout.readline()
        for count in (2, 3, 4):
            publish_units(count)
        reader.communicate()
    assert reader.returncode == 0


@pytest.mark.parametrize("exchange", [True, False])
def test_without_symbolic_links(workspace, night, monkeypatch, exchange):
    forbid_links(monkeypatch)
    if not exchange:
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

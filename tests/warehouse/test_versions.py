"""A warehouse of any schema version opens whole, or is refused whole."""

import shutil
from pathlib import Path

import pytest

from pipeline import duck
from pipeline.errors import InputError
from pipeline.resources import resource
from pipeline.warehouse import read
from pipeline.warehouse.database import migrate, open_warehouse
from pipeline.warehouse.load import load_pu
from pipeline.warehouse.register.build import read_register

MIGRATIONS = sorted(resource("sql", "migrations").glob("*.sql"))
COLUMNS = "SELECT table_name, column_name, data_type FROM duckdb_columns() WHERE NOT internal ORDER BY ALL"


def make_warehouse(path, version):
    with duck.connect(path) as con:
        for file in MIGRATIONS[:version]:
            shutil.copy(file, path.parent)
            migrate(con, path, path.parent)
            if (rows := Path(__file__).with_name("rows") / f"{file.name[:3]}.sql").exists():
                con.execute(rows.read_text(encoding="utf-8"))


def test_migrations_are_numbered_from_one_without_gaps():
    assert [file.name[:4] for file in MIGRATIONS] == [f"{n + 1:03}_" for n in range(len(MIGRATIONS))]


@pytest.mark.parametrize("version", range(1, len(MIGRATIONS) + 1))
def test_a_warehouse_of_each_version_opens_with_its_rows(tmp_path, version):
    path = tmp_path / "warehouse.duckdb"
    make_warehouse(path, version)
    with open_warehouse(path) as con, open_warehouse(tmp_path / "fresh.duckdb") as fresh:
        assert con.execute(COLUMNS).fetchall() == fresh.execute(COLUMNS).fetchall()
        assert read_register(con).units[["unit_id", "rated_kva"]].to_numpy().tolist() == [["007", 50]]
        assert list(read.rejects(con)["reason"]) == ["no rating"]
        assert list(read.stations(con)["station_id"]) == ["town"]
        assert list(load_pu(con, {"007": 50}, 1)["007"].values) == [0.5, 1]
        assert con.execute("SELECT temperature_c FROM weather").fetchall() == [(20.5,)]
        assert list(read.measurements(con)["dp"]) == ([410] if version >= 2 else [])
        old = [(w.code, w.text) for w in read.file_warnings(con)]
        assert old[:2] == [
            ("uncoded_file_warning", f"ledger/a.csv: {text}") for text in ("a warning", "a {second}")
        ]
        assert old[2:] == ([("load_all_blank", "load/a.csv: blank. Look.")] if version >= 3 else [])


def test_a_run_that_is_killed_just_after_migrating_loses_no_warning(tmp_path):
    path = tmp_path / "live/warehouse.duckdb"
    path.parent.mkdir()
    make_warehouse(path, version=2)
    with open_warehouse(path):
        killed = shutil.copytree(path.parent, tmp_path / "killed")
    assert (killed / "warehouse.duckdb.wal").exists()
    with open_warehouse(killed / "warehouse.duckdb") as con:
        assert len(read.file_warnings(con)) == 2


def test_a_newer_warehouse_with_a_log_is_refused_unchanged(tmp_path):
    with open_warehouse(tmp_path / "live/warehouse.duckdb") as con:
        con.execute("INSERT INTO schema_version VALUES (999)")
        killed = shutil.copytree(tmp_path / "live", tmp_path / "killed")
    before = {file: file.read_bytes() for file in killed.glob("warehouse*")}
    assert len(before) == 2
    with pytest.raises(InputError, match="newer"), open_warehouse(killed / "warehouse.duckdb"):
        pass
    assert {file: file.read_bytes() for file in killed.glob("warehouse*")} == before

import duckdb
import pytest

from pipeline.errors import Busy, InputError
from pipeline.warehouse import database
from pipeline.warehouse.database import migrate, open_warehouse


def test_a_newer_warehouse_is_refused_unchanged(tmp_path):
    path = tmp_path / "warehouse.duckdb"
    with open_warehouse(path) as con:
        con.execute("INSERT INTO schema_version VALUES (999)")
    before = path.read_bytes()
    with pytest.raises(InputError, match="newer"), open_warehouse(path):
        pass
    assert path.read_bytes() == before


def test_migrations_apply_together_or_not_at_all(tmp_path):
    path = tmp_path / "warehouse.duckdb"
    (tmp_path / "901_good.sql").write_text("CREATE TABLE added (x INTEGER)")
    (tmp_path / "902_bad.sql").write_text("DROP TABLE absent")
    with open_warehouse(path) as con:
        with pytest.raises(duckdb.CatalogException):
            migrate(con, path, tmp_path)
        assert ("added",) not in con.execute("SHOW TABLES").fetchall()
        (tmp_path / "902_bad.sql").unlink()
        migrate(con, path, tmp_path)
        migrate(con, path, tmp_path)
        assert ("added",) in con.execute("SHOW TABLES").fetchall()


def test_a_damaged_warehouse_gets_a_remedy(tmp_path):
    path = tmp_path / "warehouse.duckdb"
    path.write_bytes(b"junk" * 5000)
    with pytest.raises(InputError, match="rebuilt from the inbox"), open_warehouse(path):
        pass


@pytest.mark.parametrize(
    "wording",
    [
        "The process cannot access the file because it is being used by another process.",
        "Der Prozess kann nicht auf die Datei zugreifen.\n\nFile is already open in \nC:\\dbeaver.exe (PID 9772)",
    ],
)
def test_a_file_that_is_busy_on_windows_is_not_called_damaged(tmp_path, monkeypatch, wording):
    def refuse(path, _):
        raise duckdb.IOException(f'IO Error: Cannot open file "{path}": {wording}')

    monkeypatch.setattr(database, "_attach", refuse)
    with pytest.raises(Busy, match="another program"), open_warehouse(tmp_path / "warehouse.duckdb"):
        pass

"""Opens the warehouse and brings its schema up to date."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import duckdb

from pipeline.disk import atomic_write
from pipeline.duck import connect, literal
from pipeline.errors import Busy, InputError, system_fault
from pipeline.resources import resource
from pipeline.workspace import Workspace

Connection = duckdb.DuckDBPyConnection
# DuckDB's cache of the file grows to this limit, and each thread needs its share of it.
MEMORY_LIMIT = "256MB"
THREADS = 2
# A checkpoint may rewrite the last row group. At DuckDB's 122,880 rows, that is gigabytes of load blocks.
ROW_GROUP_ROWS = 4096
# DuckDB on Unix; DuckDB on Windows, if it finds the holder; Windows itself, in English.
_BUSY = ("Could not set lock", "File is already open in", "being used by another process")


@cache
def statement(name: str) -> str:
    """Return the text of a shipped SQL file, such as `warehouse/ledger`."""
    return resource("sql", f"{name}.sql").read_text(encoding="utf-8")


@contextmanager
def transaction(con: Connection) -> Iterator[None]:
    con.begin()
    try:
        yield
    except BaseException:
        with suppress(duckdb.Error):  # a failed write invalidates the database, and is the error to report
            con.rollback()
        raise
    con.commit()


@contextmanager
def open_warehouse(path: Path) -> Iterator[Connection]:
    """Open the warehouse for this process alone, creating or migrating it first."""
    state = Workspace(path.parent).state
    try:
        state.mkdir(parents=True, exist_ok=True)
        if path.exists() and Path(f"{path}.wal").exists():
            _require_known_log(path)
        con = _attach(path, state / "spill")
    except (duckdb.Error, OSError) as error:
        if fault := system_fault(error):
            raise fault from error
        if any(words in str(error) for words in _BUSY):
            raise Busy(f"{path}: another program has it open. Close that program, or wait for it.") from None
        raise InputError(
            f"{path}: cannot be opened ({str(error).splitlines()[0]}). Check the folder's permissions. "
            "If the file is damaged, restore a backup, or move it away to have it rebuilt from the inbox."
        ) from None
    with con:
        migrate(con, path, resource("sql", "migrations"))
        yield con


def _attach(path: Path, spill: Path) -> Connection:
    """Return a connection to the file, made if need be. Only ATTACH takes the size of a row group."""
    con = connect(memory_limit=MEMORY_LIMIT, threads=THREADS, temp_directory=str(spill))
    try:
        if not path.exists():
            _create(con, path.resolve())
        con.execute(
            f"ATTACH {literal(str(path))} AS warehouse (ROW_GROUP_SIZE {ROW_GROUP_ROWS}); USE warehouse"
        )
    except BaseException:
        con.close()
        raise
    return con


def _create(con: Connection, path: Path) -> None:
    """Make the file aside: DuckDB refuses for ever one whose headers were cut short."""
    Path(f"{path}.wal").unlink(missing_ok=True)
    with atomic_write(path, sole_writer=True) as draft:
        con.execute(f"ATTACH {literal(str(draft))} AS draft; DETACH draft")


def migrate(con: Connection, path: Path, folder: Path) -> None:
    """Apply the folder's `NNN_name.sql` files that the warehouse lacks: all of them or none."""
    steps = _steps(folder)
    with transaction(con):
        [(version,)] = con.execute(statement("warehouse/schema_version")).fetchall()
        _require_known(path, version, max(steps))
        for number in sorted(step for step in steps if step > version):
            con.execute(steps[number].read_text(encoding="utf-8"))
            con.execute("INSERT INTO schema_version VALUES (?)", [number])


def _steps(folder: Path) -> dict[int, Path]:
    return {int(file.name[:3]): file for file in folder.glob("[0-9][0-9][0-9]_*.sql")}


def _require_known_log(path: Path) -> None:
    """Judge a warehouse that a killed run left with a log: opening it to write would fold the log in."""
    with suppress(duckdb.CatalogException), connect(path, read_only=True) as con:
        [(version,)] = con.execute("SELECT coalesce(max(version), 0) FROM schema_version").fetchall()
        _require_known(path, version, max(_steps(resource("sql", "migrations"))))


def _require_known(path: Path, version: int, newest: int) -> None:
    if version > newest:
        raise InputError(
            f"{path}: was written by a newer transformer-afr (schema {version}; this one knows "
            f"{newest}). Upgrade transformer-afr. The file was not changed."
        )

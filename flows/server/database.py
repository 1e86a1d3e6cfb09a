"""The database of a private Prefect server. No result depends on it, so a bad one is set aside."""

import sqlite3
from contextlib import closing
from pathlib import Path

from pipeline.disk import remove, rename

_LARGEST_BYTES = 256 * 2**20


def is_usable(home: Path) -> bool:
    database = home / "prefect.db"
    if any(file.is_symlink() for file in home.glob("prefect.db*")):
        return False  # it may lead to another program's database; only the link is set aside
    if not database.exists():
        return True
    if database.stat().st_size > _LARGEST_BYTES:
        return False
    try:
        with closing(sqlite3.connect(database)) as con:
            return con.execute("PRAGMA quick_check(1)").fetchone() == ("ok",)
    except sqlite3.DatabaseError as error:
        return error.sqlite_errorcode == sqlite3.SQLITE_BUSY


def set_aside(home: Path) -> None:
    """Rename the database to prefect.old.db, in place of any earlier one."""
    for suffix in ("", "-wal", "-shm"):
        present, old = home / f"prefect.db{suffix}", home / f"prefect.old.db{suffix}"
        remove(old)
        if present.is_symlink() or present.exists():
            rename(present, old)

"""Work kept from earlier runs, unit by unit. It only saves time: whatever is in doubt is done again."""

import sqlite3
import zlib
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pipeline.errors import PassingFault
from pipeline.fingerprint import digest, source_digest
from pipeline.model.batches.packed import pack, unpack


class SavedWork:
    """One value for each step and unit. The caller judges whether a value still holds."""

    def __init__(self, con: sqlite3.Connection) -> None:
        self._con = con

    def get(self, step: str, unit_id: str) -> Any:
        """Return the value, or None."""
        return unpack(self.get_many(step, [unit_id]).get(unit_id))

    def get_many(self, step: str, unit_ids: Sequence[str]) -> dict[str, bytes]:
        """Return the packed values that there are, for a batch of units."""
        marks = ", ".join("?" * len(unit_ids))
        query = f"SELECT unit_id, value, crc FROM work WHERE step = ? AND unit_id IN ({marks})"
        rows = self._con.execute(query, (step, *unit_ids))
        return {unit_id: value for unit_id, value, crc in rows if zlib.crc32(value) == crc}

    def put(self, step: str, values: dict[str, Any]) -> None:
        self.put_packed((step, unit_id, pack(value)) for unit_id, value in values.items())

    def put_packed(self, values: Iterable[tuple[str, str, bytes]]) -> None:
        """Store (step, unit, value) rows: all of them, or none."""
        with self._con:
            rows = ((*row, zlib.crc32(row[2])) for row in values)
            self._con.executemany("INSERT OR REPLACE INTO work VALUES (?, ?, ?, ?)", rows)

    def keep_only(self, unit_ids: Collection[str]) -> None:
        gone = [row for row in self._con.execute("SELECT step, unit_id FROM work") if row[1] not in unit_ids]
        with self._con:
            self._con.executemany("DELETE FROM work WHERE step = ? AND unit_id = ?", gone)


@contextmanager
def open_saved(folder: Path, *, discard: bool) -> Iterator[SavedWork]:
    """Open the work of this build. That of any other is deleted, so its format never needs a migration."""
    build = digest(source_digest(), *map(version, ("numba", "numpy", "scipy", "tzdata"))).hex()
    path = folder / f"saved-{build}.sqlite"
    for old in folder.glob("saved-*"):
        if discard or not old.name.startswith(path.name):
            old.unlink()
    try:
        con = _connect(path)
    except sqlite3.Error:
        path.unlink(missing_ok=True)
        con = None
    try:
        with closing(con or _connect(path)) as opened:
            yield SavedWork(opened)
    except sqlite3.Error as error:
        path.unlink(missing_ok=True)
        raise PassingFault(
            f"{path}: saved work could not be used ({error}), and was deleted. Check the free disk space, and"
            " refresh again."
        ) from None


def _connect(path: Path) -> sqlite3.Connection:
    con = sqlite3.connect(path)
    try:
        # A power cut may then tear the file, which the checksums catch.
        con.execute("PRAGMA synchronous = OFF")
        con.execute("PRAGMA page_size = 16384")
        con.execute(
            "CREATE TABLE IF NOT EXISTS work"
            " (step TEXT, unit_id TEXT, value BLOB, crc INT, PRIMARY KEY (step, unit_id))"
        )
    except sqlite3.Error:
        con.close()
        raise
    return con

"""Work kept from earlier runs, unit by unit. It only saves time: whatever is in doubt is done again."""

import dataclasses
import io
import pickle
import sqlite3
import sys
import zlib
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pipeline.errors import PassingFault
from pipeline.fingerprint import digest, source_digest

_NUMPY_BUILDERS = {
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
    ("numpy._core.numeric", "_frombuffer"),
}
_RECORD_PACKAGE = "pipeline.model."


@cache
def _record_builder(module: str, name: str) -> Any:
    if (module, name) in _NUMPY_BUILDERS:
        return vars(sys.modules[module])[name]
    kind = vars(sys.modules[module]).get(name) if module.startswith(_RECORD_PACKAGE) else None
    if isinstance(kind, type) and (dataclasses.is_dataclass(kind) or issubclass(kind, tuple)):
        return kind
    raise pickle.UnpicklingError(f"{module}.{name} is not a record")


class _RecordsOnly(pickle.Unpickler):
    """A workspace may come from someone else, so loading builds arrays and plain records, and runs nothing."""

    find_class = staticmethod(_record_builder)


class SavedWork:
    """One value for each step and unit. The caller judges whether a value still holds."""

    def __init__(self, con: sqlite3.Connection) -> None:
        self._con = con

    def get(self, step: str, unit_id: str) -> Any:
        """Return the value, or None."""
        row = self._con.execute("SELECT value, crc FROM work WHERE step = ? AND unit_id = ?", (step, unit_id))
        for value, crc in row.fetchall():
            if zlib.crc32(value) == crc:
                try:
                    return _RecordsOnly(io.BytesIO(value)).load()
                except (pickle.UnpicklingError, KeyError):
                    break
        return None

    def put(self, step: str, values: dict[str, Any]) -> None:
        packed = ((unit_id, pickle.dumps(value, protocol=5)) for unit_id, value in values.items())
        with self._con:
            rows = ((step, unit_id, value, zlib.crc32(value)) for unit_id, value in packed)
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

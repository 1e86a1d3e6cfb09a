"""Drops one file's rows from the warehouse."""

import difflib
from pathlib import Path

from pipeline.errors import InputError
from pipeline.operation.lock import locked
from pipeline.warehouse.database import open_warehouse, statement, transaction
from pipeline.warehouse.write import delete_file
from pipeline.wording import first_few
from pipeline.workspace import Workspace


def forget(workspace: Workspace, file: str) -> tuple[str, int]:
    """Return the file's name within the inbox, and how many rows it had supplied."""
    workspace.require()
    with locked(workspace, "forget"), open_warehouse(workspace.warehouse) as con:
        known = {name: (i, rows) for name, i, rows in con.execute(statement("warehouse/file_ids")).fetchall()}
        name = _resolve(workspace, file, list(known))
        file_id, rows = known[name]
        with transaction(con):
            delete_file(con, file_id)
    return name, rows


def _resolve(workspace: Workspace, file: str, known: list[str]) -> str:
    """Return the stored name for a path on disk, a path within the inbox, or an ending that one file has."""
    path = Path(file)
    on_disk, tail = path.parent.resolve() / path.name, path.as_posix().removeprefix("inbox/")
    exact = [name for name in known if name == tail or workspace.inbox / name == on_disk]
    found = exact or [name for name in known if name.endswith(f"/{tail}")]
    if len(found) > 1:
        raise InputError(f"{file}: could be any of {first_few(found)}. Give its path within the inbox.")
    if not found:
        near = difflib.get_close_matches(tail, known, n=3, cutoff=0)
        hint = f"The nearest names are {first_few(near)}." if near else "No file has been ingested yet."
        raise InputError(f"{file}: the warehouse holds no such file. {hint}")
    return found[0]

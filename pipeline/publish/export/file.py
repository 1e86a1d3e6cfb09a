"""Checks the format and the place, and puts the file there in one step."""

import os
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.disk import atomic_write
from pipeline.errors import InputError, system_fault
from pipeline.publish.export.text import write_csv, write_geojson, write_json
from pipeline.publish.export.workbook import write_xlsx
from pipeline.workspace import Workspace


@dataclass(frozen=True)
class Exported:
    rows: int
    warnings: list[str]


def _write_parquet(batches: pa.RecordBatchReader, path: Path, table: str) -> tuple[int, list[str]]:
    count = 0
    with path.open("wb") as file, pq.ParquetWriter(file, batches.schema, compression="zstd") as writer:
        for batch in batches:
            writer.write_batch(batch)
            count += batch.num_rows
    return count, []


_WRITERS = {
    "csv": write_csv,
    "xlsx": write_xlsx,
    "json": write_json,
    "parquet": _write_parquet,
    "geojson": write_geojson,
}


def file_format(path: Path, form: str | None = None) -> str:
    """Return the format that is named, or else the one that the file's name gives."""
    form = (form or path.suffix.removeprefix(".")).lower()
    if form not in _WRITERS:
        raise InputError(f"{path}: the format is not known. End the name in one of .{', .'.join(_WRITERS)}.")
    return form


def write_file(
    workspace: Workspace, name: str, batches: pa.RecordBatchReader, path: Path, form: str
) -> Exported:
    """Write rows, under `name` where the format has one. On failure, an earlier file stays."""
    try:
        target = _target(workspace, path)
        with atomic_write(target) as draft:
            written = Exported(*_WRITERS[form](batches, draft, name))
            with suppress(OSError):  # whoever could read the earlier file can read this one
                shutil.copymode(target, draft)
        return written
    except OSError as error:
        raise system_fault(error) or InputError(
            f"{path}: cannot be written ({error.strerror or error}). "
            "Close it if another program has it open, or choose another place."
        ) from error


def allowed_target(workspace: Workspace, path: Path) -> Path:
    """Return the file that a path leads to, unless it is among the inputs or the workspace's own files."""
    # Path's own methods raise on a loop of links, and on a name such as ~old.csv.
    target = Path(os.path.realpath(os.path.expanduser(path)))  # noqa: PTH111
    inputs = [workspace.inbox, *workspace.inbox.glob("*")]  # each may be a link to a share
    own = [workspace.published, workspace.state, workspace.warehouse, workspace.settings_file]
    for place in inputs + own:
        if target.is_relative_to(place.resolve()):
            raise InputError(f"{path}: an export may not go into {place}. Choose another place.")
    return target


def _target(workspace: Workspace, path: Path) -> Path:
    target = allowed_target(workspace, path)
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: is not a file. Give a file's name, such as priorities.xlsx.")
    if not target.parent.is_dir():
        raise InputError(f"{path}: there is no folder {target.parent}. Make it, or choose another place.")
    return target

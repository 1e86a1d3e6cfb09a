"""The `[[exports]]` of afr.toml: checked before a run, and each written from its publication."""

import os
import stat
from pathlib import Path
from typing import NamedTuple

from pipeline.errors import InputError
from pipeline.publish.export.file import Exported, allowed_target, file_format
from pipeline.publish.export.published import known_table, require_row_per_unit, write_table
from pipeline.publish.read.query import open_published
from pipeline.publish.tables.registry import RELATIONS
from pipeline.settings import Settings
from pipeline.workspace import Workspace


class PlannedExport(NamedTuple):
    table: str
    path: Path
    form: str


def planned_exports(workspace: Workspace, settings: Settings) -> list[PlannedExport]:
    """Return the exports, refusing any that could never be written. A missing folder may be back in time."""
    planned: dict[Path, PlannedExport] = {}
    for number, export in enumerate(settings.exports or (), 1):
        try:
            if any(character < " " for character in export.path):
                raise InputError(f"the path {export.path!r} has a control character. Write / for each \\.")
            path = workspace.root / os.path.expanduser(export.path)  # noqa: PTH111
            table, form = known_table(export.table, RELATIONS), file_format(path)
            if form == "geojson":
                require_row_per_unit(table)
            if (target := allowed_target(workspace, path)) in planned:
                raise InputError(f"{path}: an earlier export writes that file too. Give each its own.")
        except InputError as error:
            raise InputError(f"{workspace.settings_file}: [[exports]] number {number}: {error}") from None
        planned[target] = PlannedExport(table, path, form)
    return list(planned.values())


def write_export(workspace: Workspace, export: PlannedExport) -> Exported:
    """Write from the current run. The caller holds the workspace's lock, so that is the one it published."""
    table, path, form = export
    # A rename would replace it regardless, and nobody is watching.
    if path.is_file() and not path.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH):
        raise InputError(f"{path}: is read-only. Make it writable, or delete it.")
    with open_published(workspace) as published:
        return write_table(workspace, published, table, path, form)

"""Exports on request: a published table, or the rows that a study worked out."""

from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from pipeline.errors import InputError
from pipeline.publish.export.file import Exported, file_format, write_file
from pipeline.publish.export.published import write_table
from pipeline.publish.read.query import open_published
from pipeline.publish.read.standing import cautions
from pipeline.wording import counted
from pipeline.workspace import Workspace

__all__ = ["Exported", "export_rows", "export_table"]


def export_table(workspace: Workspace, table: str, path: Path, form: str | None = None) -> Exported:
    """Write a table and return its row count and warnings. On failure, an earlier file of that name stays."""
    form = file_format(path, form)
    with open_published(workspace) as published:
        notes = cautions(published)
        written = write_table(workspace, published, table, path, form)
    return Exported(written.rows, written.warnings + notes)


def export_rows(workspace: Workspace, name: str, rows: pa.Table, path: Path) -> Exported:
    """Write any rows in the format that the file's name gives. `name` is the sheet's in Excel.

    The warnings are about the file alone: the caller says whether the rates are calibrated.
    """
    form, left_out = file_format(path), list[str]()
    for place, column in enumerate(rows.columns):
        if pa.types.is_floating(column.type):  # neither Excel nor JSON holds NaN or infinity
            rows = rows.set_column(place, rows.field(place), pc.if_else(pc.is_finite(column), column, None))
    if form == "geojson":
        rows, left_out = _located(name, rows)
    written = write_file(workspace, name, rows.to_reader(), path, form)
    return Exported(written.rows, written.warnings + left_out)


def _located(name: str, rows: pa.Table) -> tuple[pa.Table, list[str]]:
    if not {"unit_id", "latitude", "longitude"} <= set(rows.column_names):
        raise InputError(
            f"GeoJSON needs rows of units with their coordinates, and {name} has none. Choose another format."
        )
    located = rows.filter(pc.and_(rows["latitude"].is_valid(), rows["longitude"].is_valid()))
    missing = len(rows) - len(located)
    if missing and not len(located):
        raise InputError(
            f"No unit in {name} has coordinates. Add latitude and longitude to the ledger and run "
            "`afr refresh`, or choose another format."
        )
    warning = f"Left out {counted(missing, 'row')} of {len(rows):,} for want of coordinates in the ledger."
    return located, [warning] * (missing > 0)

"""Chooses a published table's rows and columns for a file."""

from difflib import get_close_matches
from pathlib import Path
from warnings import catch_warnings, filterwarnings

import pyarrow as pa

from pipeline import duck
from pipeline.errors import InputError
from pipeline.publish.export.file import Exported, write_file
from pipeline.publish.read.query import Published
from pipeline.publish.read.views import sources
from pipeline.publish.tables.registry import TABLES
from pipeline.wording import counted
from pipeline.workspace import Workspace

_BATCH_ROWS = 65_536


def write_table(workspace: Workspace, published: Published, table: str, path: Path, form: str) -> Exported:
    table = _known(published, table)
    query, left_out = (
        _located(published, table) if form == "geojson" else (f"FROM {duck.identifier(table)}", [])
    )
    written = write_file(workspace, table, _batches(published, query), path, form)
    return Exported(written.rows, written.warnings + left_out)


def _batches(published: Published, query: str) -> pa.RecordBatchReader:
    with catch_warnings():
        filterwarnings("ignore", "Arrow output on a DB-API result")  # advice on speed, not meant for users
        return published.execute(query).to_arrow_reader(_BATCH_ROWS)


def _known(published: Published, asked: str) -> str:
    names, table = sorted(sources(published.directory)), asked.lower()
    if table in names:
        return table
    if table in TABLES:
        raise InputError(f"The last run predates the table {table}. Run `afr refresh` to publish it.")
    near = get_close_matches(table, names)
    hint = f"Did you mean {' or '.join(near)}?" if near else f"The tables are {', '.join(names)}."
    raise InputError(f"There is no table {asked}. {hint}")


def _located(published: Published, table: str) -> tuple[str, list[str]]:
    """Return the query for the table's rows with their coordinates, and a warning for those that have none."""
    if table not in TABLES or not (TABLES[table].key == ("unit_id",) or table == "priorities"):
        raise InputError(
            f"GeoJSON needs a table with a row per unit, such as priorities or unit_afr, and {table} is not one. "
            "Choose another table or format."
        )
    name = duck.identifier(table)
    joined = "units" if table == "units" else f"{name} JOIN units USING (unit_id)"
    placed = "units.latitude IS NOT NULL AND units.longitude IS NOT NULL"
    [(rows, located)] = published.execute(
        f"SELECT count(*), count(*) FILTER ({placed}) FROM {joined}"
    ).fetchall()
    if not located:
        raise InputError(
            f"No unit in {table} has coordinates. Add latitude and longitude to the ledger and run "
            "`afr refresh`, or choose another format."
        )
    columns = "*" if table == "units" else f"{name}.*, units.latitude, units.longitude"
    order = "rank" if table == "priorities" else "unit_id"
    warning = f"Left out {counted(rows - located, 'unit')} of {rows:,} for want of coordinates in the ledger."
    return f"SELECT {columns} FROM {joined} WHERE {placed} ORDER BY {name}.{order}", [warning] * (
        located < rows
    )

"""Chooses the table, the format and the place, and puts the file there in one step."""

from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from warnings import catch_warnings, filterwarnings

import pyarrow as pa
import pyarrow.parquet as pq

from pipeline import duck
from pipeline.analyses.export.text import write_csv, write_geojson, write_json
from pipeline.analyses.export.workbook import write_xlsx
from pipeline.disk import atomic_write
from pipeline.errors import InputError, system_fault
from pipeline.publish.read.query import Published, open_published
from pipeline.publish.read.standing import cautions
from pipeline.publish.read.views import sources
from pipeline.publish.tables.registry import TABLES
from pipeline.wording import counted
from pipeline.workspace import Workspace

_BATCH_ROWS = 65_536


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


def export_table(workspace: Workspace, table: str, path: Path, form: str | None = None) -> Exported:
    """Write a table and return its row count and warnings. On failure, an earlier file of that name stays."""
    form = (form or path.suffix.removeprefix(".")).lower()
    if form not in _WRITERS:
        raise InputError(
            f"{path}: the format is not known. End the name in one of .{', .'.join(_WRITERS)}, or give --format."
        )
    with open_published(workspace) as published:
        target = _target(workspace, path)
        table = _known(published, table)
        notes = cautions(published)
        query = f"FROM {duck.identifier(table)}"
        if form == "geojson":
            query, left_out = _located(published, table)
            notes = left_out + notes
        try:
            with atomic_write(target) as draft:
                rows, warnings = _WRITERS[form](_batches(published, query), draft, table)
        except OSError as error:
            raise system_fault(error) or InputError(
                f"{path}: cannot be written ({error.strerror or error}). "
                "Close it if another program has it open, or choose another place."
            ) from error
    return Exported(rows, warnings + notes)


def _batches(published: Published, query: str) -> pa.RecordBatchReader:
    with catch_warnings():
        filterwarnings("ignore", "Arrow output on a DB-API result")  # advice on speed, not meant for users
        return published.execute(query).to_arrow_reader(_BATCH_ROWS)


def _target(workspace: Workspace, path: Path) -> Path:
    target = path.expanduser().resolve()
    inputs = [workspace.inbox, *workspace.inbox.glob("*")]  # each may be a link to a share
    own = [workspace.published, workspace.state, workspace.warehouse, workspace.settings_file]
    for place in inputs + own:
        if target.is_relative_to(place.resolve()):
            raise InputError(f"{path}: an export may not go into {place}. Choose another place.")
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: is not a file. Give -o a file's name, such as priorities.xlsx.")
    if not target.parent.is_dir():
        raise InputError(f"{path}: there is no folder {target.parent}. Make it, or choose another place.")
    return target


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

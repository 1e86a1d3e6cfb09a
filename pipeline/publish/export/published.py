"""Chooses a published table's rows and columns for a file."""

from collections.abc import Collection
from difflib import get_close_matches
from pathlib import Path
from warnings import catch_warnings, filterwarnings

import pyarrow as pa

from pipeline import duck
from pipeline.errors import InputError
from pipeline.publish.export.file import Exported, write_file
from pipeline.publish.read.places import place_columns
from pipeline.publish.read.query import Published
from pipeline.publish.read.views import sources
from pipeline.publish.tables.registry import TABLES
from pipeline.wording import counted
from pipeline.workspace import Workspace

_BATCH_ROWS = 65_536


def write_table(workspace: Workspace, published: Published, table: str, path: Path, form: str) -> Exported:
    """Write a table of that run. JSON and Parquet hold it exactly as published."""
    table = known_table(table, sources(published.directory))
    query, left_out = f"FROM {duck.identifier(table)}", list[str]()
    if table == "priorities" and form not in ("json", "parquet"):
        query = _placed_priorities(published)
    if form == "geojson":
        query, left_out = _located(published, table, query)
    written = write_file(workspace, table, _batches(published, query), path, form)
    return Exported(written.rows, written.warnings + left_out)


def _batches(published: Published, query: str) -> pa.RecordBatchReader:
    with catch_warnings():
        filterwarnings("ignore", "Arrow output on a DB-API result")  # advice on speed, not meant for users
        return published.execute(query).to_arrow_reader(_BATCH_ROWS)


def known_table(asked: str, names: Collection[str]) -> str:
    """Return the table's name as `names` spell it."""
    table = asked.lower()
    if table in names:
        return table
    if table in TABLES:
        raise InputError(f"The last run predates the table {table}. Run `afr refresh` to publish it.")
    near = get_close_matches(table, names)
    hint = f"Did you mean {' or '.join(near)}?" if near else f"The tables are {', '.join(sorted(names))}."
    raise InputError(f"There is no table {asked}. {hint}")


def require_row_per_unit(table: str) -> None:
    if table not in TABLES or not (TABLES[table].key == ("unit_id",) or table == "priorities"):
        raise InputError(
            f"GeoJSON needs a table with a row per unit, such as priorities or unit_afr, and {table} is not one. "
            "Choose another table or format."
        )


def _placed_priorities(published: Published) -> str:
    """Return the query for the priorities, followed by what they lack of rating, age, site, areas and coordinates."""
    own = {column[0] for column in published.execute("FROM priorities LIMIT 0").description}
    added = [f"units.{name}" for name in {"rated_kva"} - own] + [
        f"unit_afr.{name}" for name in {"age_years"} - own
    ]
    for name in place_columns(published):
        if name != "rated_kva" and not (name in own and name in ("unit_id", "site_id")):
            clashes = name.casefold() in own | {"age_years"}  # an area column may be called `rank`
            added.append(f"units.{duck.identifier(name)} AS {duck.identifier('ledger_' * clashes + name)}")
    return f"""
        SELECT priorities.*, {", ".join(added)}
        FROM priorities LEFT JOIN units USING (unit_id) LEFT JOIN unit_afr USING (unit_id) ORDER BY priorities.rank
    """


def _located(published: Published, table: str, query: str) -> tuple[str, list[str]]:
    """Return the query for the table's rows with their coordinates, and a warning for those that have none."""
    require_row_per_unit(table)
    if table not in ("units", "priorities"):
        query = f"SELECT own.*, units.latitude, units.longitude FROM ({query}) own JOIN units USING (unit_id)"
    placed = "latitude IS NOT NULL AND longitude IS NOT NULL"
    [(rows, located)] = published.execute(
        f"SELECT count(*), count(*) FILTER ({placed}) FROM ({query})"
    ).fetchall()
    if rows and not located:
        raise InputError(
            f"No unit in {table} has coordinates. Add latitude and longitude to the ledger and run "
            "`afr refresh`, or choose another format."
        )
    order = "rank" if table == "priorities" else "unit_id"
    warning = f"Left out {counted(rows - located, 'unit')} of {rows:,} for want of coordinates in the ledger."
    return f"FROM ({query}) WHERE {placed} ORDER BY {order}", [warning] * (located < rows)

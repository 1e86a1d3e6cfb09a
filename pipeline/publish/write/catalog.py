"""Catalogs: commented views of a run, for any DuckDB client."""

from collections.abc import Mapping
from pathlib import Path

import duckdb

from pipeline import duck
from pipeline.disk import sync
from pipeline.publish.read.views import add_comments, sources
from pipeline.publish.tables.registry import RELATIONS


def build_catalogs(run: Path, drafts: Mapping[Path, Path]) -> None:
    """Write catalogs of a run. Each draft comes with the path where its readers will find the run, not yet there."""
    columns: dict[str, list[str]] = {}
    with duck.connect(threads=1) as con:
        for draft, seen_at in drafts.items():
            # Absolute, because DuckDB resolves a view's path against the reader's working directory.
            current = seen_at.absolute()
            con.execute(f"ATTACH {duck.literal(str(draft))} AS draft; USE draft")
            _redirect_reads(con, current, run)
            con.begin()
            for name, source in sources(run, current).items():
                if name not in columns:
                    columns[name] = con.sql(f"SELECT * FROM {source}").columns
                select = _steady_select(name, columns[name], source)
                con.execute(f"CREATE VIEW {duck.identifier(name)} AS {select}")
                add_comments(con, name)
            con.commit()
            con.execute("CHECKPOINT draft; USE memory; DETACH draft")
            sync(draft)


def install_catalog(draft: Path, catalog: Path) -> None:
    """Swap the file in: a client that holds the old one then blocks nothing."""
    # A client that wrote to the old file leaves a log, which DuckDB would replay on to the new one.
    Path(f"{catalog}.wal").unlink(missing_ok=True)
    draft.replace(catalog)


def _redirect_reads(con: duckdb.DuckDBPyConnection, current: Path, run: Path) -> None:
    """DuckDB reads a view's files to create it, so on this connection `current` must mean the new run."""
    path = f"{duck.literal(duck.path_pattern(run))} || substr(path, {len(duck.path_pattern(current)) + 1})"
    con.execute(f"""
        CREATE OR REPLACE TEMP MACRO read_parquet(path, hive_partitioning := false, union_by_name := false) AS TABLE
        FROM parquet_scan({path}, hive_partitioning := false, union_by_name := true)
    """)


def _steady_select(name: str, names: list[str], source: str) -> str:
    """Select the same columns whatever later runs hold: older clients refuse a view whose columns changed."""
    table = RELATIONS[name]
    declared = {column.name for column in table.columns}
    if table.carries_columns and (carried := [name for name in names if name not in declared]):
        blanks = ", ".join(f"NULL::VARCHAR AS {duck.identifier(name)}" for name in carried)
        source = f"(SELECT * FROM {source} UNION ALL BY NAME (SELECT {blanks} LIMIT 0))"
    return f"SELECT {', '.join(map(duck.identifier, names))} FROM {source}"

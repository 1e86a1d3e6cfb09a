"""The views of a run, as `afr sql` and the catalog both make them."""

from pathlib import Path

import duckdb

from pipeline import duck
from pipeline.publish.tables.history import UNIT_AFR_HISTORY

HISTORY_FOLDER = ".history"


def scan(path: Path) -> str:
    """Return the SQL that reads one Parquet file, taking no columns from `key=value` folders in its path."""
    return f"read_parquet({duck.literal(duck.path_pattern(path))}, hive_partitioning = false)"


def sources(directory: Path) -> dict[str, str]:
    """Return the SQL that reads each of a run's views. A run by another version may have other tables."""
    folder = duck.path_pattern(directory)

    def read(pattern: str, options: str = "") -> str:
        return f"read_parquet({duck.literal(f'{folder}/{pattern}')}, hive_partitioning := false{options})"

    files = sorted(directory.glob("[!.]*.parquet"))
    found = {file.stem: read(duck.path_pattern(Path(file.name))) for file in files}
    if (directory / HISTORY_FOLDER).is_dir():
        found[UNIT_AFR_HISTORY.name] = read(f"{HISTORY_FOLDER}/*.rates", ", union_by_name := true")
    return found


def add_comments(con: duckdb.DuckDBPyConnection, name: str, present: list[str]) -> None:
    """Put the declared descriptions on a view and on the columns that it has."""
    from pipeline.publish.tables.registry import RELATIONS

    if table := RELATIONS.get(name):
        view = duck.identifier(name)
        comments = [f"COMMENT ON VIEW {view} IS {duck.literal(table.description)}"]
        comments += [
            f"COMMENT ON COLUMN {view}.{duck.identifier(c.name)} IS {duck.literal(c.description)}"
            for c in table.columns
            if c.name in present
        ]
        con.execute(";".join(comments))

"""The one way to open DuckDB, and to put names and text into SQL."""

from pathlib import Path

import duckdb


def connect(
    path: Path | str = ":memory:", *, read_only: bool = False, **config: str | bool | int
) -> duckdb.DuckDBPyConnection:
    """Open a database that downloads nothing, works in UTC, and stays readable by DuckDB 1.x."""
    con = duckdb.connect(
        str(path),
        read_only=read_only,
        config={"autoinstall_known_extensions": False, "storage_compatibility_version": "v1.0.0", **config},
    )
    con.execute("SET GLOBAL TimeZone = 'UTC'; SET enable_progress_bar = false")
    return con


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    """Quote text for the places where DuckDB takes no parameter, such as a view."""
    return "'" + text.replace("'", "''") + "'"


def path_pattern(path: Path) -> str:
    """Return the pattern that matches this file alone: DuckDB's readers take every path as a glob."""
    return "".join(f"[{c}]" if c in "*?[" else c for c in str(path))

"""Read-only SQL on the published tables. Imports nothing heavier than DuckDB, so that it starts at once."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb

from pipeline import duck
from pipeline.errors import InputError
from pipeline.publish.current import current_run
from pipeline.publish.read.views import add_comments, sources
from pipeline.workspace import Workspace

Row = tuple[Any, ...]
Parameters = Sequence[object] | Mapping[str, object] | None

_FETCH_ROWS = 2048
_QUERY_START = re.compile(r"(\s|--[^\n]*\n)*(PIVOT|SELECT|FROM|WITH)\b", re.IGNORECASE)
_COPY = re.compile(r"\bCOPY\b", re.IGNORECASE)
_LISTS_TABLES = re.compile(
    r"\b(SHOW|DESCRIBE\W*$|duckdb_|information_schema|pg_|sqlite_|pragma)", re.IGNORECASE
)
_READS_COMMENTS = re.compile(r"\b(duckdb_|information_schema|pg_)", re.IGNORECASE)
_EXPLAIN = re.compile(r"\s*EXPLAIN\s+(ANALY[SZ]E\s+)?", re.IGNORECASE)


class Published:
    """A connection to one run that takes only queries.

    DuckDB lets a connection overwrite any file that it may read, so its settings alone are not enough.
    """

    def __init__(self, con: duckdb.DuckDBPyConnection, directory: Path) -> None:
        self._con = con
        self.directory = directory
        self._sources = sources(directory)
        self._created: set[str] = set()

    def execute(self, sql: str, parameters: Parameters = None) -> duckdb.DuckDBPyConnection:
        """Return the DuckDB cursor of one query."""
        # A view costs a read of its file's footer, so only those that the query may name are made.
        words = set(re.findall(r"\w+", sql.lower()))
        self._create_views(set(self._sources) if _LISTS_TABLES.search(sql) else words & set(self._sources))
        if _READS_COMMENTS.search(sql):
            for name in self._sources:
                add_comments(self._con, name, self._con.table(duck.identifier(name)).columns)
        try:
            return self._run(sql, parameters)
        except duckdb.CatalogException:  # the name is computed, or DuckDB can suggest the one that was meant
            self._create_views(set(self._sources))
            return self._run(sql, parameters)

    def _run(self, sql: str, parameters: Parameters) -> duckdb.DuckDBPyConnection:
        self._require_query(sql, parameters)
        return self._con.execute(sql, parameters)

    def _create_views(self, names: set[str]) -> None:
        for name in names - self._created:
            try:
                self._con.execute(f"CREATE VIEW {duck.identifier(name)} AS FROM {self._sources[name]}")
            except duckdb.Error as error:
                raise InputError(
                    f"{self.directory} cannot be read: {error}\nRun `afr refresh` to replace it."
                ) from error
            self._created.add(name)

    def _require_query(self, sql: str, parameters: Parameters) -> None:
        # EXPLAIN ANALYZE runs its statement, so it is judged by that statement.
        if explain := _EXPLAIN.match(sql):
            sql = sql[explain.end() :]
        statements = self._con.extract_statements(sql)
        if len(statements) != 1:
            raise InputError("Give exactly one query, such as: SELECT * FROM unit_afr LIMIT 10")
        if not _is_query(statements[0]) or self._copies_to_file(statements[0], parameters):
            raise InputError("The published tables are read-only. Use SELECT, DESCRIBE, SUMMARIZE or SHOW.")

    def _copies_to_file(self, statement: duckdb.Statement, parameters: Parameters) -> bool:
        """A SELECT can hold a COPY in its WITH clause, which only its plan shows."""
        if not _COPY.search(statement.query):
            return False
        if statement.type == duckdb.StatementType.MULTI:
            return True  # planning a PIVOT would already run its WITH clause
        plans = self._con.execute(f"EXPLAIN (FORMAT JSON) {statement.query}", parameters).fetchall()
        return any("COPY_TO_FILE" in plan for _, plan in plans)


@contextmanager
def open_published(workspace: Workspace) -> Iterator[Published]:
    """Yield the current run's tables under their bare names. A refresh meanwhile changes nothing here."""
    directory = current_run(workspace)
    with duck.connect(autoload_known_extensions=False, temp_directory="") as con:
        folders = ", ".join(map(duck.literal, {str(directory), duck.path_pattern(directory)}))
        con.execute(f"""
            SET allowed_directories = [{folders}];
            SET python_enable_replacements = false;
            SET enable_external_access = false;
            SET lock_configuration = true
        """)
        yield Published(con, directory)


@contextmanager
def run_query(workspace: Workspace, sql: str) -> Iterator[tuple[list[str], Iterator[Row]]]:
    """Yield the column names of a user's query, and a stream of its rows."""
    with open_published(workspace) as published:
        with _as_input_error():
            cursor = published.execute(sql)
        yield [column[0] for column in cursor.description], _rows(cursor)


def _is_query(statement: duckdb.Statement) -> bool:
    if statement.type == duckdb.StatementType.MULTI:  # any statement with a PIVOT in it
        return _QUERY_START.match(statement.query) is not None
    return statement.type == duckdb.StatementType.SELECT


def _rows(cursor: duckdb.DuckDBPyConnection) -> Iterator[Row]:
    with _as_input_error():
        while rows := cursor.fetchmany(_FETCH_ROWS):
            yield from rows


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except duckdb.PermissionException as error:
        raise InputError(
            "A query can read only the published tables. To join other files, open "
            f"published/catalog.duckdb in a DuckDB client. ({error})"
        ) from error
    except duckdb.Error as error:
        raise InputError(f"The query failed. {error}") from error

"""Gives a new database Prefect's tables in one step. Replaying its hundred migrations takes seconds."""

import sqlite3
from contextlib import closing
from pathlib import Path

from alembic.script import ScriptDirectory
from prefect.server.database.orm_models import AioSqliteORMConfiguration, Base
from sqlalchemy.dialects import sqlite
from sqlalchemy.schema import CreateIndex, CreateTable, ExecutableDDLElement


def create_if_empty(database: Path) -> None:
    """Some indexes get other names than the migrations give them, so a later Prefect may refuse the result."""
    with closing(sqlite3.connect(database)) as con:
        if not con.execute("SELECT 1 FROM sqlite_master").fetchone():
            con.executescript(";\n".join(["BEGIN", *_statements(), "COMMIT"]))


def _statements() -> list[str]:
    tables = Base.metadata.tables.values()
    parts: list[ExecutableDDLElement] = [CreateTable(table) for table in tables]
    # Prefect declares some indexes twice.
    parts += [CreateIndex(index, if_not_exists=True) for table in tables for index in table.indexes]
    versions = AioSqliteORMConfiguration().versions_dir
    head = ScriptDirectory(versions.parents[1], version_locations=[versions]).get_current_head()
    return [
        *(str(each.compile(dialect=sqlite.dialect())) for each in parts),
        "CREATE TABLE alembic_version (version_num VARCHAR(32) NOT NULL PRIMARY KEY)",
        f"INSERT INTO alembic_version VALUES ('{head}')",
    ]

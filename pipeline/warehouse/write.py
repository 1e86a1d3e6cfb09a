"""Adds and removes the rows of one file. The caller holds the transaction."""

import pyarrow as pa

from pipeline.duck import identifier
from pipeline.warehouse.database import Connection, statement

FILE_TABLES = ("ledger", "load_blocks", "weather", "stations", "measurements", "rejects", "files")


def append(con: Connection, table: str, file_id: int, rows: pa.Table) -> None:
    con.register("incoming", rows)
    con.execute(statement("ingest/append").format(table=identifier(table)), {"file_id": file_id})
    con.unregister("incoming")


def delete_file(con: Connection, file_id: int) -> None:
    """Drop a file's rows, which uncovers those of earlier files."""
    for table in FILE_TABLES:
        con.execute(statement("ingest/delete_file").format(table=identifier(table)), {"file_id": file_id})

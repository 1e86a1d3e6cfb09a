"""Adds and removes the rows of one file. The caller holds the transaction."""

import hashlib

import pyarrow as pa

from pipeline.arrays import Float32
from pipeline.duck import identifier
from pipeline.warehouse.database import Connection, statement
from pipeline.warnings.types import RunWarning

FILE_TABLES = (
    "ledger",
    "dropped_units",
    "failures",
    "load_blocks",
    "coarse_load",
    "meters",
    "meter_blocks",
    "weather",
    "stations",
    "measurements",
    "rejects",
    "file_warnings",
    "files",
)


def block_digest(quantity: str, first_hour: int, readings: Float32) -> bytes:
    """Return the eight bytes that identify a block of hourly load."""
    salt, person = b"%d" % first_hour, quantity.encode()
    return hashlib.blake2b(readings.data, digest_size=8, salt=salt, person=person).digest()


def append(con: Connection, table: str, file_id: int, rows: pa.Table) -> None:
    con.register("incoming", rows)
    con.execute(statement("ingest/append").format(table=identifier(table)), {"file_id": file_id})
    con.unregister("incoming")


def append_warnings(con: Connection, file_id: int, warnings: list[RunWarning]) -> None:
    rows = [
        {"position": position, "code": warning.code, "message": warning.message, "remedy": warning.remedy}
        for position, warning in enumerate(warnings, 1)
    ]
    if rows:
        append(con, "file_warnings", file_id, pa.Table.from_pylist(rows))


def delete_file(con: Connection, file_id: int) -> None:
    """Drop a file's rows, which uncovers those of earlier files."""
    for table in FILE_TABLES:
        con.execute(statement("ingest/delete_file").format(table=identifier(table)), {"file_id": file_id})

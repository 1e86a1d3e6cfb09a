"""One table's Parquet file, written a row group at a time and left sorted by key."""

import tempfile
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from pipeline import duck
from pipeline.publish.read.views import scan
from pipeline.publish.tables.schema import PublishedTable
from pipeline.publish.write.batches import arrow_schema, neighbour_order

# About 400 units' curves: readers skip the other row groups by their range of ids.
ROW_GROUP_ROWS = 32_768
_SORT_MEMORY = "512MB"


class TableFile:
    def __init__(self, table: PublishedTable, path: Path) -> None:
        self._table = table
        self._path = path
        self._writer: pq.ParquetWriter | None = None
        self._waiting: list[pa.Table] = []
        self._waiting_rows = 0
        self._last_key: list[pa.Table] = []
        self._in_order = True

    def append(self, batch: pa.Table) -> None:
        self._waiting.append(batch)
        self._waiting_rows += batch.num_rows
        if self._waiting_rows >= ROW_GROUP_ROWS:
            self._write(self._waiting_rows - self._waiting_rows % ROW_GROUP_ROWS)

    def close(self) -> None:
        if not self._waiting:
            self._waiting.append(arrow_schema(self._table).empty_table())
        self._write(self._waiting_rows).close()
        if not self._in_order:
            self._sort()

    def abandon(self) -> None:
        if self._writer is not None:
            with suppress(OSError):  # a full disk may be why we are here
                self._writer.close()

    def _write(self, rows: int) -> pq.ParquetWriter:
        waiting = pa.concat_tables(self._waiting)
        if self._writer is None:
            self._writer = _parquet_writer(self._path, waiting.schema)
        if rows:
            keys = pa.concat_tables([*self._last_key, waiting.slice(0, rows).select(self._table.key)])
            self._in_order = self._in_order and not neighbour_order(keys)[0]
            self._last_key = [keys.slice(keys.num_rows - 1)]
            self._writer.write_table(waiting.slice(0, rows), row_group_size=ROW_GROUP_ROWS)
        self._waiting = [waiting.slice(rows)]
        self._waiting_rows -= rows
        return self._writer

    def _sort(self) -> None:
        """Rewrite the file in key order. DuckDB spills to disk, so memory stays bounded."""
        with tempfile.TemporaryDirectory(dir=self._path.parent) as scratch:
            unsorted = self._path.rename(Path(scratch, "unsorted.parquet"))
            schema = pq.read_schema(unsorted)
            key = ", ".join(map(duck.identifier, self._table.key))
            with (
                duck.connect(memory_limit=_SORT_MEMORY, temp_directory=scratch, threads=2) as con,
                _parquet_writer(self._path, schema) as writer,
            ):
                rows = con.sql(f"SELECT * FROM {scan(unsorted)} ORDER BY {key}")
                for batch in rows.to_arrow_reader(ROW_GROUP_ROWS):
                    writer.write_batch(batch.cast(schema))


def _parquet_writer(path: Path, schema: pa.Schema) -> pq.ParquetWriter:
    repeating = [field.name for field in schema if not pa.types.is_floating(field.type)]
    return pq.ParquetWriter(path, schema, compression="zstd", use_dictionary=repeating)

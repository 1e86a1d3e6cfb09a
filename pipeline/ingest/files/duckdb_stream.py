"""Streams a file through DuckDB's own readers, apart from any warehouse."""

from collections.abc import Iterator

import duckdb
import pyarrow as pa

from pipeline.duck import connect
from pipeline.ingest.contract import Source

BATCH_ROWS = 500_000
_BATCH_CELLS = 5_000_000
_MEMORY_LIMIT = "1GB"  # for very wide files; a stream holds only its buffers


def first_rows(query: str, count: int) -> pa.Table:
    with connect(memory_limit=_MEMORY_LIMIT, temp_directory="") as con:
        rows = con.sql(query)
        return rows.limit(min(count, _BATCH_CELLS // len(rows.columns))).to_arrow_table()


def scan(source: Source, query: str, width: int) -> Iterator[pa.RecordBatch]:
    """Yield the query's rows in the file's order."""
    with connect(memory_limit=_MEMORY_LIMIT, temp_directory="") as con:
        try:
            yield from con.sql(query).to_arrow_reader(min(BATCH_ROWS, _BATCH_CELLS // width))
        except (duckdb.Error, pa.ArrowException, OSError, UnicodeError) as error:
            cause = str(error).partition("\n")[0][:200]
            raise source.error(f"is damaged or incomplete ({cause!r}). Export or copy it again.") from None

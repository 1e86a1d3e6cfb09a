"""Streams a file through DuckDB's own readers, apart from any warehouse."""

from collections.abc import Iterator

import duckdb
import pyarrow as pa

from pipeline.duck import connect
from pipeline.ingest.reading import Source
from pipeline.warehouse.database import MEMORY_LIMIT

BATCH_ROWS = 500_000


def column_names(query: str) -> list[str]:
    with connect() as con:
        return con.sql(query).columns


def scan(source: Source, query: str) -> Iterator[pa.RecordBatch]:
    """Yield the query's rows in the file's order."""
    with connect(memory_limit=MEMORY_LIMIT, temp_directory="") as con:
        try:
            yield from con.sql(query).to_arrow_reader(BATCH_ROWS)
        except (duckdb.Error, pa.ArrowException, OSError) as error:
            cause = str(error).partition("\n")[0][:200]
            raise source.error(f"is damaged or incomplete ({cause!r}). Export or copy it again.") from None

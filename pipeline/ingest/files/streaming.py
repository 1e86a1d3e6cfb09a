"""Streams a big file in batches: through DuckDB's readers, and one batch ahead of its consumer."""

import os
from collections import defaultdict
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import TypeVar

import duckdb
import pyarrow as pa

from pipeline.duck import connect
from pipeline.ingest.contract import Source

BATCH_ROWS = 500_000
_BATCH_CELLS = 5_000_000
_MEMORY_LIMIT = "1GB"  # for very wide files; a stream holds only its buffers
_Item = TypeVar("_Item")
_IDLE: defaultdict[int, list[duckdb.DuckDBPyConnection]] = defaultdict(list)


@contextmanager
def _reading() -> Iterator[duckdb.DuckDBPyConnection]:
    """Yield a connection to a database that is kept for the next file, since making one takes longer than most."""
    try:
        database = _IDLE[os.getpid()].pop()  # a forked process has none of its parent's threads
    except IndexError:
        database = connect(memory_limit=_MEMORY_LIMIT, temp_directory="", enable_external_file_cache=False)
    with database.cursor() as con:
        con.execute("SET enable_progress_bar = false")
        with suppress(GeneratorExit):  # a stream that was left before its end
            yield con
    _IDLE[os.getpid()].append(database)  # not after an error, which may have left it unusable


def first_rows(query: str, count: int) -> pa.Table:
    with _reading() as con:
        rows = con.sql(query)
        return rows.limit(min(count, _BATCH_CELLS // len(rows.columns))).to_arrow_table()


def stream_query(source: Source, query: str, width: int) -> Iterator[pa.RecordBatch]:
    """Yield the query's rows in the file's order."""
    with _reading() as con:
        try:
            yield from con.sql(query).to_arrow_reader(min(BATCH_ROWS, _BATCH_CELLS // width))
        except (duckdb.Error, pa.ArrowException, OSError, UnicodeError) as error:
            cause = str(error).partition("\n")[0][:200]
            raise source.error(f"is damaged or incomplete ({cause!r}). Export or copy it again.") from None


def prefetched(items: Iterator[_Item]) -> Generator[_Item, None, None]:
    """Yield the items, making one in advance on a thread. An error arrives in its turn; closing waits."""
    if (item := next(items, None)) is None:
        return
    with ThreadPoolExecutor(1) as pool:
        while item is not None:
            coming = pool.submit(next, items, None)
            yield item
            item = coming.result()

"""Recognises a table's format by its content."""

from collections.abc import Iterator

import duckdb
import numpy as np
import pyarrow as pa

from pipeline.duck import literal, path_pattern
from pipeline.ingest.contract import Description, Source
from pipeline.ingest.files import limits
from pipeline.ingest.files.delimited import open_delimited
from pipeline.ingest.files.other_formats import refuse_other_formats
from pipeline.ingest.files.streaming import first_rows, stream_query
from pipeline.ingest.files.table import SAMPLE_ROWS, CellTable, table_batch
from pipeline.ingest.files.workbooks import open_sheet
from pipeline.warehouse.database import statement


def open_table(source: Source, *, header_line: int | None = None, delimiter: str | None = None) -> CellTable:
    """Open a plain file. The header is looked for unless its line is given; delimiter " " is runs of blanks."""
    if source.sheet is not None:
        return open_sheet(source, source.sheet, header_line)
    with source.path.open("rb") as file:
        head = file.read(256)
    if head.startswith(b"PAR1"):
        return _open_parquet(source)
    refuse_other_formats(source, head)
    if (source.member or source.name).lower().endswith(".parquet"):
        raise source.error("is empty or is not a Parquet file. Export or copy it again.")
    return open_delimited(source, header_line, delimiter)


def _open_parquet(source: Source) -> CellTable:
    query = statement("ingest/read_parquet").format(path=literal(path_pattern(source.path.resolve())))
    try:
        first = first_rows(query, SAMPLE_ROWS)
    except (duckdb.Error, pa.ArrowException, OSError, UnicodeError):
        raise source.error("is a damaged or incomplete Parquet file. Export or copy it again.") from None
    if first.num_columns > limits.COLUMNS:
        raise limits.too_wide(source)

    def batches() -> Iterator[pa.RecordBatch]:
        row = 1
        for batch in stream_query(source, query, first.num_columns):
            yield table_batch(pa.array(np.arange(row, row + len(batch))), batch.columns)
            row += len(batch)

    sample = table_batch(pa.array(np.arange(len(first)) + 1), [c.combine_chunks() for c in first.columns])
    return CellTable(Description("Parquet"), first.column_names, batches(), sample, batches)

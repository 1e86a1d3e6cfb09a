"""Recognises a table's format by its content."""

from collections.abc import Iterator

import duckdb
import numpy as np
import pyarrow as pa

from pipeline.duck import literal, path_pattern
from pipeline.ingest.delimited import open_delimited
from pipeline.ingest.reading import Description, Source
from pipeline.ingest.scan import column_names, scan
from pipeline.ingest.table import Table, table_batch
from pipeline.warehouse.database import statement

_NOT_TABLES = {
    b"PK\x03\x04": "a zip archive or an Excel workbook",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF",
}


def open_table(source: Source) -> Table:
    with source.path.open("rb") as file:
        head = file.read(65536)
    if head.startswith(b"PAR1"):
        return _open_parquet(source)
    for mark, what in _NOT_TABLES.items():
        if head.startswith(mark):
            raise source.error(f"is {what}. Save its table as CSV or Parquet, and take it out of the inbox.")
    if source.path.suffix.lower() == ".parquet":
        raise source.error("is empty or is not a Parquet file. Export or copy it again.")
    return open_delimited(source, head)


def _open_parquet(source: Source) -> Table:
    query = statement("ingest/read_parquet").format(path=literal(path_pattern(source.path.resolve())))

    def batches() -> Iterator[pa.RecordBatch]:
        row = 1
        for batch in scan(source, query):
            yield table_batch(pa.array(np.arange(row, row + len(batch))), batch.columns)
            row += len(batch)

    try:
        return Table(Description("Parquet"), column_names(query), batches())
    except duckdb.Error:
        raise source.error("is a damaged or incomplete Parquet file. Export or copy it again.") from None

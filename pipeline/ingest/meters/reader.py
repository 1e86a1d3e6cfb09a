from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from pipeline.ingest.contract import CanonicalRows, Source
from pipeline.ingest.files.table import CellTable
from pipeline.ingest.rejects import RowCounts


def read_meter_map(source: Source, table: CellTable) -> CanonicalRows:
    raise NotImplementedError


def meter_rows(
    reading: CanonicalRows, tally: RowCounts, scratch: Path | None
) -> Iterator[tuple[str, pa.Table]]:
    raise NotImplementedError

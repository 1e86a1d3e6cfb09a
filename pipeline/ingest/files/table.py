"""Opens a file as a table: a header, and batches of cells that nothing has interpreted yet."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import pyarrow as pa

from pipeline.ingest.contract import Description

SAMPLE_ROWS = 2000


@dataclass(frozen=True)
class Table:
    """Batches hold `line`, `reject`, then a column for each name in the header, in its order."""

    description: Description
    header: list[str]
    batches: Iterator[pa.RecordBatch]
    sample: pa.RecordBatch  # the first rows
    rescan: Callable[[], Iterator[pa.RecordBatch]]  # a fresh pass, for decisions about a whole column
    settle_rejects: Callable[[pa.Table], pa.Table] = lambda rejects: rejects
    preamble: list[str] = field(default_factory=list)  # the lines above the header
    delimiter: str | None = None


def cells_at(batch: pa.RecordBatch, position: int) -> pa.Array:
    return batch.column(position + 2)


def table_batch(lines: pa.Array, columns: list[pa.Array], reasons: pa.Array | None = None) -> pa.RecordBatch:
    reject = pa.nulls(len(lines), pa.string()) if reasons is None else reasons
    return pa.record_batch([lines, reject, *columns], ["line", "reject", *map(str, range(len(columns)))])

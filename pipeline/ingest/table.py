"""Opens a file as a table: a header, and batches of cells that nothing has interpreted yet."""

import difflib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import pyarrow as pa

from pipeline.ingest.reading import Description, Source, show


@dataclass(frozen=True)
class Table:
    """Batches hold `line`, `reject`, then a column for each name in the header, in its order."""

    description: Description
    header: list[str]
    batches: Iterator[pa.RecordBatch]
    settle_rejects: Callable[[pa.Table], pa.Table] = lambda rejects: rejects


class Columns:
    """Finds the canonical columns in a header."""

    def __init__(self, source: Source, header: list[str], known: Sequence[str]) -> None:
        self.source, self.header = source, header
        self.positions: dict[str, int] = {}
        self.others: dict[int, str] = {}
        for position, title in enumerate(header):
            name = "_".join(title.lower().replace("-", " ").split())
            if name in self.positions:
                raise source.error(f"has two columns named {name}. Remove or rename one.")
            if name in known:
                self.positions[name] = position
            else:
                self.others[position] = title.strip()
        self.absent = [name for name in known if name not in self.positions]

    def __contains__(self, name: str) -> bool:
        return name in self.positions

    def require(self, *alternatives: str) -> None:
        if not any(name in self for name in alternatives):
            found = ", ".join(show(title) for title in self.header[:12])
            raise self.source.error(
                f"has no column {' or '.join(alternatives)}, which a {self.source.kind} file needs. "
                f"Its header has {found}{', …' if len(self.header) > 12 else ''}. Add or rename the column "
                "(the header must be the first row), or move the file to its own folder."
            )

    def near_misses(self) -> list[str]:
        """Warn of headers that look like a misspelt optional column, whose values would go unused."""
        return [
            f"column {show(title)} is not used. If it is {near[0]}, rename it."
            for title in self.others.values()
            if (near := difflib.get_close_matches(title.lower(), self.absent, n=1, cutoff=0.75))
        ]

    def cells(self, batch: pa.RecordBatch, name: str) -> pa.Array:
        return cells_at(batch, self.positions[name])


def cells_at(batch: pa.RecordBatch, position: int) -> pa.Array:
    return batch.column(position + 2)


def table_batch(lines: pa.Array, columns: list[pa.Array], reasons: pa.Array | None = None) -> pa.RecordBatch:
    reject = pa.nulls(len(lines), pa.string()) if reasons is None else reasons
    return pa.record_batch([lines, reject, *columns], ["line", "reject", *map(str, range(len(columns)))])

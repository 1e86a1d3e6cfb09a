"""A table such as a ledger, whole in memory, so that each column is parsed as one."""

import copy
import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from pipeline.arrays import Flags
from pipeline.ingest.cells.values import DESTROYED_ID, destroyed, filled_text, flags, text
from pipeline.ingest.contract import Source, show
from pipeline.ingest.files.headers import Columns
from pipeline.ingest.files.table import CellTable, cells_at
from pipeline.ingest.rejects import Verdicts
from pipeline.warnings.types import WarningType
from pipeline.wording import counted, first_few

Texts = list[str | None]
_BLANKS = {"/", "\\", "--", "—", "——", "–", "－", "无", "暂无", "空"}
_LIKE_A_DATE = re.compile(
    r"(19|20)\d\d([-/.年]\d\d?[-/.月]|[01]\d[0-3]\d$).*|\d\d?[-/. ](\d\d?|[A-Za-z]{3,9})[-/. ](19|20)?\d\d\b.*"
)
_LIKE_A_YEAR = re.compile(r"(19[2-9]|20[0-4])\d(\.0)?")


class SmallTable:
    def __init__(self, source: Source, table: CellTable, columns: Columns, batch: pa.RecordBatch) -> None:
        self.source, self.table, self.columns, self.batch = source, table, columns, batch
        self.verdicts = Verdicts(batch)
        self.notes, self.warnings = table.description.notes, table.description.warnings
        self.ids = self.ids_in("unit_id")

    def ids_in(self, name: str) -> Texts:
        """Return a column of ids, without `id_prefix`. An absent column is all blank."""
        if name not in self.columns:
            return [None] * len(self.batch)
        self.refuse_destroyed(name)
        ids: Texts = text(self.columns.cells(self.batch, name)).to_pylist()
        if prefix := self.source.options.id_prefix:
            ids = [(each or "").removeprefix(prefix).strip() or None for each in ids]
            self.table.description.note(f"{show(prefix)} is removed from the front of ids")
        return ids

    def refuse_destroyed(self, name: str) -> None:
        """Refuse the rows whose id a spreadsheet rounded: it matches nothing, and may stand for many."""
        ids = text(self.columns.cells(self.batch, name))
        self.verdicts.refuse(destroyed(ids), f"{name} {DESTROYED_ID}", ids)

    def trial(self) -> "SmallTable":
        """Return a copy whose refusals do not count against this table's rows."""
        other = copy.copy(self)
        other.verdicts = Verdicts(self.batch)
        return other

    def unread_dates(self) -> list[str]:
        """Return the titles of the columns that are not read, and look like dates or years."""
        return [
            title
            for position, title in self.columns.others.items()
            if like_dates(filled_text(cells_at(self.batch, position)).drop_null()[:200].to_pylist())
        ]

    def words(self, name: str) -> Texts:
        """Return a column as text, with None for a blank. An absent column is all blank."""
        if name not in self.columns:
            return [None] * len(self.batch)
        cells = filled_text(self.columns.cells(self.batch, name)).to_pylist()
        return [None if cell in _BLANKS else cell for cell in cells]

    def marked(self, name: str, test: Callable[[str], object]) -> Flags:
        words = self.words(name)
        passing = {word for word in set(words) if word and test(word)}
        return np.array([word in passing for word in words], bool)

    def cleaned(self, name: str, words: Texts) -> tuple[CellTable, pa.Array]:
        """Return the table with these words in place of a column, and that column. Typed cells keep their type."""
        cells = self.columns.cells(self.batch, name)
        if (
            pa.types.is_temporal(cells.type)
            or pa.types.is_floating(cells.type)
            or pa.types.is_integer(cells.type)
        ):
            cells = cells.take(pa.array(np.arange(len(words)), mask=blank(words)))
        else:
            cells = pa.array(words, pa.string())
        place = self.columns.positions[name] + 2
        batch = self.batch.set_column(place, self.batch.schema.names[place], cells)
        return replace(self.table, sample=batch, rescan=lambda: iter([batch])), cells

    def warn_about_units(
        self, warning: WarningType, rows: Flags, cells: Texts | None = None, **values: object
    ) -> None:
        """Warn of the marked rows that are still good, giving their count, ids and any cells as `units`."""
        if len(places := np.flatnonzero(rows & self.verdicts.good & ~blank(self.ids))):
            names = (show(self.ids[p]) + (f": {show(cells[p])}" if cells else "") for p in places)
            units = f"{counted(len(places), 'unit')} ({first_few(names, 5)})"
            self.warnings.append(warning(units=units, **values))


def small_tables(source: Source, table: CellTable, columns: Columns) -> Iterator[SmallTable]:
    """Yield the whole table, unless it has no rows."""
    if (batch := whole_batch(table)) is not None:
        yield SmallTable(source, table, columns, batch)


def whole_batch(table: CellTable) -> pa.RecordBatch | None:
    """Return all the rows that are not blank."""
    parts = [part for part in map(_without_blank_rows, table.batches) if len(part)]
    return pa.Table.from_batches(parts).combine_chunks().to_batches()[0] if parts else None


def _without_blank_rows(batch: pa.RecordBatch) -> pa.RecordBatch:
    return batch.filter(np.any([flags(text(cells).is_valid()) for cells in batch.columns[1:]], axis=0))


def blank(words: Texts) -> Flags:
    return np.array([word is None for word in words], bool)


def like_dates(cells: list[str]) -> bool:
    """Return whether most of these cells look like dates or years."""
    return 2 * sum(bool(_LIKE_A_DATE.fullmatch(c) or _LIKE_A_YEAR.fullmatch(c)) for c in cells) > len(cells)

"""Exports joined end to end: the header comes again, with its titles, and perhaps in another order."""

import re
from collections import deque
from collections.abc import Iterator

from pipeline.ingest.contract import Description, Source
from pipeline.ingest.files.table import (
    DATE,
    FIGURE,
    TAIL_ROWS,
    Record,
    TableLayout,
    footer_length,
    is_units,
    known_titles,
)


class JoinedExports:
    def __init__(
        self, source: Source, layout: TableLayout, head: list[Record], titles: list[list[str]]
    ) -> None:
        """`titles` are the lines above the first header, split into cells."""
        self.source, self.width = source, layout.width
        rows = dict(head)
        self.header = _bare(rows[layout.header_line])
        self.units = _bare(rows[layout.last_line]) if layout.last_line > layout.header_line else []
        self.titles = [cells for cells in map(_bare, titles) if cells]
        written = [cell.strip() for cell in rows[layout.header_line]]
        self.words = [cell for cell in written if cell and not FIGURE.fullmatch(cell)]
        self._words = set(_bare(self.words))
        self._signs = self._words | {cell.lower() for cell in rows[layout.header_line] if cell.strip()}
        self._first_is_known = known_titles(source, self.header[:1]) > 0

    def is_header(self, cells: list[str]) -> bool:
        if self._signs.isdisjoint(map(str.lower, (*cells[:3], cells[-1]))):
            return False
        bare = _bare(cells)
        shared, others = self._words.intersection(bare), set(bare) - set(self.header)
        if self._first_is_known and bare[:1] == self.header[:1] and not any(map(DATE.search, others)):
            return len(bare) > 1 or self.width == 1
        return 2 * len(shared) >= max(2, len(self._words)) and not any(map(FIGURE.fullmatch, others))

    def repeats_header(self, cells: list[str]) -> bool:
        return _bare(cells) == self.header

    def rows(self, records: Iterator[Record], description: Description, sampling: bool) -> Iterator[Record]:
        """Yield the rows of every export, with their cells in the order of the first.

        A sample ends where another table starts, since the file may yet be passed over as of another kind.
        """
        held: deque[Record] = deque()
        order: list[int] | None = None
        header_line = other_table = 0
        for line, cells in records:
            if header_line and "".join(cells).strip():
                units = _bare(_ordered(cells, order)) if is_units(cells) else []
                other_table, header_line = header_line * (units != self.units), 0
                if units:
                    continue
            if self.is_header(cells):
                bare = _bare(cells)
                if bare == self.header or (
                    sorted(bare) == sorted(self.header) and len(set(bare)) == len(bare)
                ):
                    self._drop_titles(held)
                    yield from held
                    held.clear()
                    order = None if bare == self.header else [bare.index(title) for title in self.header]
                    header_line, other_table = line, 0
                    description.note(
                        "the header comes again: read as exports joined end to end, less their titles"
                    )
                    continue
                other_table = line
            elif other_table and len(_bare(cells)) == self.width:
                if sampling:
                    break
                raise self.source.error(
                    f"line {other_table} starts another table, whose columns or units differ from the first's. "
                    "Put each table in a file of its own."
                )
            held.append((line, _ordered(cells, order)))
            if len(held) > len(self.titles) + TAIL_ROWS:
                yield held.popleft()
        yield from held

    def _drop_titles(self, held: deque[Record]) -> None:
        """Take off the next export's titles and this one's footer. No note quotes them: they may name a customer."""
        labels = {_label(title) for title in self.titles} - {""}
        for title in reversed(self.titles):
            while held and not _bare(held[-1][1]):
                held.pop()
            if not held:
                return
            cells = held[-1][1]
            filled = sum(map(bool, _bare(cells)))
            alike = filled == sum(map(bool, title)) and (filled == 1 < self.width or len(cells) != self.width)
            if not alike and _label(_bare(cells)) not in labels:
                break
            held.pop()
        for _ in range(footer_length([cells for _, cells in held], self.width)):
            held.pop()


def _bare(cells: list[str]) -> list[str]:
    """A byte-order mark in the middle of a file hides the quotes behind it from the parser."""
    bare = [cell.strip('\ufeff\x1a" \t\xa0\n').lower() for cell in cells]
    while bare and not bare[-1]:
        bare.pop()
    return bare


def _label(title: list[str]) -> str:
    """Return the words with which a title starts, unless they may be an id's."""
    first = next(filter(None, title), "")
    found = re.match(r"\D+?[:：=]|\D{3,} |\D+$", first)
    return found[0] if found else ""


def _ordered(cells: list[str], order: list[int] | None) -> list[str]:
    if order is None or len(cells) < len(order):
        return cells
    return [cells[place] for place in order] + cells[len(order) :]

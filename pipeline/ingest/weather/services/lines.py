"""A service's file as lines of text, also when it is a sheet or Parquet."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice

import pyarrow.compute as pc

from pipeline.ingest.cells.values import text
from pipeline.ingest.contract import Source
from pipeline.ingest.files.encoding import head_lines, open_text
from pipeline.ingest.files.formats import open_table
from pipeline.ingest.files.workbooks import sheet_texts

_HEAD_LINES = 200
_BREAKS = '[\t\r\n"]'
Lines = Iterator[tuple[int, str]]  # each with its number in the file


@dataclass(frozen=True)
class Transcribed(Source):
    """A table of cells, given as lines with tabs between them."""

    lines: Callable[[], Lines] = field(kw_only=True)


def with_head(source: Source) -> tuple[Source, list[str]]:
    """Return the source to read lines from, and its first lines."""
    if source.sheet is not None:
        rows = [(line, _joined(cells)) for line, cells in sheet_texts(source, source.sheet)]
        source = Transcribed(**vars(source), lines=lambda: iter(rows))
    elif _is_parquet(source):
        source = Transcribed(**vars(source), lines=_parquet_lines(source))
    else:
        return source, head_lines(source)
    return source, [line.rstrip("\n") for _, line in islice(source.lines(), _HEAD_LINES)]


def numbered_lines(source: Source) -> Lines:
    if isinstance(source, Transcribed):
        yield from source.lines()
    else:
        with open_text(source) as file:
            yield from enumerate(file, 1)


def _joined(cells: list[str]) -> str:
    if not any(cells[1:]) and re.search("[,;|]", cells[0]):  # a whole line that was never split into columns
        return cells[0] + "\n"
    return "\t".join(re.sub(_BREAKS, " ", cell) for cell in cells) + "\n"


def _is_parquet(source: Source) -> bool:
    with source.path.open("rb") as file:
        return file.read(4) == b"PAR1"


def _parquet_lines(source: Source) -> Callable[[], Lines]:
    table = open_table(source)

    def lines() -> Lines:
        yield 0, _joined(table.header)
        for whole in table.rescan():
            for start in range(0, len(whole), 2000):
                numbers, _, *columns = whole.slice(start, 2000).columns
                cells = (pc.replace_substring_regex(text(c).fill_null(""), _BREAKS, " ") for c in columns)
                joined = pc.binary_join_element_wise(*cells, "\t").to_pylist()
                yield from zip(numbers.to_pylist(), (line + "\n" for line in joined), strict=True)

    return lines

"""The lines of a service's file as batches of named cells."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrays import Flags, Float64
from pipeline.ingest.cells import values
from pipeline.ingest.contract import Source
from pipeline.ingest.files.table import table_batch
from pipeline.ingest.rejects import Verdicts
from pipeline.ingest.weather.services.lines import numbered_lines

_BATCH_ROWS = 20_000
Splitter = Callable[[str], list[str]]


def splitter(delimiter: str) -> Splitter:
    """Split one line at a time, so that a stray quote cannot swallow the lines after it."""

    def split(line: str) -> list[str]:
        if '"' not in line:
            return line.split(delimiter)
        try:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return [line]

    return str.split if delimiter == " " else split


def delimiter_of(line: str) -> str:
    return max(",;\t|", key=line.count) if re.search("[,;\t|]", line.strip()) else " "


def fields(line: str) -> list[str]:
    return [cell.strip() for cell in splitter(delimiter_of(line))(line)]


@dataclass(frozen=True)
class Grid:
    """Where a file's rows are, and what their cells are called."""

    titles: Sequence[str]
    skip: int  # lines before the first row
    split: Splitter
    decimal_comma: bool = False
    ends_at: re.Pattern[str] | None = None  # the header of a further table

    def first(self, *patterns: str) -> str | None:
        """Return the title that matches the earliest of these patterns."""
        return next((t for p in patterns for t in self.titles if re.fullmatch(p, t, re.IGNORECASE)), None)

    def title(self, pattern: str) -> str:
        """As `first`, for a column that the header was recognised by."""
        return self.first(pattern) or pattern


def find_header(head: list[str], *patterns: str) -> Grid | None:
    """Find the first line that has a title for every pattern."""
    for count, line in enumerate(head, 1):
        if not all(re.search(pattern, line, re.IGNORECASE) for pattern in patterns):
            continue
        titles, delimiter = fields(line.lstrip("# ")), delimiter_of(line)
        titles[:1] = [title.lstrip("# ") for title in titles[:1]]  # a spreadsheet may have quoted the mark
        while titles and not titles[-1]:
            titles.pop()
        grid = Grid(titles, count, splitter(delimiter), decimal_comma=delimiter != ",")
        if all(grid.first(pattern) for pattern in patterns):
            return grid
    return None


def number(cell: str) -> float:
    """Read a figure of a file's opening block; NaN if it is none."""
    return float(cell.replace(",", ".")) if re.fullmatch(r"[+-]?\d{1,9}([.,]\d*)?", cell) else np.nan


class Rows:
    """A batch of a service's rows, with the reason for each that is refused."""

    def __init__(self, grid: Grid, numbered: list[tuple[int, str]]) -> None:
        self._grid, width = grid, len(grid.titles)
        self._cells: list[list[str]] = []
        reasons: list[str | None] = []
        for _, line in numbered:
            cells = grid.split(line.rstrip("\r\n"))
            whole = len(cells) == width or (len(cells) > width and not "".join(cells[width:]).strip())
            reasons.append(None if whole else f"is cut short or damaged: it does not have {width} fields")
            self._cells.append(cells if whole else [""] * width)
        self._unterminated = not numbered[-1][1].endswith(("\n", "\r"))
        self._lines = pa.array([count for count, _ in numbered], pa.int64())
        self.verdicts = Verdicts(table_batch(self._lines, [], pa.array(reasons, pa.string())))

    def __len__(self) -> int:
        return len(self._cells)

    def text(self, title: str) -> pa.Array:
        position = self._grid.titles.index(title)
        return values.text(pa.array([cells[position] for cells in self._cells], pa.string()))

    def batch(self, titles: Sequence[str]) -> pa.RecordBatch:
        return table_batch(self._lines, [self.text(title) for title in titles], self.verdicts.reasons)

    def matches(self, title: str, pattern: str) -> Flags:
        return values.flags(pc.match_substring_regex(self.text(title), pattern))

    def number(self, title: str, remove: str | None = None) -> Float64:
        """Parse a column, without the part of each cell that matches `remove`."""
        cells = self.text(title)
        if self._unterminated and title == self._grid.titles[-1]:
            self._refuse_cut_number(cells)
        if remove:
            cells = pc.replace_substring_regex(cells, remove, "")
        cells = pc.replace_substring(cells, "\N{MINUS SIGN}", "-")
        if self._grid.decimal_comma:
            cells = pc.replace_substring(cells, ",", ".")
        parsed = values.numbers(cells, title, self.verdicts)
        self.verdicts.refuse(np.isinf(parsed), f"{title} {{}} is not a number", cells)
        return np.where(np.isinf(parsed), np.nan, parsed)

    def _refuse_cut_number(self, cells: pa.Array) -> None:
        before, last = ["", *(cell or "" for cell in cells[-2:].to_pylist())][-2:]
        if len(last) < len(before) and not re.search(r"[.,]\d", last):
            self.verdicts.refuse(np.arange(len(self)) == len(self) - 1, "is cut short: the file ends in it")


def read_rows(source: Source, grid: Grid, size: int = _BATCH_ROWS) -> Iterator[Rows]:
    lines = _data_lines(islice(numbered_lines(source), grid.skip, None), grid)
    while numbered := list(islice(lines, size)):
        yield Rows(grid, numbered)


def first_rows(source: Source, grid: Grid) -> Rows:
    """Return enough rows to judge a file by."""
    if (rows := next(read_rows(source, grid, 2000), None)) is None:
        raise source.error("has a header but no rows. Export it again, or take it out of the inbox.")
    return rows


def _data_lines(lines: Iterator[tuple[int, str]], grid: Grid) -> Iterator[tuple[int, str]]:
    for count, line in lines:
        if grid.ends_at and grid.ends_at.match(line):
            return
        if line.strip(' \t\r\n,;|"\x1a') and not line.startswith(("#", '"#')):
            yield count, line

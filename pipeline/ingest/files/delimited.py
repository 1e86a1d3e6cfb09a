"""Delimited text. Python's parser knows each row's line; big files go to DuckDB's, which does not."""

import csv
import re
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import islice

import pyarrow as pa

from pipeline.ingest.contract import Description, NotThisKind, Source
from pipeline.ingest.files import limits
from pipeline.ingest.files.delimited_large import LargeText
from pipeline.ingest.files.encoding import describe_encoding, encoding_of, is_binary, open_text
from pipeline.ingest.files.joined import JoinedExports
from pipeline.ingest.files.table import (
    HEAD_ROWS,
    SAMPLE_ROWS,
    TAIL_ROWS,
    CellTable,
    Record,
    find_layout,
    footer_length,
    is_total,
    known_titles,
    note_left_out,
    table_batch,
)

BIG_BYTES = 1_000_000
_BATCH_CELLS = 500_000
_NOTES = re.compile(r"(?i)notes?|comments?|remarks?")
_DELIMITERS = "\t;|,"  # on a tie the first wins, since a comma may be a decimal one


def open_delimited(source: Source, header_line: int | None, delimiter: str | None) -> CellTable:
    size = source.path.stat().st_size
    if is_binary(source):
        raise source.error(
            "is neither CSV text, a workbook nor Parquet. Save it as CSV, or take it out of the inbox.",
            NotThisKind,
        )
    text = _Text(source, header_line, delimiter)
    layout = text.layout
    batches, settle = text.batches, lambda rejects: rejects
    # Other kinds keep each row's line, so it must be known as it is read.
    if source.kind in ("load", "weather") and text.delimiter != " " and size > BIG_BYTES and text.first_line:
        big = LargeText(
            source, text.encoding, text.delimiter, layout, text.first_line, text.description.notes
        )
        if not text.ends_early and big.drop_repeated_headers(text.joined, text.description):
            batches = big.batches
            settle = partial(big.settle, records=text.every_record(), misfit=text.misfit)
    return CellTable(
        text.description,
        layout.header,
        batches(),
        text.sample,
        batches,
        settle,
        text.preamble,
        text.delimiter,
    )


class _Text:
    def __init__(self, source: Source, header_line: int | None, delimiter: str | None) -> None:
        self.source, self.encoding = source, encoding_of(source)
        with open_text(source, self.encoding) as file:
            lines = _first_lines(file)
        declared = re.fullmatch(r'(?i)"?sep=(.)"?[,;\t]*\n?', lines[0]) if lines else None
        self.delimiter = delimiter or (declared[1] if declared else _delimiter(source, lines))
        if self.delimiter == '"':
            raise source.error("its sep= line names a quote as the delimiter. Export it again.")
        # Titles are split a line at a time, so that a stray quote in one does no harm.
        skipped = header_line - 1 if header_line else _titles(lines, self.delimiter, bool(declared))
        head = self._head(skipped)
        self.layout = find_layout(source, head, header_line)
        self.preamble = [line.rstrip("\n") for line in lines[: self.layout.header_line - 1]]
        titles = [next(csv.reader([line[:10_000]], delimiter=self.delimiter), []) for line in self.preamble]
        self.joined = JoinedExports(source, self.layout, head, titles)
        # Some exports, such as PG&E's, end a row before its last cell where that is an empty note.
        short = self.layout.width - 1
        self.ends_early = bool(_NOTES.fullmatch(self.layout.header[-1])) and (
            2 * sum(len(cells) == short for _, cells in head)
            > sum(n > self.layout.last_line for n, _ in head)
        )
        self.description = Description("CSV")
        describe_encoding(source, self.encoding, self.description)
        split = "runs of blanks" if self.delimiter == " " else repr(self.delimiter)
        self.description.notes += [f"split at {split}", *self.layout.notes]
        self.first_line = next((line for line, _ in head if line > self.layout.last_line), None)
        rows = max(20, min(SAMPLE_ROWS, _BATCH_CELLS // self.layout.width))
        with closing(self._rows(sampling=True)) as records:
            self.sample = self._batch(list(islice(records, rows)))

    def batches(self) -> Iterator[pa.RecordBatch]:
        records = self._rows()
        while chunk := list(islice(records, max(20, _BATCH_CELLS // self.layout.width))):
            yield self._batch(chunk)

    def misfit(self, cells: list[str]) -> str | None:
        width = self.layout.width
        if len(cells) < width or (len(cells) > width and "".join(cells[width:]).strip()):
            return f"has {len(cells)} fields where the header has {width}"
        return None

    def every_record(self) -> Iterator[Record]:
        """Yield what is below the header, rows of empty cells included."""
        return self._records(self.first_line - 1) if self.first_line else iter(())

    def _rows(self, *, sampling: bool = False) -> Generator[Record]:
        held: list[Record] = []
        notes = self.description.notes
        for record in self.joined.rows(self.every_record(), self.description, sampling):
            if self.ends_early and len(record[1]) == self.layout.width - 1:
                record[1].append("")
            if is_total(record[1]):
                note_left_out(notes, record[1])
            elif "".join(record[1]).strip():
                held.append(record)
                if len(held) > TAIL_ROWS:
                    yield held.pop(0)
        end = len(held) - footer_length([cells for _, cells in held], self.layout.width)
        for _, cells in held[end:]:
            note_left_out(notes, cells)
        yield from held[:end]

    def _batch(self, chunk: list[Record]) -> pa.RecordBatch:
        reasons, blank = [self.misfit(cells) for _, cells in chunk], [""] * self.layout.width
        rows = [blank if bad else cells for (_, cells), bad in zip(chunk, reasons, strict=True)]
        columns = [pa.array([row[i] for row in rows], pa.string()) for i in self.layout.kept]
        lines = pa.array([line for line, _ in chunk], pa.int64())
        return table_batch(lines, columns, pa.array(reasons, pa.string()))

    def _head(self, skipped: int) -> list[Record]:
        head, count = list[Record](), 0
        with closing(self._records(skipped)) as records:
            for line, cells in records:
                if "".join(cells).strip():
                    head.append((line, cells))
                    count += len(cells)
                if len(head) >= SAMPLE_ROWS or (count > _BATCH_CELLS and len(head) > 10):
                    break
        return head

    def _records(self, skipped: int) -> Generator[Record]:
        """Yield each record with the line on which it starts."""
        line = skipped + 1
        with open_text(self.source, self.encoding) as file:
            lines = islice(file, skipped, None)
            if self.delimiter == " ":
                lines = (text.strip().replace("\t", " ") for text in lines)  # type: ignore[assignment]
            reader = csv.reader(lines, delimiter=self.delimiter, strict=True, skipinitialspace=True)
            try:
                for cells in reader:
                    if len(cells) > limits.COLUMNS:
                        raise limits.too_wide(self.source)
                    if len(cells) > 1 or (cells and cells[0].strip(" \t\x1a")):
                        yield line, cells
                    line = skipped + reader.line_num + 1
            except csv.Error as error:
                raise self.source.error(
                    f"line {line} cannot be split into fields ({error}). Look there for a stray quote."
                ) from None


def _first_lines(file: Iterable[str]) -> list[str]:
    lines, size = [], 0
    for line in islice(file, HEAD_ROWS):
        lines.append(line)
        if (size := size + len(line)) > limits.LINE_CHARACTERS:
            break
    return lines


def _titles(lines: list[str], delimiter: str, declared: bool) -> int:
    """Count the first lines that cannot be the header, and might not even split."""
    count = int(declared)
    if any(delimiter in line for line in lines[count:]):
        while delimiter not in lines[count] and not (lines[count][0] == '"' and lines[count].count('"') == 1):
            count += 1
    return count


def _delimiter(source: Source, lines: list[str]) -> str:
    """Prefer the one that gives titles we know, then the one that splits the most lines alike."""
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in lines]

    def score(delimiter: str) -> tuple[int, int]:
        known = max((known_titles(source, line.split(delimiter, 100)) for line in lines[:40]), default=0)
        counts = Counter(line.count(delimiter) for line in unquoted if delimiter in line)
        count, alike = max(counts.items(), key=lambda item: item[1], default=(0, 0))
        # The header may differ from its rows by a trailing delimiter.
        return known if known > 1 and alike else 0, alike + counts[count - 1] + counts[count + 1]

    scores = {delimiter: score(delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=lambda delimiter: scores[delimiter])
    if scores[best][1] * 4 > len(lines) or scores[best][0]:
        return best
    return " " if score(" ")[0] else best if scores[best][1] > 1 else ","

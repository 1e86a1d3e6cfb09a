"""Reads big delimited text with DuckDB, and accounts for every line afterwards."""

import csv
import mmap
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrays import Integers
from pipeline.duck import literal, path_pattern
from pipeline.errors import InputError
from pipeline.ingest.contract import Description, Source
from pipeline.ingest.files.encoding import HEAD_BYTES, open_text
from pipeline.ingest.files.joined import JoinedExports
from pipeline.ingest.files.streaming import prefetched, stream_query
from pipeline.ingest.files.table import (
    TAIL_ROWS,
    Record,
    TableLayout,
    footer_length,
    note_left_out,
    table_batch,
)
from pipeline.ingest.rejects import REJECTS
from pipeline.warehouse.database import statement

_MOST_BLANKS = 50_000_000
_MOST_MISSES = 1000  # a title that is in more rows than this is part of their data


class LargeText:
    def __init__(
        self,
        source: Source,
        encoding: str,
        delimiter: str,
        layout: TableLayout,
        first_line: int,
        notes: list[str],
    ) -> None:
        self.source, self.delimiter, self.layout = source, delimiter, layout
        self.first_line, self.notes = first_line, notes
        self.path, self.skipped, self._scanned = source.path, first_line - 1, 0
        self._blanked: set[int] = set()
        with source.path.open("rb") as file:
            head = file.read(HEAD_BYTES)
        titles = head.split(b"\n")[: self.skipped]
        stray_quote = any(title.count(b'"') % 2 for title in titles)
        if not encoding.startswith("utf-8") or stray_quote or not _ends_lines_alike(source.path):
            self._copy_rows(encoding)

    def drop_repeated_headers(self, joined: JoinedExports, description: Description) -> bool:
        """Blank the lines between joined exports. Return False if more than that must be done."""
        if not self.path.stat().st_size:
            return True
        with self.path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
            next(islice(file, self.skipped, self.skipped), None)
            dropped: dict[int, int] = {}  # where each line starts, and ends
            for start in self._headers(text, file.tell(), joined):
                # A header's titles, the footer above them, its units, and a row to show any new order.
                first = start
                for _ in range(len(joined.titles) * 2 + TAIL_ROWS):
                    first = max(file.tell(), text.rfind(b"\n", 0, max(0, first - 1)) + 1)
                text.seek(first)
                lines: dict[int, bytes] = {}
                while sum(place >= start for place in lines) < 4 and (line := text.readline()):
                    lines[text.tell() - len(line)] = line
                records = {place: self._cells(line) for place, line in lines.items() if line.strip()}
                if not joined.repeats_header(records[start]):
                    return False
                try:
                    kept = dict(joined.rows(iter(records.items()), description, False))
                except InputError:
                    return False
                dropped |= {p: p + len(lines[p].rstrip(b"\r\n")) for p in records.keys() - kept.keys()}
            if dropped:
                self._copy_without(text, sorted(dropped.items()))
        return True

    def _headers(self, text: mmap.mmap, first: int, joined: JoinedExports) -> list[int]:
        """Return where headers start, of the lines that hold the first title or the longest other."""
        starts = set()
        for word in (*joined.words[:1], *sorted(joined.words[1:], key=len)[-1:]):
            end, misses = first, 0
            while misses < _MOST_MISSES and (found := text.find(word.encode(), end)) >= 0:
                start, end = text.rfind(b"\n", 0, found) + 1, text.find(b"\n", found) + 1 or len(text)
                if joined.is_header(self._cells(text[start:end])):
                    starts.add(start)
                else:
                    misses += 1
        return sorted(starts)

    def _cells(self, line: bytes) -> list[str]:
        text = line[:100_000].decode(errors="replace").rstrip("\r\n")
        return next(csv.reader([text], delimiter=self.delimiter, skipinitialspace=True), None) or [""]

    def _copy_without(self, text: mmap.mmap, spans: list[tuple[int, int]]) -> None:
        self.path, line, done = self._scratch_file(), self.first_line - self.skipped, 0
        with self.path.open("wb") as copy:
            for start, end in [*spans, (len(text), len(text))]:
                for place in range(done, start, 1 << 22):
                    copy.write(chunk := text[place : min(start, place + (1 << 22))])
                    line += chunk.count(b"\n")
                if end > start:
                    self._blanked.add(line)
                done = end

    def _scratch_file(self) -> Path:
        folder = tempfile.mkdtemp(prefix="unpacked-", dir=self.source.scratch)
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return Path(folder, "rows")

    def batches(self) -> Iterator[pa.RecordBatch]:
        """Number the rows as if each took one line and none was skipped; `settle` corrects that."""
        query = statement("ingest/read_csv").format(
            path=literal(path_pattern(self.path.resolve())),
            columns="{" + ", ".join(f"'c{i}': 'VARCHAR'" for i in range(self.layout.width)) + "}",
            delimiter=literal(self.delimiter),
            skip=self.skipped,
        )
        scanned, held = 0, None
        for rows in prefetched(stream_query(self.source, query, self.layout.width)):
            lines = pa.array(np.arange(len(rows)) + self.first_line + scanned)
            scanned += len(rows)
            batch = _without_blanks(table_batch(lines, [rows.column(i) for i in self.layout.kept]))
            if held is not None and len(batch) < TAIL_ROWS:
                batch = pa.concat_batches([held, batch])
            elif held is not None:
                yield held
            held = batch
        self._scanned = scanned
        if held is not None:
            tail = zip(
                *(column[-TAIL_ROWS:].fill_null("").to_pylist() for column in held.columns[2:]), strict=True
            )
            yield held.slice(0, len(held) - len(self._footer([list(cells) for cells in tail])))

    def settle(
        self, rejects: pa.Table, records: Iterator[Record], misfit: Callable[[list[str]], str | None]
    ) -> pa.Table:
        """Return the rejects with their true lines, and with the lines that DuckDB skipped in silence."""
        footer = sum(misfit(cells) is not None for cells in self._footer(self._last_rows()))
        missing = self._line_count() - self.skipped - self._scanned - footer
        ordinals = rejects["line"].to_numpy() - self.first_line
        if not missing:
            return rejects
        if 0 < missing < _MOST_BLANKS and len(blanks := self._blank_lines(missing)) == missing:
            shift = np.searchsorted(blanks - np.arange(missing), ordinals, side="right")
            return pa.table([ordinals + shift + self.first_line, rejects["reason"]], schema=REJECTS)
        true_line = dict.fromkeys(ordinals.tolist(), 0)
        lines, reasons, ordinal = [], [], 0
        for line, cells in records:
            if line in self._blanked:
                continue
            if len(cells) != self.layout.width and (reason := misfit(cells)):
                if "".join(cells).strip():
                    lines.append(line)
                    reasons.append(reason)
                continue
            if ordinal in true_line:
                true_line[ordinal] = line
            ordinal += 1
        if ordinal != self._scanned:
            raise self.source.error(
                f"only {self._scanned:,} of its {ordinal:,} rows can be read: its quotes or line endings are "
                "irregular. Export it again."
            )
        kept = len(lines) - footer
        lines = lines[:kept] + [true_line[ordinal] for ordinal in ordinals.tolist()]
        return pa.table([lines, reasons[:kept] + rejects["reason"].to_pylist()], schema=REJECTS)

    def _copy_rows(self, encoding: str) -> None:
        """DuckDB gets the rows alone, in UTF-8 with line feeds."""
        self.path = self._scratch_file()
        with (
            open_text(self.source, encoding) as file,
            self.path.open("w", encoding="utf-8", newline="") as copy,
        ):
            next(islice(file, self.skipped, self.skipped), None)
            shutil.copyfileobj(file, copy, 1 << 20)
        self.skipped = 0

    def _footer(self, rows: list[list[str]]) -> list[list[str]]:
        footer = rows[len(rows) - footer_length(rows, self.layout.width) :]
        for cells in footer:
            note_left_out(self.notes, cells)
        return footer

    def _last_rows(self) -> list[list[str]]:
        with self.path.open("rb") as file:
            file.seek(max(0, self.path.stat().st_size - HEAD_BYTES))
            lines = [line.decode(errors="replace") for line in file.read().splitlines()[1:] if line.strip()]
        return [next(csv.reader([line], delimiter=self.delimiter)) for line in lines[-TAIL_ROWS:]]

    def _line_count(self) -> int:
        """Count lines up to the last that holds anything."""
        count, last = 0, b""
        with self.path.open("rb") as file:
            while chunk := file.read(1 << 20):
                count += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
                last = last[-4096:] + chunk[-4096:]
        return count + 1 - last[len(last.rstrip(b"\r\n")) :].count(b"\n")

    def _blank_lines(self, most: int) -> Integers:
        """Return the first empty lines that have a row below them, counted from the first row."""
        found, count, last_filled, size = [], -self.skipped, -1, 0
        with self.path.open("rb") as file:
            while size <= most + 4096 and (chunk := file.read(1 << 20) + file.readline(1 << 22)):
                data = np.frombuffer(chunk if chunk.endswith(b"\n") else chunk + b"\n", np.uint8)
                ends = np.flatnonzero(data == ord("\n"))
                blank = np.diff(ends, prepend=-1) - (data[ends - 1] == ord("\r")) == 1
                found.append(np.flatnonzero(blank) + count)
                last_filled = int(np.max(np.flatnonzero(~blank) + count, initial=last_filled))
                count, size = count + len(ends), size + len(found[-1])
        lines = np.concatenate(found)
        return lines[(lines >= 0) & (lines < last_filled)]


def _ends_lines_alike(path: Path) -> bool:
    """Return whether every line ends in LF, or every line in CRLF: DuckDB takes nothing else."""
    ends = set()
    with path.open("rb") as file:
        while chunk := file.read(1 << 18) + file.readline(1 << 22):
            if b"\r" in chunk:
                data = np.frombuffer(b" " + chunk + b" ", np.uint8)
                if ((data[:-1] == ord("\r")) != (data[1:] == ord("\n"))).any():
                    return False
                ends.add("CRLF")
            elif b"\n" in chunk:
                ends.add("LF")
    return len(ends) < 2


def _without_blanks(batch: pa.RecordBatch) -> pa.RecordBatch:
    cells = batch.columns[2:]
    if not all(column.null_count for column in cells):
        return batch
    filled = cells[0].is_valid()
    for column in cells[1:]:
        filled = pc.or_(filled, column.is_valid())
    return batch.filter(filled)

"""Delimited text. Python's parser knows each row's line; big files go to DuckDB's, which does not."""

import codecs
import csv
from collections.abc import Iterator
from contextlib import closing
from itertools import islice

import numpy as np
import pyarrow as pa

from pipeline.duck import literal, path_pattern
from pipeline.ingest.reading import REJECTS, Description, Source
from pipeline.ingest.scan import scan
from pipeline.ingest.table import Table, table_batch
from pipeline.warehouse.database import statement

BIG_BYTES = 1_000_000
_BATCH_ROWS = 50_000


def open_delimited(source: Source, head: bytes) -> Table:
    encoding = "utf-16" if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    sample = head.decode(encoding, errors="replace").strip()
    if not sample:
        raise source.error("is empty. Export it again, or take it out of the inbox.")
    if "\0" in sample:
        raise source.error(
            "is neither CSV text nor Parquet. Save it as UTF-8 CSV, or take it out of the inbox."
        )
    text = _Text(source, encoding, max(",;\t", key=sample.splitlines()[0].count))
    description = Description(
        "CSV", [f"{encoding.removesuffix('-sig').upper()}, split at {text.delimiter!r}"]
    )
    # A ledger's lines are stored with its rows, so they must be known as it is read.
    if source.kind != "ledger" and encoding != "utf-16" and source.path.stat().st_size > BIG_BYTES:
        return Table(description, text.header, text.fast_batches(), text.settle_rejects)
    return Table(description, text.header, text.exact_batches())


class _Text:
    def __init__(self, source: Source, encoding: str, delimiter: str) -> None:
        self.source, self.encoding, self.delimiter = source, encoding, delimiter
        with closing(self._records()) as records:  # type: ignore[type-var]
            self.header_line, self.header = next(records, (1, list[str]()))
        self._scanned = 0

    def exact_batches(self) -> Iterator[pa.RecordBatch]:
        width = len(self.header)
        records = islice(self._records(), 1, None)
        while chunk := list(islice(records, _BATCH_ROWS)):
            reasons = [self._misfit(cells) for _, cells in chunk]
            rows = [[""] * width if bad else cells for (_, cells), bad in zip(chunk, reasons, strict=True)]
            columns = [pa.array(column, pa.string()) for column in islice(zip(*rows, strict=False), width)]
            yield table_batch(pa.array([line for line, _ in chunk]), columns, pa.array(reasons, pa.string()))

    def fast_batches(self) -> Iterator[pa.RecordBatch]:
        """Number the rows as if each took one line and none was skipped; `settle_rejects` corrects that."""
        query = statement("ingest/read_csv").format(
            path=literal(path_pattern(self.source.path.resolve())),
            columns="{" + ", ".join(f"'c{i}': 'VARCHAR'" for i in range(len(self.header))) + "}",
            delimiter=literal(self.delimiter),
            skip=self.header_line - 1,
        )
        for batch in scan(self.source, query):
            lines = np.arange(len(batch)) + self.header_line + 1 + self._scanned
            self._scanned += len(batch)
            yield table_batch(pa.array(lines), batch.columns)

    def settle_rejects(self, rejects: pa.Table) -> pa.Table:
        """Account for every line of the file: DuckDB passes silently over those it cannot split."""
        if self._line_count() == self.header_line + self._scanned:
            return rejects
        ordinals = (rejects["line"].to_numpy() - self.header_line - 1).tolist()
        true_line = dict.fromkeys(ordinals, 0)
        lines, reasons, ordinal, width = [], [], 0, len(self.header)
        for line, cells in islice(self._records(), 1, None):
            if len(cells) != width and (reason := self._misfit(cells)):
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
        lines += [true_line[ordinal] for ordinal in ordinals]
        return pa.table([lines, reasons + rejects["reason"].to_pylist()], schema=REJECTS)

    def _misfit(self, cells: list[str]) -> str | None:
        width = len(self.header)
        if len(cells) < width or any(cells[width:]):
            return f"has {len(cells)} fields where the header has {width}"
        return None

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each record with the line on which it starts."""
        line = 1
        with self.source.path.open(encoding=self.encoding, newline="") as file:
            reader = csv.reader(file, delimiter=self.delimiter, strict=True, skipinitialspace=True)
            try:
                for cells in reader:
                    if len(cells) > 1 or (cells and cells[0].strip()):
                        yield line, cells
                    line = reader.line_num + 1
            except UnicodeError:
                raise self.source.error("is not UTF-8 text. Save it again as CSV UTF-8.") from None
            except csv.Error as error:
                raise self.source.error(
                    f"line {line} cannot be split into fields ({error}). Look there for a stray quote."
                ) from None

    def _line_count(self) -> int:
        """Count lines up to the last that holds anything."""
        count, last = 0, b""
        with self.source.path.open("rb") as file:
            while chunk := file.read(1 << 20):
                count += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
                last = last[-256:] + chunk[-256:]
        return count + 1 - last[len(last.rstrip(b"\r\n")) :].count(b"\n")

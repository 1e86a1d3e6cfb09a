"""A table of cells that nothing has interpreted yet, and how its header, totals and footers are found."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from statistics import median_high

import pyarrow as pa

from pipeline.ingest.contract import Description, NoTable, Source, show
from pipeline.ingest.files import limits
from pipeline.resources import resource

SAMPLE_ROWS = 2000
Record = tuple[int, list[str]]  # a row that is not blank, with the line on which it starts
HEAD_ROWS = 200
TAIL_ROWS = 30
_CANONICAL = ("unit_id", "time", "load_pu", "load_kva", "load_kw", "commissioned_on", "temperature_c")
FIGURE = re.compile(r"[-+]?[\d.,]*\d[-\d.,:/ TZ+%年月日]*")
DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{2,4}(?![\d.,])|\d{4}-\d\d-\d|\d年|\d:\d\d")
_LABEL = re.compile(r"[^\d:：]{2,}[:：]")
_TOTAL = re.compile(
    r"(?i)((grand |sub-?)?total(s|e|es|t)?( g[eé]n[eé]ral| geral)?|sum|summe|gesamt(summe|ergebnis)?|totaal|"
    r"average|mean|итого|всего|[合总總小共]\s*[计計]|平均值?)\s*([:：(（].*|\s\d+( \w+)?|\d+台)?"
)
_UNIT = re.compile(
    r"(?i)[(\[]?([km]?(w|va|var|wh|vah|varh|v)|a|%( ?rh)?|p\.?u\.?|(°|º|deg ?)[cf]?|[cfk℃℉]|h?pa|mbar|m/s|mm|"
    r"pp[mb]|[mµμu]g/(kg|l)|"
    r"w/m[2²]|ohm|ω|千瓦|千伏安?|[ymdh]{2,4}([-/.: ][ymdhs]{2,4})+|-)[)\]]?"
)


@dataclass(frozen=True)
class CellTable:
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


@dataclass(frozen=True)
class TableLayout:
    """Where a table's header is, and which columns it names."""

    header: list[str]
    kept: list[int]  # where the header's columns are in a row
    header_line: int
    last_line: int  # on which the header's last record starts
    notes: list[str]

    @property
    def width(self) -> int:
        return self.kept[-1] + 1


def find_layout(source: Source, records: list[Record], header_line: int | None) -> TableLayout:
    """Find the header among the first records. Columns with neither title nor values are left out."""
    if header_line is not None:
        records = [record for record in records if record[0] >= header_line]
    if not records:
        raise source.error("is empty. Export it again, or take it out of the inbox.", NoTable)
    index = 0 if header_line else _header_index(source, [cells for _, cells in records[:HEAD_ROWS]])
    (line, cells), below = records[index], records[index + 1 :]
    if len(cells) > limits.COLUMNS:
        raise limits.too_wide(source)
    titles, last = [cell.strip() for cell in cells], line
    notes = [f"the header is on line {line}"] if index else []
    if header_line is None:
        if index and records[index - 1][0] == line - 1 and len(_filled(upper := records[index - 1][1])) > 2:
            # A title merged down two rows is stored in the upper one.
            titles = [title or "".join(upper[i : i + 1]).strip() for i, title in enumerate(titles)]
        if below and is_units(below[0][1]):
            last, units = below.pop(0)
            for i, unit in enumerate(cell.strip("()[] -") for cell in units[: len(titles)]):
                if unit and titles[i] and not re.match("(?i)yy|dd|hh|mm[-/.]", unit):
                    titles[i] += f" ({unit})"
            notes.append(f"line {last} gives the units")
    kept = [i for i, t in enumerate(titles) if t or any(i < len(row) and row[i].strip() for _, row in below)]
    return TableLayout([titles[i] for i in kept], kept, line, last, notes)


def known_titles(source: Source, cells: Sequence[str]) -> int:
    """Count the cells that are titles we know for this kind of file."""
    keys = {_key(cell) for cell in cells[:100] if len(cell) < 80} - {""}
    return len(keys & _aliases(source.kind) | keys & {_key(title) for title, _ in source.options.columns})


def is_total(cells: Sequence[str], *, last: bool = False) -> bool:
    """A unit may be called Total, but its rows have a date, or every cell filled and more rows below."""
    first = next((cell for cell in cells if cell and not cell.isspace()), "")
    if not _TOTAL.fullmatch(first.strip()):
        return False
    filled = _filled(cells)
    return not any(map(DATE.search, filled)) and (last or len(filled) < len(cells))


def footer_length(rows: Sequence[Sequence[str]], width: int) -> int:
    """Count the last rows that are totals or remarks."""
    count = 0
    for cells in reversed(rows[-TAIL_ROWS:]):
        filled = _filled(cells)
        remark = len(filled) == 1 and re.match(
            r"[#*(-]|[^\W\d].*\s\S+\s|[^\x00-\u2e7f]{6}|(?i:end\b)", filled[0]
        )
        labels = all(map(_LABEL.match, filled))
        if filled and not (is_total(cells, last=True) or (width > 1 and (remark or labels))):
            break
        count += 1
    return count


def note_left_out(notes: list[str], cells: Sequence[str]) -> None:
    """Note a totals row or footer, once however often the file is read."""
    note = f"left out a total or footer: {show(' '.join(_filled(cells)))}"
    if _filled(cells) and note not in notes and sum(n.startswith("left out") for n in notes) < TAIL_ROWS:
        notes.append(note)


def _filled(cells: Sequence[str]) -> list[str]:
    return [text for cell in cells if (text := cell.strip())]


def is_units(cells: list[str]) -> bool:
    filled = [cell for cell in _filled(cells) if cell != "-"]
    # A lone A or K is more likely an id.
    return all(map(_UNIT.fullmatch, filled)) and any(len(c) > 1 or not c.isalpha() for c in filled)


def _header_index(source: Source, rows: list[list[str]]) -> int:
    counts = [len(_filled(cells)) for cells in rows]
    usual = median_high(counts[len(rows) // 2 :])
    wide = [i for i, count in enumerate(counts) if count * 2 > usual and (i == 0 or not is_units(rows[i]))]
    hits = {i: known_titles(source, rows[i]) for i in wide if not _LABEL.fullmatch(_filled(rows[i])[0])}
    if hits and max(hits.values()) > 1:
        return max(hits, key=lambda i: hits[i])
    titles: list[int] = []
    for i in hits:
        filled = _filled(rows[i])
        if re.match("#.", filled[0]) or (counts[i] == 2 < usual and rows[i][0].strip()):
            continue
        if any(map(FIGURE.fullmatch, filled)):
            # Titles can be figures too: ids, or times of day.
            return max(titles, key=lambda j: min(counts[j], usual), default=i)
        titles.append(i)
    return titles[0] if titles else 0


def _key(title: str) -> str:
    bare = re.sub(r"[(\[].*", "", unicodedata.normalize("NFKD", title).casefold())
    return "".join(filter(str.isalnum, bare))


@cache
def _aliases(kind: str) -> frozenset[str]:
    path, titles = resource("data", f"headers/{kind}.csv"), list(_CANONICAL)
    if path.is_file():
        rows = csv.reader(path.read_text(encoding="utf-8").splitlines()[1:])
        titles += [title for row in rows for title in row[:2]]
    return frozenset(map(_key, titles))

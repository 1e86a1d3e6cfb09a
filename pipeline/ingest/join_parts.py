"""Joins the members of an archive, or the sheets of a workbook, into one file's rows and description."""

from collections.abc import Iterator

import pyarrow as pa

from pipeline.ingest.contract import Description, NoTable, NotThisKind, Source, show
from pipeline.ingest.files import limits
from pipeline.ingest.rejects import REJECTS, RowCounts
from pipeline.warehouse.register.periods import Period, arrow_periods, successive
from pipeline.warnings.files import FILE_PARTS_NOT_READ, FILE_PARTS_OVERLAP, about, at_most
from pipeline.warnings.types import RunWarning
from pipeline.wording import counted, first_few

_MOST_REMARKS = 200
# The columns with a series' id and its first and last hours.
_SPANS = {"load_blocks": ("unit_id", "first_hour", "last_hour"), "weather": ("station_id", "hour", "hour")}
_Spans = dict[str, tuple[int, int]]


class PartJoiner:
    """Gathers the rows, notes, warnings and rejects of each part of one file."""

    def __init__(self, source: Source) -> None:
        self.source, self.description, self.tally = source, Description(""), RowCounts(source)
        self._read: list[str] = []
        self._passed: list[tuple[str, type[NotThisKind], str]] = []
        self._rejects = [REJECTS.empty_table()]
        self._notes: dict[str, list[str]] = {}
        self._warnings: dict[RunWarning, list[str]] = {}
        self._stations: dict[str, dict[str, object]] = {}
        self._schema: pa.Schema | None = None
        self._earlier: dict[str, list[tuple[int, int]]] = {}
        self._units: dict[str, list[Period]] = {}
        self._overlaps: dict[str, None] = {}

    def take(self, part: Source, tables: Iterator[tuple[str, pa.Table]]) -> Iterator[tuple[str, pa.Table]]:
        """Yield a part's rows. Stations wait for the end, so that each is given once."""
        spans: _Spans = {}
        for name, rows in tables:
            if name == "stations":
                self._schema = rows.schema
                for row in rows.to_pylist():
                    self._add_station(part, row)
            else:
                if name == "ledger":
                    self._add_units(rows)
                _add_spans(part, spans, name, rows)
                yield name, rows
        for key, (first, last) in spans.items():
            earlier = self._earlier.setdefault(key, [])
            if any(first <= end and start <= last for start, end in earlier):
                self._overlaps[key] = None
            earlier.append((first, last))

    def record(self, part: Source, description: Description, tally: RowCounts) -> None:
        self._read.append(part.part)
        whole = self.description
        whole.format = ", ".join(dict.fromkeys(filter(None, (*whole.format.split(", "), description.format))))
        whole.coordinates |= description.coordinates
        whole.typical_year |= description.typical_year
        for note in dict.fromkeys(description.notes):
            self._notes.setdefault(note, []).append(part.part)
        for warning in dict.fromkeys(description.warnings):
            self._warnings.setdefault(warning, []).append(part.part)
        self.tally.accepted += tally.accepted
        rejects = tally.rejects
        if part.part and len(rejects):
            reasons = [f"{part.part}: {reason}" for reason in rejects["reason"].to_pylist()]
            rejects = pa.table([rejects["line"], reasons], schema=REJECTS)
        self._rejects.append(rejects)

    def pass_over(self, part: Source, error: NotThisKind) -> None:
        self._passed.append((part.part, type(error), str(error)))

    def finish(self) -> Iterator[tuple[str, pa.Table]]:
        if not self._read:
            raise self._nothing_read()
        notes, warnings = self.description.notes, self.description.warnings
        if len(self._read) > 1 or self._read[0].startswith("member"):
            notes.append(f"read {first_few(self._read)}")
        # A remark names the parts that it is about, unless it is about them all.
        count = len(self._read)
        own = [n if len(p) == count else f"{first_few(p)}: {n}" for n, p in self._notes.items()]
        notes += own[:_MOST_REMARKS]
        if len(own) > _MOST_REMARKS:
            notes.append(f"and {counted(len(own) - _MOST_REMARKS, 'more note')}")
        named = [w if len(p) == count else about(first_few(p), w) for w, p in self._warnings.items()]
        warnings += at_most(_MOST_REMARKS, named, "its members or sheets")
        if empty := [part for part, kind, _ in self._passed if kind is NoTable]:
            notes.append(f"no table in {first_few(empty)}")
        if others := [part for part, kind, _ in self._passed if kind is not NoTable]:
            unread = FILE_PARTS_NOT_READ(kind=self.source.kind, parts=first_few(others))
            plain = {"CSV", "Parquet", "xlsx", "xls"}.issuperset(self.description.format.split(", "))
            if plain or self.source.kind != "weather":
                warnings.append(unread)
            else:  # weather services pack their metadata beside the readings
                notes.append(unread.message)
        if self._overlaps:
            warnings.append(FILE_PARTS_OVERLAP(ids=first_few(map(show, self._overlaps))))
        self.tally.rejects = pa.concat_tables(self._rejects)
        if self._stations:
            yield "stations", pa.Table.from_pylist(list(self._stations.values()), self._schema)

    def _add_units(self, rows: pa.Table) -> None:
        for unit_id, period in zip(rows["unit_id"].to_pylist(), arrow_periods(rows), strict=True):
            others = self._units.setdefault(unit_id, [])
            if not all(successive(period, other) for other in others):
                self._overlaps[unit_id] = None
            others.append(period)

    def _add_station(self, part: Source, row: dict[str, object]) -> None:
        known = self._stations.setdefault(str(row["station_id"]), row)
        if known["typical_year"] != row["typical_year"]:
            raise part.error(
                f"gives {show(row['station_id'])} both a typical year and dated readings. Unpack it into the inbox."
            )
        known |= {name: value for name, value in row.items() if value is not None}

    def _nothing_read(self) -> Exception:
        if not self._passed:
            return self.source.error("is an empty archive. Export it again, or take it out of the inbox.")
        part, kind, message = min(self._passed, key=lambda passed: passed[1] is NoTable)
        others = [name for name, _, _ in self._passed if name != part]
        return kind(f"{message}\nNor can the rest be read: {first_few(others)}." if others else message)


def _add_spans(part: Source, spans: _Spans, name: str, rows: pa.Table) -> None:
    if name not in _SPANS or "low_c" in rows.column_names:  # minima and maxima are meant to share their days
        return
    key, first, last = _SPANS[name]
    found = rows.group_by(key, use_threads=False).aggregate([(first, "min"), (last, "max")])
    for series, start, end in zip(
        *(found[c].to_pylist() for c in (key, f"{first}_min", f"{last}_max")), strict=True
    ):
        known = spans.get(series, (start, end))
        spans[series] = low, high = min(start, known[0]), max(end, known[1])
        if high - low > limits.SERIES_YEARS * 8766:
            raise part.error(
                f"the readings of {show(series)} run from {1970 + low // 8766} to {1970 + high // 8766}, more "
                f"than the limit of {limits.SERIES_YEARS} years. Correct the stray dates."
            )

"""Joins the members of an archive, or the sheets of a workbook, into the account of one file."""

from collections.abc import Iterator

import pyarrow as pa

from pipeline.ingest.contract import REJECTS, Description, NoTable, NotThisKind, Source, show
from pipeline.ingest.files import limits
from pipeline.ingest.row_counts import Tally
from pipeline.wording import counted

_SHOWN = 8
_MOST_REMARKS = 200
# The columns with a series' id and its first and last hours.
_SPANS = {"load_blocks": ("unit_id", "first_hour", "last_hour"), "weather": ("station_id", "hour", "hour")}
_Spans = dict[str, tuple[int, int]]


class Joint:
    def __init__(self, source: Source) -> None:
        self.source, self.description, self.tally = source, Description(""), Tally(source)
        self._read: list[str] = []
        self._passed: list[tuple[str, type[NotThisKind], str]] = []
        self._rejects = [REJECTS.empty_table()]
        self._notes: dict[str, list[str]] = {}
        self._warnings: dict[str, list[str]] = {}
        self._stations: dict[str, dict[str, object]] = {}
        self._schema: pa.Schema | None = None
        self._earlier: dict[str, list[tuple[int, int]]] = {}
        self._overlaps: dict[str, None] = {}

    def take(self, part: Source, tables: Iterator[tuple[str, pa.Table]]) -> Iterator[tuple[str, pa.Table]]:
        """Pass on a part's rows. Stations wait for the end, so that each is given once."""
        spans: _Spans = {}
        for name, rows in tables:
            if name == "stations":
                self._schema = rows.schema
                for row in rows.to_pylist():
                    self._add_station(part, row)
            else:
                _add_spans(part, spans, name, rows)
                yield name, rows
        for key, (first, last) in spans.items():
            earlier = self._earlier.setdefault(key, [])
            if any(first <= end and start <= last for start, end in earlier):
                self._overlaps[key] = None
            earlier.append((first, last))

    def record(self, part: Source, description: Description, tally: Tally) -> None:
        self._read.append(part.part)
        whole = self.description
        whole.format = ", ".join(dict.fromkeys(filter(None, (*whole.format.split(", "), description.format))))
        whole.coordinates |= description.coordinates
        whole.typical_year |= description.typical_year
        for found, remarks in ((self._notes, description.notes), (self._warnings, description.warnings)):
            for remark in dict.fromkeys(remarks):
                found.setdefault(remark, []).append(part.part)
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
            notes.append(f"read {_listed(self._read)}")
        notes += self._attributed(self._notes)
        warnings += self._attributed(self._warnings)
        if empty := [part for part, kind, _ in self._passed if kind is NoTable]:
            notes.append(f"no table in {_listed(empty)}")
        if others := [part for part, kind, _ in self._passed if kind is not NoTable]:
            # Weather services pack their metadata beside the readings.
            plain = {"CSV", "Parquet", "xlsx", "xls"}.issuperset(self.description.format.split(", "))
            (warnings if plain else notes).append(
                f"not read, for lack of the columns of a {self.source.kind} file: {_listed(others)}."
            )
        if self._overlaps:
            warnings.append(
                f"more than one of its members or sheets gives {_listed(list(map(show, self._overlaps)))}. "
                "Where they overlap, the later one is used."
            )
        self.tally.rejects = pa.concat_tables(self._rejects)
        if self._stations:
            yield "stations", pa.Table.from_pylist(list(self._stations.values()), self._schema)

    def _add_station(self, part: Source, row: dict[str, object]) -> None:
        known = self._stations.setdefault(str(row["station_id"]), row)
        if known["typical_year"] != row["typical_year"]:
            raise part.error(
                f"gives {show(row['station_id'])} both a typical year and dated readings. Unpack it into the inbox."
            )
        known |= {name: value for name, value in row.items() if value is not None}

    def _attributed(self, remarks: dict[str, list[str]]) -> list[str]:
        """Name the parts that a remark is about, unless it is about them all."""
        lines = [
            remark if len(parts) == len(self._read) else f"{_listed(parts)}: {remark}"
            for remark, parts in remarks.items()
        ]
        more = len(lines) - _MOST_REMARKS
        return lines if more <= 0 else [*lines[:_MOST_REMARKS], f"and {counted(more, 'more remark')}"]

    def _nothing_read(self) -> Exception:
        if not self._passed:
            return self.source.error("is an empty archive. Export it again, or take it out of the inbox.")
        part, kind, message = min(self._passed, key=lambda passed: passed[1] is NoTable)
        others = [name for name, _, _ in self._passed if name != part]
        return kind(f"{message}\nNor can the rest be read: {_listed(others)}." if others else message)


def _add_spans(part: Source, spans: _Spans, name: str, rows: pa.Table) -> None:
    if name == "ledger":
        spans |= dict.fromkeys(rows["unit_id"].to_pylist(), (0, 0))
    if name not in _SPANS:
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


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _SHOWN:,} more" if len(names) > _SHOWN else ""
    return "; ".join(names[:_SHOWN]) + more

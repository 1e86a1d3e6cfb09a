"""The contract between a reader and the rest of ingest.

A reader yields Arrow batches with `line` (int64), `reject` (the reason, null for a good row) and:

- ledger: the canonical columns the file has (dates date32, numbers float64, text) and `extra` (JSON);
- load: `unit_id`, `time`, `fold_s`, and `load_pu`, `load_kva`, or `load_kw` with an optional `load_kvar`;
- weather: `station_id`, `time`, `fold_s`, `temperature_c`, `relative_humidity_pct` and/or `dew_point_c`;
- measurements: `unit_id`, `measured_on`, `dp`, `furfural_ppm` and `furfural_limit_ppm`.

`time` is int64 seconds since 1970 UTC. A clock time that occurs twice is given as its first occurrence,
with the seconds to the second one in `fold_s` (else 0). Blank is null or NaN.
"""

import glob
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

import pyarrow as pa

from pipeline.errors import InputError
from pipeline.warnings.files import FILE_RULE
from pipeline.warnings.types import RunWarning

_NOT_A_NAME = re.compile(
    r"(?i)(sheet|tabelle|feuil|hoja|工作表)\s*\d*|data|load|readings|(19|20)\d\d([-_. 年]\d\d?月?|年)?|\d\d?月|q[1-4]"
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}([-_ ]?(19|20)\d\d)?"
)


@dataclass(frozen=True)
class Options:
    """The settings that affect how a file is read. When one changes, the file is read again."""

    timezone: str = "UTC"
    timezone_is_own: bool = False  # given for this file, so it overrides a format's customary time basis
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    columns: tuple[tuple[str, str], ...] = ()
    unit: str | None = None
    hour_ending: bool | None = None
    unit_id: str | None = None
    station_id: str | None = None
    id_prefix: str | None = None
    start: str | None = None
    voltage_v: float | None = None
    channels: tuple[tuple[str, str], ...] = ()
    repeats: str | None = None
    scrap_reasons: tuple[tuple[str, str], ...] = ()


class NotThisKind(InputError):
    """A table lacks the columns of its kind. Such a member or sheet is passed over if another is read."""


class NoTable(NotThisKind):
    """There are no rows at all, so passing it over loses nothing."""


@dataclass(frozen=True)
class Source:
    """A file in the inbox, or one member or sheet of it, with its settings."""

    path: Path  # for a reader, a plain file: never an archive
    name: str  # of the file in the inbox
    kind: str
    options: Options = Options()
    member: str = ""  # its path within an archive
    sheet: str | None = None
    scratch: Path | None = None
    has_siblings: bool = False  # other sheets of its workbook are read too

    @property
    def stem(self) -> str:
        """The member's or file's name without its extensions."""
        name = re.sub(r"(?i)\.(gz|bz2|xz|zip)$", "", PurePosixPath(self.member or self.name).name)
        return re.sub(r"(?<=.)\.[A-Za-z]\w*$", "", name)

    @property
    def series_name(self) -> str:
        """What a table with no id is named after: its sheet, if that is one of several and not just a period."""
        named = self.sheet and self.has_siblings and not _NOT_A_NAME.fullmatch(self.sheet.strip())
        return self.sheet.strip() if self.sheet and named else self.stem

    @property
    def part(self) -> str:
        """Name the member and the sheet, if there is either."""
        names = {"member": self.member, "sheet": self.sheet}
        return ", ".join(f"{what} {name!r}" for what, name in names.items() if name)

    def error(self, problem: str, kind: type[InputError] = InputError) -> InputError:
        return kind(": ".join(filter(None, (self.name, self.part, problem))))

    @property
    def pattern(self) -> str:
        """The value of `match` in afr.toml that fits this file alone."""
        return json.dumps(glob.escape(self.name), ensure_ascii=False)

    def remedy(self, *settings: str) -> str:
        """Return the lines of afr.toml that give this file these settings."""
        return FILE_RULE.format(pattern=self.pattern) + "\n    ".join(settings)


@dataclass
class Description:
    """How a file was read. It is complete once the batches have been consumed."""

    format: str
    notes: list[str] = field(default_factory=list)
    warnings: list[RunWarning] = field(default_factory=list)
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)  # station: latitude, longitude
    typical_year: bool = False
    overlapping_reports: bool = False  # a service may send two kinds of report for one time
    # From the reason for refusing rows to advice on the column, if its header was only guessed.
    explain_guess: Callable[[str], str] = field(default=lambda reason: "", compare=False)

    def note(self, note: str) -> None:
        """Record a decision about the file, once however often it is made."""
        if note not in self.notes:
            self.notes.append(note)

    def warn(self, warning: RunWarning) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)


@dataclass(frozen=True)
class CanonicalRows:
    """What a reader returns: batches in the canonical columns, and how it read them."""

    description: Description
    batches: Iterator[pa.RecordBatch]
    # For a source that learns its lines only at the end: takes all rejects, returns them complete.
    settle_rejects: Callable[[pa.Table], pa.Table] = lambda rejects: rejects
    # For rows that are not stored as their kind's usually are.
    to_stored_rows: Callable[..., Iterator[tuple[str, pa.Table]]] | None = None


Reader = Callable[[Source], CanonicalRows | None]


def show(cell: object) -> str:
    """Quote a user's cell for a message: short, and free of control characters."""
    if isinstance(cell, float):
        return f"{cell:.10g}"
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:59] + "…")

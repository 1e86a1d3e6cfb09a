"""Brings the warehouse up to date with the inbox, a transaction for each file."""

import hashlib
import json
import os
import shutil
import sys
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pyarrow as pa

from pipeline.errors import PassingFault, system_fault, system_faults
from pipeline.ingest.contract import Options, Source
from pipeline.ingest.files.containers import is_litter
from pipeline.ingest.inbox.arriving import Writers
from pipeline.ingest.inbox.sources import inbox_sources, matches, options_for
from pipeline.ingest.read_file import prepare
from pipeline.progress import Progress
from pipeline.settings import Settings
from pipeline.warehouse.database import Connection, statement, transaction
from pipeline.warehouse.write import append, append_warnings, delete_file
from pipeline.warnings.files import (
    FILE_CHANGED_AFTER_READING,
    FILE_OUTSIDE_FOLDERS,
    FILE_RULE_UNUSED,
    FILE_STILL_ARRIVING,
    REMOVED_FILE_OUTDATED,
)
from pipeline.warnings.types import RunWarning
from pipeline.wording import first_few
from pipeline.workspace import INPUT_KINDS, Workspace

# Raise this when a release reads the same bytes differently: files still in the inbox are then read again.
READING_VERSION = 5
_LATER_OPTIONS = ("channels", "repeats")


StoredFile = dict[str, Any]  # a row of sql/ingest/known_files.sql


@dataclass
class Intake:
    """What became of the inbox in one run."""

    waiting: list[str] = field(default_factory=list)  # still being written, so left for the next run
    warnings: list[RunWarning] = field(default_factory=list)
    read: list[tuple[Source, dict[str, int]]] = field(default_factory=list)

    def too_early(self, consequence: str) -> PassingFault:
        """Return the error for a run that cannot do without the files that are still arriving."""
        return PassingFault(
            f"{first_few(self.waiting)}: still being written. Refresh again once complete. {consequence}"
        )

    def changed_since(self) -> Iterator[RunWarning]:
        """Yield a warning for each file that has changed since it was read, as a paused copy does."""
        for source, stamp in self.read:
            if source.path.exists() and _changed(source.path, stamp):
                yield FILE_CHANGED_AFTER_READING(file=source.name)


class _StillArriving(Exception):
    pass


def ingest_inbox(
    con: Connection, workspace: Workspace, settings: Settings, progress: Progress, *, full: bool = False
) -> Intake:
    """Return what became of the inbox, after ingesting its new and changed files.

    `full` reads the others again too, and they keep their precedence.
    """
    sources, known = list(inbox_sources(workspace, settings)), _known(con)
    present = {source.name for source in sources}
    gone = [row for name, row in known.items() if name not in present]
    workspace.state.mkdir(parents=True, exist_ok=True)
    for leftover in workspace.state.glob("unpacked-*"):  # from a refresh that was killed
        shutil.rmtree(leftover, ignore_errors=True)
    intake, writers = Intake(), Writers()
    progress.start("Reading files", len(sources))
    for source in sources:
        try:
            with system_faults():
                stamp, before = _stamp(source.path), known.get(source.name)
                if full or not _is_current(con, source, stamp, before):
                    if writers.has(source.path):
                        raise _StillArriving
                    _ingest(con, source, stamp, before, gone, workspace.state)
                    intake.read.append((source, stamp))
        except (_StillArriving, OSError) as error:
            # On Windows, a program that copies a file in may shut readers out until it is done.
            held = (
                isinstance(error, PermissionError)
                and os.access(source.path, os.F_OK)
                and writers.has(source.path)
            )
            if isinstance(error, OSError) and os.path.lexists(source.path) and not held:
                raise source.error(
                    f"cannot be read ({error.strerror or error}). Check permissions."
                ) from None
            intake.waiting.append(source.name)
            kept = " Its earlier rows stay." if source.name in known else ""
            intake.warnings.append(FILE_STILL_ARRIVING(file=source.name, earlier_rows=kept))
        progress.advance()
    _check_absent_files(intake, _known(con), present, settings)
    return intake


def _known(con: Connection) -> dict[str, StoredFile]:
    return {row["file"]: row for row in con.sql(statement("ingest/known_files")).to_arrow_table().to_pylist()}


def _kind(name: str) -> str:
    return name.partition("/")[0]


def _check_absent_files(
    intake: Intake, known: dict[str, StoredFile], present: set[str], settings: Settings
) -> None:
    lacking = {"ledger", "weather"} & set(map(_kind, intake.waiting)) - set(map(_kind, known))
    if lacking:
        raise intake.too_early(f"There is no other {' or '.join(sorted(lacking))} file.")
    outdated = [
        name
        for name in sorted(known.keys() - present)
        if known[name]["settings_digest"] not in _digests_ever(options_for(name, _kind(name), settings))
    ]
    if outdated:
        intake.warnings.append(REMOVED_FILE_OUTDATED(files=first_few(outdated)))


def unused_input_warnings(
    workspace: Workspace, settings: Settings, ingested: Collection[str]
) -> Iterator[RunWarning]:
    """Yield warnings of files that nothing reads, and of rules in afr.toml that fit no ingested file."""
    names = sorted(path.name for path in workspace.inbox.glob("*") if not is_litter(path.name))
    if strays := [name for name in names if name not in INPUT_KINDS]:
        yield FILE_OUTSIDE_FOLDERS(folders=", ".join(INPUT_KINDS), files=first_few(strays))
    for rule in settings.inputs.files or ():
        if not any(matches(rule, name) for name in ingested):
            yield FILE_RULE_UNUSED(pattern=rule.match)


def _is_current(con: Connection, source: Source, stamp: dict[str, int], known: StoredFile | None) -> bool:
    if (
        not known
        or known["has_uncoded_warnings"]
        or known["settings_digest"] != _settings_digest(source.options)
    ):
        return False
    # On Windows ctime is when the file was made, so only the bytes can tell that it was overwritten.
    if (untouched := stamp.items() <= known.items()) and sys.platform != "win32":
        return True
    if known["size"] != stamp["size"] or known["sha256"] != _sha256(source.path):
        return False
    if not untouched:
        times = {name: stamp[name] for name in ("mtime_ns", "ctime_ns")}
        con.execute(statement("ingest/touch_file"), {"file_id": known["file_id"], **times})
    return True


def _ingest(
    con: Connection,
    source: Source,
    stamp: dict[str, int],
    known: StoredFile | None,
    gone: list[StoredFile],
    scratch: Path,
) -> None:
    with ThreadPoolExecutor(1) as pool, transaction(con):
        hashing = pool.submit(_sha256, source.path)
        [(file_id, sequence)] = con.execute(statement("ingest/next_file")).fetchall()
        listed = None
        if known:
            file_id = known["file_id"]
            listed = _units_listed(con, source, file_id)
            delete_file(con, file_id)
        try:
            prepared = prepare(source, scratch)
            for table, rows in prepared.tables:
                append(con, table, file_id, rows)
            sha256, tally, description = hashing.result(), prepared.tally, prepared.description
        except Exception as error:
            # Half a file can upset a reader in any way.
            if not system_fault(error) and _changed(source.path, stamp):
                raise _StillArriving from None
            raise
        if _changed(source.path, stamp):
            raise _StillArriving
        if known and known["sha256"] == sha256:
            sequence = known["sequence"]
            # Other settings may give other ids, but the same bytes have lost no unit.
            listed = listed and listed.filter(listed["dropped"])
        elif former := _renamed_from(con, source, file_id, sha256, gone):
            _keep_dropped_units(con, file_id, _units_listed(con, source, former["file_id"]))
            delete_file(con, former["file_id"])
            gone.remove(former)
            sequence = sequence if known else former["sequence"]
        _keep_dropped_units(con, file_id, listed)
        if len(tally.rejects):
            append(con, "rejects", file_id, tally.rejects)
        record = {
            "file": source.name,
            "kind": source.kind,
            "sequence": sequence,
            "sha256": sha256,
            "settings_digest": _settings_digest(source.options),
            "format": description.format,
            "rows": tally.accepted,
            "rejected": len(tally.rejects),
            "notes": description.notes,
        }
        append_warnings(con, file_id, description.warnings)
        append(con, "files", file_id, pa.Table.from_pylist([record | stamp]))


def _units_listed(con: Connection, source: Source, file_id: int) -> pa.Table | None:
    if source.kind != "ledger":
        return None
    return con.sql(statement("ingest/units_listed"), params={"file_id": file_id}).to_arrow_table()


def _keep_dropped_units(con: Connection, file_id: int, listed: pa.Table | None) -> None:
    """Remember the units that a ledger had in service and now lacks, since their rows are deleted."""
    if listed:
        con.register("listed", listed)
        con.execute(statement("ingest/keep_dropped_units"), {"file_id": file_id})
        con.unregister("listed")


def _renamed_from(
    con: Connection, source: Source, file_id: int, sha256: str, gone: list[StoredFile]
) -> StoredFile | None:
    """Return the file that this one was renamed from: one with the same bytes, units and stations."""

    def ids(of: int) -> list[Any]:
        return con.execute(statement("ingest/file_ids"), {"file_id": of}).fetchall()

    twins = [row for row in gone if row["sha256"] == sha256 and _kind(row["file"]) == source.kind]
    twins = [row for row in twins if ids(row["file_id"]) == ids(file_id)]
    return max(twins, key=lambda row: row["sequence"], default=None)


def _changed(path: Path, stamp: dict[str, int]) -> bool:
    try:
        return _stamp(path) != stamp
    except FileNotFoundError:
        return True


def _stamp(path: Path) -> dict[str, int]:
    # ctime gives away a copy that kept the old file's size and mtime.
    status = path.stat()
    return {"size": status.st_size, "mtime_ns": status.st_mtime_ns, "ctime_ns": status.st_ctime_ns}


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _settings_digest(options: Options, version: int | None = None) -> str:
    # Settings that the first release lacked count only when set, so that its digests can still be made.
    given = {name: value for name, value in asdict(options).items() if value or name not in _LATER_OPTIONS}
    described = json.dumps([version or READING_VERSION, given], sort_keys=True)
    return hashlib.sha256(described.encode()).hexdigest()[:16]


def _digests_ever(options: Options) -> set[str]:
    """An upgrade alone is no reason to ask for every old file back."""
    return {_settings_digest(options, version) for version in range(1, READING_VERSION + 1)}

"""Brings the warehouse up to date with the inbox, a transaction for each file."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pyarrow as pa

from pipeline.errors import InputError
from pipeline.ingest.containers import is_litter
from pipeline.ingest.options import options_for
from pipeline.ingest.readers import READERS, prepare
from pipeline.ingest.reading import Options, Source
from pipeline.progress import Progress
from pipeline.settings import Settings
from pipeline.warehouse.database import Connection, statement, transaction
from pipeline.warehouse.write import append, delete_file
from pipeline.workspace import Workspace

# Raise this when a release reads the same bytes differently: files still in the inbox are then read again.
READING_VERSION = 2


def ingest_inbox(
    con: Connection, workspace: Workspace, settings: Settings, progress: Progress, *, full: bool = False
) -> None:
    """Ingest new and changed files. `full` reads the others again too, and they keep their precedence."""
    sources = list(inbox_sources(workspace, settings))
    known = {
        row["file"]: row for row in con.sql(statement("ingest/known_files")).to_arrow_table().to_pylist()
    }
    workspace.state.mkdir(parents=True, exist_ok=True)
    for leftover in workspace.state.glob("unpacked-*"):  # from a refresh that was killed
        shutil.rmtree(leftover, ignore_errors=True)
    progress.start("Reading files", len(sources))
    for source in sources:
        try:
            _ingest(con, source, known.get(source.name), workspace.state, full)
        except OSError as error:
            raise source.error(
                f"cannot be ingested ({error.strerror or error}). Check permissions and free disk space."
            ) from None
        progress.advance()


def inbox_sources(workspace: Workspace, settings: Settings) -> Iterator[Source]:
    """List the inbox's files, each kind in order of name."""
    for kind in READERS:
        paths = {p.relative_to(workspace.inbox).as_posix(): p for p in _walk(workspace.inbox / kind, set())}
        for name in sorted(paths):
            if os.fsencode(name).decode(errors="replace") != name:
                raise InputError(f"{name!a}: its name is not valid UTF-8. Rename it.")
            yield Source(paths[name], name, kind, options_for(name, kind, settings))


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    if not folder.is_dir() or folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be listed ({error.strerror}). Check its permissions.") from None
    for path in entries:
        if is_litter(path.name):
            continue
        if path.is_dir():
            yield from _walk(path, seen)
        elif path.is_file() or not path.exists():  # a broken link is reported, not passed over
            yield path


def _ingest(con: Connection, source: Source, known: dict[str, Any] | None, scratch: Path, full: bool) -> None:
    stamp, digest = _stamp(source.path), _settings_digest(source.options)
    if known and not full and known["settings_digest"] == digest:
        if stamp.items() <= known.items():
            return
        if known["size"] == stamp["size"] and known["sha256"] == _sha256(source.path):
            times = {name: stamp[name] for name in ("mtime_ns", "ctime_ns")}
            con.execute(statement("ingest/touch_file"), {"file_id": known["file_id"], **times})
            return
    with ThreadPoolExecutor(1) as pool, transaction(con):
        hashing = pool.submit(_sha256, source.path)
        [(file_id, sequence)] = con.execute(statement("ingest/next_file")).fetchall()
        if known:
            file_id = known["file_id"]
            delete_file(con, file_id)
        prepared = prepare(source, scratch)
        for table, rows in prepared.tables:
            append(con, table, file_id, rows)
        sha256, tally, description = hashing.result(), prepared.tally, prepared.description
        if _stamp(source.path) != stamp:
            raise source.error("changed while it was being read. Refresh again once it is complete.")
        if len(tally.rejects):
            append(con, "rejects", file_id, tally.rejects)
        record = {
            "file": source.name,
            "kind": source.kind,
            "sequence": known["sequence"] if known and known["sha256"] == sha256 else sequence,
            "sha256": sha256,
            "settings_digest": digest,
            "format": description.format,
            "rows": tally.accepted,
            "rejected": len(tally.rejects),
            "notes": description.notes,
            "warnings": description.warnings,
        }
        append(con, "files", file_id, pa.Table.from_pylist([record | stamp]))


def _stamp(path: Path) -> dict[str, int]:
    # ctime gives away a copy that kept the old file's size and mtime.
    status = path.stat()
    return {"size": status.st_size, "mtime_ns": status.st_mtime_ns, "ctime_ns": status.st_ctime_ns}


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _settings_digest(options: Options) -> str:
    described = json.dumps([READING_VERSION, asdict(options)], sort_keys=True)
    return hashlib.sha256(described.encode()).hexdigest()[:16]

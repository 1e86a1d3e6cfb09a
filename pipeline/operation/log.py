"""The run log: a record when each refresh starts, and another when it ends."""

import os
from collections.abc import Iterator, Sized
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pipeline import __version__
from pipeline.errors import Busy, describe
from pipeline.operation import journal
from pipeline.operation.lock import locked
from pipeline.workspace import Workspace

# Keys may be added within a version. Raise it only when an older release would misread a record.
VERSION = 1
_LONGEST_ERROR = 1000
_LOGGED = "afr_logged"


@dataclass
class Entry:
    """What a run has learnt so far, for its last record."""

    root: Path
    run_id: str | None = None
    warnings: Sized = ()
    inputs: list[journal.Record] = field(default_factory=list)
    failed_exports: list[journal.Record] = field(default_factory=list)  # path and warning


_OPEN: ContextVar[Entry | None] = ContextVar("entry", default=None)
# The command line's signal handler notes each signal here: libraries wrap an interruption in their own errors.
SIGNALS: list[int] = []


def log_file(workspace: Workspace) -> Path:
    return workspace.root / "log" / "runs.jsonl"


@contextmanager
def recorded(workspace: Workspace) -> Iterator[Entry]:
    """Yield the log entry of a run, with the workspace locked. A nested call joins the same run."""
    if (entry := _OPEN.get()) and entry.root == workspace.root:
        yield entry
        return
    with locked(workspace) as holder:
        entry, key = Entry(workspace.root), os.urandom(8).hex()
        outer = _OPEN.set(entry)
        try:
            _start(workspace, key, holder.token)
            yield entry
        except BaseException as error:
            _fail(workspace, key, entry, error)
            raise
        else:
            _end(workspace, key, entry, "succeeded", None)
        finally:
            _OPEN.reset(outer)


def record_failure(workspace: Workspace, error: BaseException, key: str | None = None) -> None:
    """Log a run that failed before it could log itself. One already logged, or refused as Busy, is left out."""
    if isinstance(error, Busy) or hasattr(error, _LOGGED) or _OPEN.get():
        return
    if workspace.inbox.is_dir() or workspace.warehouse.is_file():
        _fail(workspace, key or os.urandom(8).hex(), Entry(workspace.root), error)


def _start(workspace: Workspace, key: str, lock: str) -> None:
    _write(workspace, key, "start", lock=lock, pid=os.getpid(), product_version=__version__)


def _fail(workspace: Workspace, key: str, entry: Entry, error: BaseException) -> None:
    if SIGNALS or not isinstance(error, Exception):
        outcome, message = "interrupted", "Stopped by Ctrl-C or SIGTERM."
    else:
        outcome, message = "failed", describe(error)[:_LONGEST_ERROR]
    with suppress(OSError):  # the run's own error matters more
        _end(workspace, key, entry, outcome, message)
    setattr(error, _LOGGED, True)


def _end(workspace: Workspace, key: str, entry: Entry, outcome: str, error: str | None) -> None:
    facts = {"run_id": entry.run_id, "warnings": len(entry.warnings), "inputs": entry.inputs}
    _write(workspace, key, "end", outcome=outcome, error=error, failed_exports=entry.failed_exports, **facts)


def _write(workspace: Workspace, key: str, event: str, **facts: Any) -> None:
    now = datetime.now(UTC).isoformat(timespec="milliseconds")
    journal.append(log_file(workspace), {"version": VERSION, "key": key, "event": event, "at": now, **facts})

"""One writer at a time in a workspace. The system drops the lock however its holder ends.

`refresh.lock` decides who runs. `holder.json` names the winner, who keeps that file locked too, so that
anyone may test it without getting in a refresh's way. That test needs a shared, read-only lock, which
filelock lacks.
"""

import fcntl
import json
import os
import platform
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import asdict, dataclass, fields
from datetime import UTC, datetime
from pathlib import Path
from types import MappingProxyType

from pipeline.disk import atomic_write
from pipeline.errors import Busy
from pipeline.workspace import Workspace


@dataclass(frozen=True, kw_only=True)
class Holder:
    token: str  # unique, whereas process ids are reused
    pid: int
    host: str
    started_at: str
    command: str
    brief: bool = False  # it only reads for a moment, so others wait for it


_WAIT_FOR_BRIEF_S = 20.0
_HELD: ContextVar[Mapping[Path, Holder]] = ContextVar("held", default=MappingProxyType({}))


@contextmanager
def locked(workspace: Workspace, what: str = "refresh", *, brief: bool = False) -> Iterator[Holder]:
    """Yield this process as the holder of the workspace for `afr <what>`, or raise Busy.

    Calls may nest. Only a `brief` holder is waited for.
    """
    if workspace.root in _HELD.get():
        yield _HELD.get()[workspace.root]
        return
    workspace.state.mkdir(parents=True, exist_ok=True)
    with _exclusive(workspace):
        now = datetime.now(UTC).isoformat(timespec="seconds")
        me = Holder(
            token=os.urandom(8).hex(),
            pid=os.getpid(),
            host=platform.node(),
            started_at=now,
            command=f"afr {what}",
            brief=brief,
        )
        with _announced(me, workspace.state / "holder.json"):
            outer = _HELD.set({**_HELD.get(), workspace.root: me})
            try:
                yield me
            finally:
                _HELD.reset(outer)


def holder(workspace: Workspace) -> Holder | None:
    """Return who holds the workspace now, if anyone. It writes nothing and blocks nobody."""
    with suppress(OSError, ValueError, TypeError), (workspace.state / "holder.json").open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            found = json.load(file)
            return Holder(**{f.name: found[f.name] for f in fields(Holder) if f.name in found})
    return None


def require_free(workspace: Workspace) -> None:
    """Raise Busy if another command holds the workspace, without locking it."""
    if workspace.root not in _HELD.get() and (found := holder(workspace)) and not found.brief:
        raise _busy(workspace, found)


@contextmanager
def _exclusive(workspace: Workspace) -> Iterator[None]:
    from filelock import FileLock, Timeout  # here, because `afr sql` loads this module and must start at once

    lock = FileLock(workspace.state / "refresh.lock", blocking=False)
    deadline, times_unnamed = time.monotonic() + _WAIT_FOR_BRIEF_S, 0
    while True:
        with suppress(Timeout):
            lock.acquire()
            break
        found = _wait_for_holder(workspace)
        times_unnamed = 0 if found else times_unnamed + 1  # once is a holder that has just left
        if (found and not found.brief) or times_unnamed > 1 or time.monotonic() > deadline:
            raise _busy(workspace, found)
        time.sleep(0.05)
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _announced(me: Holder, path: Path) -> Iterator[None]:
    """Keep `me` in a file that is already whole and locked when it gets its name."""
    with ExitStack() as open_files:
        with atomic_write(path, sole_writer=True) as draft:
            file = open_files.enter_context(draft.open("wb", buffering=0))
            fcntl.flock(file, fcntl.LOCK_EX)
            with suppress(OSError):  # on a full disk, go on far enough to log the failure
                file.write(json.dumps(asdict(me)).encode())
        try:
            yield
        finally:
            with suppress(OSError):
                path.unlink()


def _wait_for_holder(workspace: Workspace) -> Holder | None:
    # Of two that start together, the winner needs a moment to write its name.
    for _ in range(25):
        if found := holder(workspace):
            return found
        time.sleep(0.01)
    return None


def _busy(workspace: Workspace, found: Holder | None) -> Busy:
    who = f": `{found.command}`, pid {found.pid} on {found.host}, since {found.started_at}" if found else ""
    what = "Another command is reading" if found and found.brief else "Another refresh is running"
    return Busy(f"{what} in {workspace.root}{who}. Wait for it to end.")

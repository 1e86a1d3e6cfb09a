"""One writer at a time in a workspace. The system drops the lock however its holder ends.

There are two files. `refresh.lock` decides who runs. `holder.json` names the winner, who locks it before
giving it that name: so anyone may test it without getting in a refresh's way.
"""

import fcntl
import json
import os
import platform
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import asdict, dataclass, fields
from datetime import UTC, datetime
from pathlib import Path
from types import MappingProxyType
from typing import BinaryIO

from pipeline.errors import Busy
from pipeline.workspace import Workspace


@dataclass(frozen=True)
class Holder:
    token: str  # process ids come round again
    pid: int
    host: str
    started_at: str
    command: str
    brief: bool = False  # it only reads for a moment, so others wait for it


_PATIENCE_SECONDS = 20.0
_HELD: ContextVar[Mapping[Path, Holder]] = ContextVar("held", default=MappingProxyType({}))


@contextmanager
def locked(workspace: Workspace, what: str = "refresh", *, brief: bool = False) -> Iterator[Holder]:
    """Hold the workspace for the command `what`, or raise Busy. Code inside may ask again.

    Only a `brief` holder is waited for.
    """
    if workspace.root in _HELD.get():
        yield _HELD.get()[workspace.root]
        return
    workspace.state.mkdir(parents=True, exist_ok=True)
    with (workspace.state / "refresh.lock").open("ab") as lock:
        _take(workspace, lock)
        now = datetime.now(UTC).isoformat(timespec="seconds")
        me = Holder(os.urandom(8).hex(), os.getpid(), platform.node(), now, f"afr {what}", brief)
        draft = workspace.state / "holder.new"
        with draft.open("wb", buffering=0) as card:
            fcntl.flock(card, fcntl.LOCK_EX)
            with suppress(OSError):  # on a full disk, go on far enough to log the failure
                card.write(json.dumps(asdict(me)).encode())
            draft.replace(workspace.state / "holder.json")
            outer = _HELD.set({**_HELD.get(), workspace.root: me})
            try:
                yield me
            finally:
                _HELD.reset(outer)
                with suppress(OSError):
                    (workspace.state / "holder.json").unlink()


def holder(workspace: Workspace) -> Holder | None:
    """Say who holds the workspace now. Changes nothing and hinders nobody."""
    with suppress(OSError, ValueError, TypeError), (workspace.state / "holder.json").open("rb") as card:
        try:
            fcntl.flock(card, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            found = json.load(card)
            return Holder(**{f.name: found[f.name] for f in fields(Holder) if f.name in found})
    return None


def require_free(workspace: Workspace) -> None:
    """Raise Busy if another holds the workspace, taking nothing."""
    if workspace.root not in _HELD.get() and (found := holder(workspace)) and not found.brief:
        raise _busy(workspace, found)


def _take(workspace: Workspace, lock: BinaryIO) -> None:
    deadline, nameless = time.monotonic() + _PATIENCE_SECONDS, 0
    while True:
        with suppress(BlockingIOError):
            return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        found = _await_name(workspace)
        nameless = 0 if found else nameless + 1  # once is a holder that has just left
        if (found and not found.brief) or nameless > 1 or time.monotonic() > deadline:
            raise _busy(workspace, found)
        time.sleep(0.05)


def _await_name(workspace: Workspace) -> Holder | None:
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

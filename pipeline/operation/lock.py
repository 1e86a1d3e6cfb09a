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

from pipeline.errors import Busy
from pipeline.workspace import Workspace


@dataclass(frozen=True)
class Holder:
    token: str  # process ids come round again
    pid: int
    host: str
    started_at: str
    command: str


_HELD: ContextVar[Mapping[Path, Holder]] = ContextVar("held", default=MappingProxyType({}))


@contextmanager
def locked(workspace: Workspace, what: str = "refresh") -> Iterator[Holder]:
    """Hold the workspace for the command `what`, or raise Busy at once. Code inside may ask again."""
    if workspace.root in _HELD.get():
        yield _HELD.get()[workspace.root]
        return
    workspace.state.mkdir(parents=True, exist_ok=True)
    with (workspace.state / "refresh.lock").open("ab") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise _busy(workspace, _await_name(workspace)) from None
        now = datetime.now(UTC).isoformat(timespec="seconds")
        me = Holder(os.urandom(8).hex(), os.getpid(), platform.node(), now, f"afr {what}")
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
    with suppress(OSError, ValueError, KeyError), (workspace.state / "holder.json").open("rb") as card:
        try:
            fcntl.flock(card, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            found = json.load(card)
            return Holder(*(found[field.name] for field in fields(Holder)))
    return None


def require_free(workspace: Workspace) -> None:
    """Raise Busy if another holds the workspace, taking nothing."""
    if workspace.root not in _HELD.get() and (found := holder(workspace)):
        raise _busy(workspace, found)


def _await_name(workspace: Workspace) -> Holder | None:
    # Of two that start together, the winner needs a moment to write its name.
    for _ in range(25):
        if found := holder(workspace):
            return found
        time.sleep(0.01)
    return None


def _busy(workspace: Workspace, found: Holder | None) -> Busy:
    who = f": `{found.command}`, pid {found.pid} on {found.host}, since {found.started_at}" if found else ""
    return Busy(f"Another refresh is running in {workspace.root}{who}. Wait for it to end.")

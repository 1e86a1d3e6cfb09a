"""One writer at a time in a workspace. The system drops the lock however its holder ends.

`refresh.lock` decides who runs, and `holder.json` names whoever won it last. The only way to test a lock is to
take it, so everyone does that behind `turn.lock`: one who only looks is then never taken for a refresh, and a
winner has written its name before anyone can ask.
"""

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

from pipeline.errors import Busy
from pipeline.file_lock import file_lock
from pipeline.workspace import Workspace


@dataclass(frozen=True, kw_only=True)
class Holder:
    token: str  # unique, whereas process ids are reused
    pid: int
    host: str
    started_at: str
    command: str
    brief: bool = False  # it only reads for a moment, so others wait for it


_LOCK, _TURN, _NAME = "refresh.lock", "turn.lock", "holder.json"
_WAIT_FOR_BRIEF_S = 20.0
_WAIT_FOR_TURN_S = 5.0  # then go on without: one who was suspended in its turn must not stop the night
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
    deadline = time.monotonic() + _WAIT_FOR_BRIEF_S
    with ExitStack() as held:
        while not (me := _try_to_take(workspace, held, f"afr {what}", brief, deadline)):
            time.sleep(0.05)
        held.callback(_HELD.reset, _HELD.set({**_HELD.get(), workspace.root: me}))
        yield me


def holder(workspace: Workspace) -> Holder | None:
    """Return who holds the workspace now, if anyone. It writes nothing and turns nobody away."""
    with suppress(OSError), ExitStack() as held:
        with suppress(FileNotFoundError):  # the first release takes no turns
            held.enter_context(file_lock(workspace.state / _TURN, _WAIT_FOR_TURN_S, create=False))
        if not held.enter_context(file_lock(workspace.state / _LOCK, create=False)):
            return _last_winner(workspace)
    return None


def require_free(workspace: Workspace) -> None:
    """Raise Busy if another command holds the workspace, without locking it."""
    if workspace.root not in _HELD.get() and (found := holder(workspace)) and not found.brief:
        raise _busy(workspace, found)


def _try_to_take(
    workspace: Workspace, held: ExitStack, command: str, brief: bool, deadline: float
) -> Holder | None:
    """Return this process as the holder, with the lock put in `held`, or None if it is worth waiting."""
    with file_lock(workspace.state / _TURN, _WAIT_FOR_TURN_S), ExitStack() as attempt:
        if not attempt.enter_context(file_lock(workspace.state / _LOCK)):
            found = _last_winner(workspace)
            if found and found.brief and time.monotonic() < deadline:
                return None
            raise _busy(workspace, found)
        me = Holder(
            token=os.urandom(8).hex(),
            pid=os.getpid(),
            host=platform.node(),
            started_at=datetime.now(UTC).isoformat(timespec="seconds"),
            command=command,
            brief=brief,
        )
        with suppress(OSError):  # on a full disk, go on far enough to log the failure
            (workspace.state / _NAME).write_bytes(json.dumps(asdict(me)).encode())
        held.push(attempt.pop_all())
        return me


def _last_winner(workspace: Workspace) -> Holder | None:
    with suppress(OSError, ValueError, TypeError):
        found = json.loads((workspace.state / _NAME).read_bytes())
        return Holder(**{f.name: found[f.name] for f in fields(Holder) if f.name in found})
    return None


def _busy(workspace: Workspace, found: Holder | None) -> Busy:
    who = f": `{found.command}`, pid {found.pid} on {found.host}, since {found.started_at}" if found else ""
    what = "Another command is reading" if found and found.brief else "Another refresh is running"
    return Busy(f"{what} in {workspace.root}{who}. Wait for it to end.")

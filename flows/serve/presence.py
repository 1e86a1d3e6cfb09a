"""Keeps a workspace to one `afr serve`, and lets a manual refresh find that one's server."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from flows.server.private import is_ready
from pipeline.errors import Busy
from pipeline.workspace import Workspace


@contextmanager
def serve_lock(workspace: Workspace) -> Iterator[None]:
    workspace.state.mkdir(exist_ok=True)
    lock = FileLock(workspace.state / "serve.lock")
    try:
        # Long enough to outlast the moment for which serving_port holds it.
        lock.acquire(timeout=0.3)
    except Timeout:
        raise Busy(f"Another `afr serve` is running in {workspace.root}. Stop that one first.") from None
    try:
        _port_file(workspace).write_bytes(b"")  # not deleted, since a refresh may be reading it
        yield
    finally:
        lock.release()


def publish_port(workspace: Workspace, port: int) -> None:
    _port_file(workspace).write_bytes(b"%d" % port)


def serving_port(workspace: Workspace) -> int | None:
    """Return the port of the server that a live `afr serve` has started for this workspace, if any."""
    try:
        port = int(_port_file(workspace).read_bytes())
        with FileLock(workspace.state / "serve.lock", blocking=False):
            return None
    except Timeout:
        return port if is_ready(port, 5) else None
    except (OSError, ValueError):
        return None


def _port_file(workspace: Workspace) -> Path:
    return workspace.state / "serve.port"

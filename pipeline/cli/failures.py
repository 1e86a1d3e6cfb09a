"""Turns whatever ends a command into a plain message and an exit code."""

import os
import signal
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from pipeline.cli.terminal import say
from pipeline.errors import AfrError


@contextmanager
def plain_failures() -> Iterator[None]:
    """Wrap the whole process. SIGTERM unwinds like Ctrl-C, so that locks and scratch files are released."""
    received: list[int] = []

    def stop(number: int, frame: FrameType | None) -> None:
        received.append(number)
        raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)

    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, stop)
    try:
        yield
    except BaseException as error:
        # Libraries wrap an interruption in errors of their own, so the signal decides and not the type.
        if received:
            say("Interrupted.")
            raise SystemExit(128 + received[0]) from None
        if isinstance(error, SystemExit):
            raise
        if os.environ.get("AFR_DEBUG") == "1":
            say(traceback.format_exc().rstrip())
        say(f"error: {_describe(error)}")
        raise SystemExit(error.exit_code if isinstance(error, AfrError) else 1) from None


def _describe(error: BaseException) -> str:
    if isinstance(error, AfrError):
        return str(error)
    if isinstance(error, OSError):
        where = f"{error.filename}: " if error.filename else ""
        return f"{where}{error.strerror or error}. Check the path, its permissions and the free disk space."
    if isinstance(error, MemoryError):
        return "out of memory. Free some, or lower futures.count in afr.toml."
    cause = str(error).partition("\n")[0]
    return f"internal fault ({type(error).__name__}: {cause}). Run again with AFR_DEBUG=1 for a traceback."

"""Turns whatever ends a command into a plain message and an exit code."""

import os
import signal
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from pipeline.cli.terminal import say
from pipeline.errors import AfrError, describe, system_fault
from pipeline.operation.log import SIGNALS


@contextmanager
def plain_failures() -> Iterator[None]:
    """Wrap the whole process. SIGTERM unwinds like Ctrl-C, so that locks and scratch files are released."""

    def stop(number: int, frame: FrameType | None) -> None:
        SIGNALS.append(number)
        raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)

    # Windows sends no SIGTERM; its Ctrl-Break is the like of it.
    for number in (signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGBREAK", signal.SIGTERM)):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, stop)
    try:
        yield
    except BaseException as error:
        # Libraries wrap an interruption in errors of their own, so the signal decides and not the type.
        if SIGNALS:
            say("Interrupted.")
            raise SystemExit(128 + SIGNALS[0]) from None
        if isinstance(error, SystemExit):
            raise
        if os.environ.get("AFR_DEBUG") == "1":
            say(traceback.format_exc().rstrip())
        say(f"error: {describe(error)}")
        cause = system_fault(error) or error
        raise SystemExit(cause.exit_code if isinstance(cause, AfrError) else 1) from None

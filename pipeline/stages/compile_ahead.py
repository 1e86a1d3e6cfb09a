"""Compiles the kernels on a spare core, while a first run is still reading its inputs."""

import _thread
import gc
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from pipeline.operation.child import ChildProcess, end_with_parent

_TIDYING_S = 2.0
_STARTED = threading.Lock()


@contextmanager
def compiling_ahead() -> Iterator[ChildProcess | None]:
    """Yield the process that fills the cache meanwhile, if one is of use. The run never depends on it."""
    from pipeline.model.kernel_list import listed_kernels
    from pipeline.stages.parallel import core_count

    with ExitStack() as started:
        child = None
        if core_count() > 1 and _STARTED.acquire(blocking=False):
            started.callback(_STARTED.release)
            with suppress(OSError):
                if wanting := [str(line) for line, each in enumerate(listed_kernels()) if each.is_wanting()]:
                    child = ChildProcess(__name__, *wanting, log=Path(os.devnull))
                    started.callback(child.stop, _TIDYING_S)
        yield child


def _unwind() -> None:
    """So that no temporary folder is left behind."""
    _thread.interrupt_main()
    time.sleep(_TIDYING_S)


def _compile(lines: list[int]) -> None:
    gc.set_threshold(100_000)
    end_with_parent(_unwind)
    from pipeline.model.kernel_list import listed_kernels

    kernels = listed_kernels()
    with suppress(KeyboardInterrupt):
        for line in lines:
            with suppress(Exception):  # the run reports a fault if it meets it too
                kernels[line].prepare()
    os._exit(0)


if __name__ == "__main__":
    _compile([int(line) for line in sys.argv[1:]])

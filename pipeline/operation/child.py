"""A child process that ends with its parent.

Its standard input is a pipe from the parent, which the system closes however the parent ends, SIGKILL included.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import IO, Self


class ChildProcess:
    """Runs a module, which must call `end_with_parent` or else read its standard input and stop at its end."""

    def __init__(
        self,
        module: str,
        *arguments: str,
        log: Path | None = None,
        env: Mapping[str, str] = os.environ,
        cwd: Path | None = None,
    ) -> None:
        import_path = os.pathsep.join(str(Path(folder).absolute()) for folder in sys.path)
        with log.open("wb") if log else nullcontext() as stderr:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=stderr,
                env={**env, "PYTHONPATH": import_path},
                cwd=cwd,
                # Ctrl-C is for the parent, which stops the child when it is ready. Each system ignores one of these.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        self.pid = self._process.pid
        assert self._process.stdin and self._process.stdout
        self.stdin, self.stdout = self._process.stdin, self._process.stdout
        self._process.stdin = None  # or `communicate` would close it

    def exit_code(self) -> int | None:
        """Return None while it runs, and on Unix minus the signal's number if one killed it."""
        return self._process.poll()

    def output(self, timeout_s: float) -> str | None:
        """Return all that it wrote once it has ended, or None if it is still running after the timeout."""
        with suppress(subprocess.TimeoutExpired):
            return self._process.communicate(timeout=timeout_s)[0].decode(errors="replace").strip()
        return None

    def stop(self, grace_s: float = 0) -> None:
        """Kill it, unless it ends by itself within `grace_s` of its input closing."""
        if grace_s:
            with suppress(OSError):
                self.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(grace_s)
        self._process.kill()
        self._process.wait()
        for pipe in (self.stdin, self.stdout):
            with suppress(OSError):
                pipe.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()


def end_with_parent(clean_up: Callable[[], None] = lambda: None) -> None:
    """In the child: as soon as the parent has gone, call `clean_up` on another thread and exit."""
    # On Windows, loading NumPy examines standard input, and would wait for ever behind a read of it.
    pipe = os.dup(sys.stdin.fileno())
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), sys.stdin.fileno())

    def watch() -> None:
        with suppress(OSError):
            os.read(pipe, 1)
        clean_up()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def pipe_to_parent() -> IO[bytes]:
    """Return the child's standard output for its own use. What libraries print then goes to standard error."""
    pipe = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    return pipe

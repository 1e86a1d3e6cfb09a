"""The errors that users are meant to read, each with the command's exit code."""

import errno
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager


class AfrError(Exception):
    """A failure with a plain message. Anything else that escapes is a bug."""

    exit_code = 1


class InputError(AfrError):
    """A file, setting or argument that cannot be used. The message names the cause and the remedy."""

    exit_code = 2


class CheckFailed(AfrError):
    """A run's tables failed their checks, so the last publication stays."""


class Busy(AfrError):
    """Another refresh holds the workspace."""

    exit_code = 3


class PassingFault(AfrError):
    """Worth trying again as it is: a file that is still changing, a passing I/O error."""


class DiskFull(AfrError):
    """There is no room to write. No input is to blame."""


_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_PASSING = (errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.EHOSTDOWN)
# Windows has codes of its own: for a full disk or quota, and for a share or device that stopped answering.
_ON_WINDOWS: dict[tuple[int, ...], tuple[int, ...]] = {
    _NO_ROOM: (39, 112, 1295),
    _PASSING: (59, 64, 121, 1117),
}
_WORDED = ("IOException", "FatalException", "TransactionException")


def system_fault(error: BaseException) -> AfrError | None:
    """Return the full disk or passing I/O error behind an error, however it was wrapped on the way."""
    if isinstance(error, DiskFull | PassingFault):
        return error
    seen: list[BaseException] = []
    link: BaseException | None = error
    while link is not None and link not in seen:
        seen.append(link)
        if cause := _reported(link, _NO_ROOM):
            return DiskFull(
                f"The disk is full, or a quota or size limit was reached ({cause}). Free some space and "
                "run again. The last publication is whole."
            )
        if cause := _reported(link, _PASSING):
            where = f"{link.filename}: " if isinstance(link, OSError) and link.filename else ""
            return PassingFault(f"{where}{cause}. Run again; if it lasts, check the disk or network share.")
        link = link.__cause__ or link.__context__
    return None


@contextmanager
def system_faults() -> Iterator[None]:
    """Raise a full disk or a passing I/O error as what it is, whatever it was taken for."""
    try:
        yield
    except Exception as error:
        if (fault := system_fault(error)) and fault is not error:
            raise fault from error
        raise


def _reported(error: BaseException, numbers: tuple[int, ...]) -> str | None:
    if isinstance(error, OSError) and error.errno:
        if getattr(error, "winerror", None) in _ON_WINDOWS[numbers]:
            return error.strerror
        return os.strerror(error.errno) if error.errno in numbers else None
    # DuckDB and Arrow give only the system's words. Their other errors may quote a user's cell.
    if isinstance(error, OSError) or type(error).__name__ in _WORDED:
        return next(
            (words for words in _wordings(numbers) if re.search(rf"[:\]] {re.escape(words)}", str(error))),
            None,
        )
    return None


def _wordings(numbers: tuple[int, ...]) -> list[str]:
    found = [words for words in map(os.strerror, numbers) if not words.startswith("Unknown error")]
    if sys.platform == "win32":
        import ctypes

        found += [ctypes.FormatError(code).strip().removesuffix(".") for code in _ON_WINDOWS[numbers]]
    return found


def describe(error: BaseException) -> str:
    """Word any error for the terminal and the run log."""
    error = system_fault(error) or error
    if isinstance(error, AfrError):
        return str(error)
    if isinstance(error, OSError):
        where = f"{error.filename}: " if error.filename else ""
        return f"{where}{error.strerror or error}. Check the path, its permissions and the free disk space."
    if isinstance(error, MemoryError):
        return "out of memory. Free some, or lower futures.count in afr.toml."
    cause = str(error).partition("\n")[0]
    return f"internal fault ({type(error).__name__}: {cause}). Run again with AFR_DEBUG=1 for a traceback."

"""Tells a file that is still being copied in from one that is complete, without waiting."""

import ctypes
import os
import sys
import time
from contextlib import suppress
from pathlib import Path

_UNFINISHED = (".part", ".partial", ".filepart", ".tmp", ".temp", ".crdownload", ".download", "._copying_")
_CLOCK_TICK_NS = 20_000_000


def is_unfinished(name: str) -> bool:
    """Return whether this is a name that copying programs use until they are done."""
    return name.lower().endswith(_UNFINISHED)


class Writers:
    """The files that are open for writing. /proc shows this user's programs, or all to root; macOS has none."""

    def __init__(self) -> None:
        self._descriptors: dict[str, list[Path]] = {}
        self._listed_at_ns = 0

    def has(self, path: Path) -> bool:
        status = path.stat()
        # Some browsers hold the final name with an empty file.
        if not status.st_size and any(Path(f"{path}{ending}").exists() for ending in _UNFINISHED):
            return True
        if sys.platform == "win32":
            return _has_writer_on_windows(path)
        if (
            not self._listed_at_ns
            or self._listed_at_ns - _CLOCK_TICK_NS <= status.st_ctime_ns <= time.time_ns()
        ):
            self._list()
        return any(map(_writes, self._descriptors.get(str(path.resolve()), ())))

    def _list(self) -> None:
        self._descriptors, self._listed_at_ns = {}, time.time_ns()
        for process in _entries(Path("/proc")):
            for link in _entries(process / "fd") if process.name.isdigit() else ():
                with suppress(OSError):
                    info = process / "fdinfo" / link.name
                    self._descriptors.setdefault(str(link.readlink()), []).append(info)


if sys.platform == "win32":

    def _has_writer_on_windows(path: Path) -> bool:
        """Ask to read it with no writer beside us, which Windows refuses if there is one, on a share too."""
        read_data, share_read_and_delete, open_existing, sharing_violation = 1, 5, 3, 32
        kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
        kernel32.CreateFileW.restype = ctypes.c_void_p
        handle = kernel32.CreateFileW(
            str(path), read_data, share_read_and_delete, None, open_existing, 0, None
        )
        if handle == ctypes.c_void_p(-1).value:
            return ctypes.get_last_error() == sharing_violation
        kernel32.CloseHandle(ctypes.c_void_p(handle))
        return False


def _entries(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except OSError:
        return []


def _writes(info: Path) -> bool:
    with suppress(OSError, IndexError, ValueError):
        flags = int(info.read_text(encoding="ascii", errors="replace").split("flags:")[1].split()[0], 8)
        return bool(flags & (os.O_WRONLY | os.O_RDWR))
    return False

"""File operations whose means differ between platforms and file systems."""

import errno
import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_AT_FDCWD, _RENAME_EXCHANGE = -100, 2
PATIENCE_S = 2.0


def sync(path: Path) -> None:
    """Force a file, or a folder's list of names, on to the disk. Windows and some shares cannot, for a folder."""
    folder, windows = path.is_dir(), sys.platform == "win32"
    if folder and windows:
        return
    # Windows syncs only for a writer, and in text mode would cut a last byte of 0x1A off.
    descriptor = os.open(path, os.O_RDWR | getattr(os, "O_BINARY", 0) if windows else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if not (folder and error.errno in (errno.EINVAL, errno.ENOTSUP)):
            raise
    finally:
        os.close(descriptor)


def rename(source: Path, target: Path) -> None:
    """Rename, over any file that is there. Windows refuses while a reader or a virus scanner has either open."""
    deadline = time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(0.005)
    source.replace(target)


@contextmanager
def atomic_write(path: Path, *, sole_writer: bool = False) -> Iterator[Path]:
    """Yield a draft to write, which then replaces `path` in one step. After an error `path` is as it was.

    A `sole_writer` holds a lock, so its draft can have a fixed name, and one that a kill left is cleared.
    """
    draft = path.with_name(f".{path.name}.new" if sole_writer else f".afr-{os.urandom(6).hex()}.tmp")
    remove(draft)
    try:
        yield draft
        sync(draft)
        rename(draft, path)
    finally:
        remove(draft)


def write_synced(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8")
    sync(path)


def duplicate(source: Path, target: Path) -> None:
    """Give a file, or a folder's files, a second name: hard links where there are any, else copies."""
    if source.is_dir():
        target.mkdir()
        for entry in source.iterdir():
            duplicate(entry, target / entry.name)
        sync(target)
        return
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
        sync(target)


def exchange(one: Path, other: Path) -> bool:
    """Swap two names in one step. False, with nothing changed, where that cannot be done."""
    import ctypes  # here, because `afr sql` loads this module and must start at once

    swap = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    if swap is None:
        return False
    return swap(_AT_FDCWD, os.fsencode(one), _AT_FDCWD, os.fsencode(other), _RENAME_EXCHANGE) == 0


def swap_by_two_renames(new: Path, target: Path, aside: Path) -> None:
    """Put `new` in the place of `target`, which is absent for an instant, and is put back after an error."""
    rename(target, aside)
    try:
        rename(new, target)
    finally:
        if not os.path.lexists(target):
            rename(aside, target)


def discard(path: Path, bin_folder: Path) -> None:
    """Free a name in one step, though a file under it may be open. `remove(bin_folder)` does the deleting."""
    if os.path.lexists(path):
        bin_folder.mkdir(exist_ok=True)
        path.rename(bin_folder / os.urandom(4).hex())


def remove(path: Path) -> None:
    """Delete as much of a file, link or folder as can be deleted."""
    try:
        path.unlink()
    except OSError:
        shutil.rmtree(path, ignore_errors=True)

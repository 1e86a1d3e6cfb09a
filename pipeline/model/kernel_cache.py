"""Where compiled kernels are kept, so that only the first run pays.

numba's cache (`cache=True`) does the saving and loading. Left alone, it misses a change to a helper or a constant
in another file, raises on a damaged file or a full disk, and lets two writers cross its index. So it only ever
sees a private temporary folder. What it wrote there is kept as one zip file for each kernel, checked when read
and replaced in one step, in a folder named by a digest of the sources. A fault costs a compilation, no more.
"""

import os
import stat
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from zipfile import ZipFile

import llvmlite
import numba
import numpy as np

import pipeline
from pipeline.disk import atomic_write, remove
from pipeline.file_lock import file_lock
from pipeline.fingerprint import digest

# The files, under pipeline/, whose code or constants reach a kernel in another file. A test derives the list.
SHARED_SOURCES = (
    "hourly.py",
    "model/calibration/wear_hazard.py",
    "model/history/calendar.py",
    "model/history/zeros.py",
    "model/jit.py",
    "model/physics/ageing.py",
    "model/physics/kernel.py",
    "model/physics/moisture.py",
    "model/physics/scalar.py",
    "model/physics/vector_math.py",
    "model/restoration/drivers.py",
    "model/restoration/response_grid.py",
    "model/restoration/scenario.py",
)
_COMPILER_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")
_CACHE_NAME = "transformer-afr-kernels"
_KEPT_UNUSED_SECONDS = 90 * 86_400
_PACKAGE = Path(pipeline.__file__).parent
_WAIT_FOR_OTHER_S = 30.0  # then compile it too: the other may be suspended


class Archive:
    """The zip file of one kernel. Make it when the kernel's source is imported."""

    def __init__(self, source: Path, kernel: str) -> None:
        self._kernel = kernel
        self._sources = [source, *(_PACKAGE / name for name in SHARED_SOURCES)]
        self._stamps = _stamps(self._sources)

    def is_wanting(self) -> bool:
        """Return whether there is none yet, though one could be kept."""
        name, folders = self._name(), list(_cache_folders())
        return bool(name and any(map(_writable, folders)) and not any((f / name).exists() for f in folders))

    @contextmanager
    def unpacked(self) -> Iterator[Path | None]:
        """Yield a folder with its files, and keep what is added. Another process that wants it waits till then."""
        if not (name := self._name()):
            yield None
            return
        with _turn(name), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as temporary:
            draft = Path(temporary)
            _unpack(name, draft)
            loaded = _files(draft)
            yield draft
            with suppress(OSError):
                if (files := _files(draft)) != loaded:
                    _pack(name, files)

    def _name(self) -> Path | None:
        """Return MODULE.INSTALL-GENERATION/KERNEL-SETTINGS.zip, or None if the files may not be the loaded code."""
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        generation = digest(versions, *(path.read_bytes() for path in self._sources)).hex()
        stamps = _stamps(self._sources)
        if not stamps or stamps != self._stamps or max(stamps)[0] >= pipeline._IMPORTED_AT:
            return None
        install = digest(sys.prefix, self._sources[0]).hex()[:12]
        settings = digest([getattr(numba.config, name, None) for name in _COMPILER_SETTINGS]).hex()[:12]
        return Path(f"{self._sources[0].stem}.{install}-{generation}", f"{self._kernel}-{settings}.zip")


def _stamps(paths: list[Path]) -> list[tuple[float, int]]:
    """Return when each file last changed, and which file it is. Nothing if one is missing."""
    try:
        found = [path.stat() for path in paths]
    except OSError:
        return []
    return [(status.st_mtime if os.name == "nt" else status.st_ctime, status.st_ino) for status in found]


@contextmanager
def _turn(name: Path) -> Iterator[None]:
    lock = f"{name.parent.name.rpartition('-')[0]}.{name.stem}.lock"
    with ExitStack() as held:
        with suppress(OSError):
            for cache in filter(_writable, _cache_folders()):
                held.enter_context(file_lock(cache / lock, _WAIT_FOR_OTHER_S))
        yield


def _files(folder: Path) -> dict[str, bytes]:
    found = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


def _unpack(name: Path, draft: Path) -> None:
    for cache in _cache_folders():
        if files := _read(cache / name):
            for member, content in files.items():
                (draft / member).parent.mkdir(parents=True, exist_ok=True)
                (draft / member).write_bytes(content)
            with suppress(OSError):
                os.utime(cache / name.parent)
            return


def _read(path: Path) -> dict[str, bytes]:
    with suppress(Exception):  # a damaged zip file can raise almost anything
        if _trusted(path.parent) and _trusted(path):
            with ZipFile(path) as archive:
                return {member: archive.read(member) for member in archive.namelist()}
    return {}


def _pack(name: Path, files: dict[str, bytes]) -> None:
    for cache in filter(_writable, _cache_folders()):
        _clear_old(cache, name.parent.name)
        (cache / name.parent).mkdir(0o755, exist_ok=True)
        with atomic_write(cache / name) as draft:
            draft.touch(0o644)
            with ZipFile(draft, "w") as archive:
                for member, content in files.items():
                    archive.writestr(member, content)


def _clear_old(cache: Path, current: str) -> None:
    """Remove this module's other generations, and whatever has long gone unused."""
    module = current.rpartition("-")[0]
    for path in cache.iterdir():
        with suppress(OSError):
            replaced = path.name != current and path.name.startswith(f"{module}-")
            if replaced or not _trusted(path) or time.time() - path.stat().st_mtime > _KEPT_UNUSED_SECONDS:
                remove(path)


def _candidates() -> Iterator[tuple[Path, int]]:
    """Yield the places for a cache, best first, each with the mode to create it with."""
    if users_choice := getattr(numba.config, "CACHE_DIR", ""):
        yield Path(users_choice, _CACHE_NAME), 0o755
    yield Path(__file__).parent / "__pycache__" / _CACHE_NAME, 0o755
    with suppress(RuntimeError):  # a user with no home
        base = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME", "")
        yield (Path(base) if Path(base).is_absolute() else Path.home() / ".cache") / _CACHE_NAME, 0o700
    yield Path(tempfile.gettempdir(), _CACHE_NAME + ("" if os.name == "nt" else f"-{os.geteuid()}")), 0o700


def _cache_folders() -> Iterator[Path]:
    """Yield the trusted folders up to the first writable one: a read-only image may come with a full cache."""
    for folder, mode in _candidates():
        try:
            folder.mkdir(mode, parents=True, exist_ok=True)
            trusted = _trusted(folder)
        except OSError:
            continue
        if trusted:
            yield folder
            if _writable(folder):
                return


def _writable(folder: Path) -> bool:
    return os.access(folder, os.W_OK | os.X_OK)


def _trusted(path: Path) -> bool:
    """Loading a kernel runs it, so nobody but this user and root may have been able to write it."""
    status = path.lstat()
    private = os.name == "nt" or (status.st_uid in (0, os.geteuid()) and not status.st_mode & 0o022)
    return private and not stat.S_ISLNK(status.st_mode)

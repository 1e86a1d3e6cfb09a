"""How kernels are compiled, and kept on disk so that only the first run pays.

numba's cache (`cache=True`) does the saving and loading. Left alone, it misses a change to a helper or a constant
in another file, raises on a damaged file or a full disk, and lets two writers cross its index. So it only ever
sees a private temporary folder. What it wrote there is kept as one zip file for each kernel, checked when read
and replaced in one step, in a folder named by a digest of the sources. A fault costs a compilation, no more.
"""

import os
import stat
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import update_wrapper
from inspect import unwrap
from pathlib import Path
from typing import Any, TypeVar, cast
from zipfile import ZipFile

import llvmlite
import numba
import numpy as np
from numpy.typing import ArrayLike

import pipeline
from pipeline.arrays import Float32
from pipeline.disk import atomic_write, remove
from pipeline.fingerprint import digest

Function = TypeVar("Function", bound=Callable[..., Any])

# In a kernel a bare Python number is a float64, and would widen all that it touches.
f32 = np.float32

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
    "model/restoration/scenario.py",
)
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
_COMPILER_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")
_CACHE_NAME = "transformer-afr-kernels"
_KEPT_UNUSED_SECONDS = 90 * 86_400
_PACKAGE = Path(pipeline.__file__).parent
_LOADING = threading.Lock()


def compiled(function: Function) -> Function:
    """Return a kernel that Python calls: cached, free of the GIL. Sums may be reordered; NaN and infinity survive."""
    return cast(Function, Kernel(unwrap(function)))


def merged(function: Function) -> Function:
    """Return a kernel that other kernels call, merged into them before they are optimised.

    A plain call would leave two copies, optimised once and twice, whose last bits differ.
    """
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def separate(function: Function) -> Function:
    """Return a kernel that other kernels call without merging it. Only for one that does no float arithmetic."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Return a scalar helper for kernels. Its arithmetic keeps the order written."""
    return cast(Function, numba.njit(error_model="numpy", fastmath={"contract"}, forceinline=True)(function))


def kernel_array(values: ArrayLike) -> Float32:
    """Return values as the one array type that kernels are compiled for, copying only if need be."""
    array = np.asarray(values, np.float32, order="C")
    return array if array.flags.writeable and array.flags.aligned else array.copy()


class Kernel:
    """A function compiled, or loaded, at its first call with each set of argument types."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self._function = function
        self._sources = [Path(function.__code__.co_filename), *(_PACKAGE / name for name in SHARED_SOURCES)]
        self._stamps = _stamps(self._sources)
        self._by_quick_types: dict[tuple[Any, ...], Any] = {}
        self.by_types: dict[tuple[Any, ...], Any] = {}  # numba's dispatchers

    def __call__(self, *arguments: Any) -> Any:
        quick_types = _quick_types(arguments)
        if (dispatcher := self._by_quick_types.get(quick_types)) is not None:
            return dispatcher(*arguments)
        types = tuple(map(numba.typeof, arguments))
        with _LOADING:
            if types in self.by_types:
                result = self.by_types[types](*arguments)
            else:
                self.by_types[types], result = self._first_call(arguments)
            self._by_quick_types[quick_types] = self.by_types[types]
        return result

    def _first_call(self, arguments: tuple[Any, ...]) -> tuple[Any, Any]:
        """Return a dispatcher for these arguments, and its result. An OSError comes before the kernel has run."""
        with suppress(OSError), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as temporary:
            draft, name = Path(temporary), self._archive_name()
            if name and (dispatcher := _caching_in(draft, self._function)):
                _unpack(name, draft)
                loaded = _files(draft)
                result = dispatcher(*arguments)
                with suppress(OSError):
                    if (files := _files(draft)) != loaded:
                        _pack(name, files)
                return dispatcher, result
        dispatcher = separate(self._function)
        return dispatcher, dispatcher(*arguments)

    def _archive_name(self) -> Path | None:
        """Return MODULE.INSTALL-GENERATION/KERNEL-SETTINGS.zip, or None if the files may not be the loaded code."""
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        generation = digest(versions, *(path.read_bytes() for path in self._sources)).hex()
        stamps = _stamps(self._sources)
        if not stamps or stamps != self._stamps or max(stamps)[0] >= pipeline._IMPORTED_AT:
            return None
        install = digest(sys.prefix, self._sources[0]).hex()[:12]
        settings = digest([getattr(numba.config, name, None) for name in _COMPILER_SETTINGS]).hex()[:12]
        return Path(
            f"{self._sources[0].stem}.{install}-{generation}", f"{self._function.__name__}-{settings}.zip"
        )


def _quick_types(values: tuple[Any, ...]) -> tuple[Any, ...]:
    """Return a key that tells apart all the types that `numba.typeof` does, which is too slow for every call."""
    return tuple(
        [
            (value.dtype, value.ndim, value.flags.num)
            if isinstance(value, np.ndarray)
            else (type(value), *map(type, value))
            if isinstance(value, tuple)
            else type(value)
            for value in values
        ]
    )


def _stamps(paths: list[Path]) -> list[tuple[float, int]]:
    """Return when each file last changed, and which file it is. Nothing if one is missing."""
    try:
        found = [path.stat() for path in paths]
    except OSError:
        return []
    return [(status.st_mtime if os.name == "nt" else status.st_ctime, status.st_ino) for status in found]


def _caching_in(folder: Path, function: Callable[..., Any]) -> Any:
    """Return a dispatcher whose cache is in this empty folder, or None if numba would keep it elsewhere."""
    users_choice = getattr(numba.config, "CACHE_DIR", "")  # NUMBA_CACHE_DIR, which is read when decorating
    numba.config.CACHE_DIR = str(folder)
    try:
        dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return None
    finally:
        numba.config.CACHE_DIR = users_choice
    return dispatcher if any(folder.iterdir()) else None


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

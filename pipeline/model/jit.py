"""Compiled kernels kept on disk, one checksummed file each, so that only the first run pays.

numba's own cache watches only the file that defines a kernel, so it serves stale code once a helper or a
constant changes elsewhere. It also gives up without a writable home, and two writers can cross its index.
"""

import os
import pickle
import stat
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import config
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from pipeline.fingerprint import digest
from pipeline.model.kernel_digest import Untraceable, argument_layout, kernel_digest

_NAME = "transformer-afr-kernels"
_COMPILER_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")
_KEPT_SECONDS = {".kernel": 90 * 86_400, ".partial": 3_600}  # since last used
_CHECKSUM_BYTES = len(digest())


class KernelCache(NullCache):  # type: ignore[misc]
    """Stands in for one kernel's numba cache. Whatever goes wrong on disk costs a compilation, no more."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        with suppress(Untraceable):
            name = self._file_name(sig, target_context.codegen())
            for folder in _folders():
                if payload := _read(folder / name):
                    return CompileResult._rebuild(target_context, *pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals or cres.lifted:  # holds addresses in this process
            return
        with suppress(Untraceable, OSError):
            name = self._file_name(sig, cres.codegen)
            for folder in filter(_writable, _folders()):
                _clear_old(folder, name)
                _write(folder / name, dumps(cres._reduce()))

    def _file_name(self, sig: Any, codegen: Any) -> str:
        """Return KERNEL-GENERATION-VARIANT. Installs that share a folder leave each other's files alone."""
        function = self._kernel.py_func
        kernel = digest(sys.prefix, function.__code__.co_filename, function.__qualname__).hex()[:12]
        settings = [getattr(config, name, None) for name in _COMPILER_SETTINGS]
        variant = digest(argument_layout(sig), codegen.magic_tuple(), settings).hex()[:16]
        return f"{function.__name__}.{kernel}-{kernel_digest(self._kernel)}-{variant}.kernel"


def _candidates() -> Iterator[tuple[Path, int]]:
    """Yield the places for a cache, best first, each with the mode to create it with."""
    if config.CACHE_DIR:
        yield Path(config.CACHE_DIR, _NAME), 0o755
    yield Path(__file__).parent / "__pycache__" / _NAME, 0o755
    with suppress(RuntimeError):  # a user with no home
        base = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME", "")
        yield (Path(base) if Path(base).is_absolute() else Path.home() / ".cache") / _NAME, 0o700
    with suppress(OSError):  # no temp folder
        yield Path(tempfile.gettempdir(), _NAME if os.name == "nt" else f"{_NAME}-{os.geteuid()}"), 0o700


def _folders() -> Iterator[Path]:
    """Yield the trusted folders up to the first writable one: a read-only image may come with a full cache."""
    for folder, mode in _candidates():
        try:
            folder.mkdir(mode, parents=True, exist_ok=True)
            status = folder.lstat()
        except OSError:
            continue
        if stat.S_ISDIR(status.st_mode) and _trusted(status):
            yield folder
            if _writable(folder):
                return


def _writable(folder: Path) -> bool:
    return os.access(folder, os.W_OK | os.X_OK)


def _trusted(status: os.stat_result) -> bool:
    """Loading a kernel runs it, so nobody but this user and root may have been able to write it."""
    return os.name == "nt" or (status.st_uid in (0, os.geteuid()) and not status.st_mode & 0o022)


def _read(path: Path) -> bytes | None:
    with suppress(OSError), path.open("rb") as file:
        if _trusted(os.fstat(file.fileno())):
            checksum, payload = file.read(_CHECKSUM_BYTES), file.read()
            if checksum == digest(path.name, payload):
                with suppress(OSError):
                    os.utime(path)
                return payload
    return None


def _write(path: Path, payload: bytes) -> None:
    partial = path.with_name(f"{uuid.uuid4().hex}.partial")
    try:
        partial.touch(0o644, exist_ok=False)
        partial.write_bytes(digest(path.name, payload) + payload)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _clear_old(folder: Path, name: str) -> None:
    """Remove this kernel's other generations, what killed writers left, and what has long gone unused."""
    kernel, generation, _ = name.split("-")
    for path in folder.iterdir():
        if path.suffix in _KEPT_SECONDS:
            replaced = path.name.startswith(f"{kernel}-") and f"-{generation}-" not in path.name
            with suppress(OSError):
                if replaced or time.time() - path.stat().st_mtime > _KEPT_SECONDS[path.suffix]:
                    path.unlink()

"""A durable, bounded file of JSON records, one a line, that can be read at any moment without a lock."""

import fcntl
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from pipeline.disk import atomic_write

Record = dict[str, Any]

MOST_BYTES = 1_000_000
# The file ends in blanks that later records overwrite, so that a full disk can still be recorded.
_RESERVE_BYTES = 16_384


def read(path: Path) -> list[Record]:
    """Return the whole records, oldest first, passing over torn ones."""
    records = []
    with suppress(FileNotFoundError):
        for line in path.read_bytes().split(b"\n"):
            with suppress(ValueError):
                records.append(json.loads(line))
    return [record for record in records if isinstance(record, dict)]


def append(path: Path, record: Record) -> None:
    path.parent.mkdir(exist_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        with suppress(OSError):  # some network file systems cannot lock a folder
            fcntl.flock(folder, fcntl.LOCK_EX)
        with suppress(OSError):
            _trim(path)
        with os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT, 0o666), "r+b", buffering=0) as file:
            content = file.read()
            end = len(content.rstrip(b" \n\0"))
            line = b"\n" * bool(end) + json.dumps(record).encode() + b"\n"
            file.seek(end)
            while line:
                line = line[file.write(line) :]
            with suppress(OSError):
                file.write(b" " * _RESERVE_BYTES)
            os.fsync(file.fileno())
        os.fsync(folder)
    finally:
        os.close(folder)


def _trim(path: Path) -> None:
    """Drop the older half of a file that has outgrown its bound."""
    if path.stat().st_size <= MOST_BYTES:
        return
    with atomic_write(path, sole_writer=True) as draft:
        draft.write_bytes(path.read_bytes()[-MOST_BYTES // 2 :].partition(b"\n")[2])

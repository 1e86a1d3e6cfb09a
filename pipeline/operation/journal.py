"""A durable, bounded file of JSON records, one a line, that can be read at any moment without a lock."""

import json
import os
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from pipeline.disk import atomic_write, sync
from pipeline.file_lock import file_lock

Record = dict[str, Any]

MOST_BYTES = 1_000_000
# The file ends in blanks that later records overwrite, so that a full disk can still be recorded.
_RESERVE_BYTES = 16_384
_WAIT_S = 30.0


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
    with ExitStack() as held:
        with suppress(OSError):  # a record matters more than its lock
            held.enter_context(file_lock(path.with_name(".lock"), _WAIT_S))
        with suppress(OSError):
            _trim(path)
        path.open("ab").close()
        with path.open("r+b", buffering=0) as file:
            content = file.read()
            end = len(content.rstrip(b" \n\0"))
            line = b"\n" * bool(end) + json.dumps(record).encode() + b"\n"
            file.seek(end)
            while line:
                line = line[file.write(line) :]
            with suppress(OSError):
                file.write(b" " * _RESERVE_BYTES)
            os.fsync(file.fileno())
    sync(path.parent)


def _trim(path: Path) -> None:
    """Drop the older half of a file that has outgrown its bound."""
    if path.stat().st_size <= MOST_BYTES:
        return
    with atomic_write(path, sole_writer=True) as draft:
        draft.write_bytes(path.read_bytes()[-MOST_BYTES // 2 :].partition(b"\n")[2])

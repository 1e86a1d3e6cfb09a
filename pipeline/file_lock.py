"""The system's lock on a file, which it drops however the holder ends."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def file_lock(path: Path, wait_s: float = 0, *, create: bool = True) -> Iterator[bool]:
    """Yield whether the lock was won within `wait_s`. Without `create`, the right to read is enough."""
    # Here, because `afr sql` loads this module and must start at once.
    # FileLock itself must write, and may fall back on a marker file that outlasts a kill.
    from filelock import lock_descriptor, unlock_descriptor

    try:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT * create, 0o666)  # NFS locks only for a writer
    except OSError:
        if create:
            raise
        descriptor = os.open(path, os.O_RDONLY)
    try:
        deadline = time.monotonic() + wait_s
        while not (won := lock_descriptor(descriptor, blocking=False)) and time.monotonic() < deadline:
            time.sleep(0.002)
        try:
            yield won
        finally:
            if won:
                unlock_descriptor(descriptor)  # Windows may be slow to notice a mere close
    finally:
        os.close(descriptor)

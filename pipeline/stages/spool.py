"""Results that a later step needs, kept on disk so that memory does not limit the fleet."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

_LENGTH_BYTES = 4
_BUFFER_BYTES = 2**17


class Spool:
    """For one thread."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._end, self._at_end = file, 0, True

    def add(self, content: bytes) -> int:
        """Return the place at which `read` finds this again."""
        if not self._at_end:  # a seek empties the buffer
            self._file.seek(self._end)
        place, self._at_end = self._end, True
        self._end += self._file.write(len(content).to_bytes(_LENGTH_BYTES) + content)
        return place

    def read(self, place: int) -> bytes:
        self._at_end = False
        self._file.seek(place)
        return self._file.read(int.from_bytes(self._file.read(_LENGTH_BYTES)))


@contextmanager
def open_spool(folder: Path) -> Iterator[Spool]:
    """The system deletes the file, however the process ends."""
    file = tempfile.TemporaryFile(buffering=_BUFFER_BYTES, dir=folder)  # noqa: SIM115
    try:
        yield Spool(file)
    finally:
        with suppress(OSError):  # a full disk may be why we are here
            file.close()

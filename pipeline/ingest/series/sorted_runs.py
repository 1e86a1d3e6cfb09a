"""Keeps sorted runs of readings in a scratch file, column by column."""

import os
from dataclasses import dataclass
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.arrays import Integers

# Keys are kept in memory as even stretches if those are this long on average.
STRETCH_ROWS = 500


class SpillRecords(NamedTuple):
    key: Integers
    fold_s: NDArray[Any]
    values: NDArray[Any]  # a column for each quantity


def joined(parts: list[SpillRecords]) -> SpillRecords:
    return parts[0] if len(parts) == 1 else SpillRecords(*map(np.concatenate, zip(*parts, strict=True)))


class _Stored:
    """A column in the file. One of zeros takes no room."""

    def __init__(self, file: IO[bytes], column: NDArray[Any]) -> None:
        self._file, self._dtype, self._shape = file, column.dtype, column.shape[1:]
        self._row_bytes = column[:1].nbytes
        data = column.reshape(-1).view(np.uint8)
        self._offset = file.seek(0, os.SEEK_END) if data.any() else None
        if self._offset is not None:
            file.write(data.data)

    def read(self, start: int, end: int) -> NDArray[Any]:
        if self._offset is None:
            return np.zeros((end - start, *self._shape), self._dtype)
        self._file.seek(self._offset + start * self._row_bytes)
        data = self._file.read((end - start) * self._row_bytes)
        return np.frombuffer(data, self._dtype).reshape(end - start, *self._shape)


@dataclass(frozen=True)
class _Stretches:
    """Keys that mostly rise by one step."""

    step: int
    edges: Integers
    firsts: Integers

    def read(self, start: int, end: int) -> Integers:
        key = np.repeat(self.firsts - self.edges[:-1] * self.step, np.diff(self.edges.clip(start, end)))
        key += np.arange(start * self.step, end * self.step, self.step)
        return key


def _stretches(key: Integers) -> _Stretches | None:
    gaps = np.diff(key)
    step = int(np.median(gaps[:101])) if len(gaps) else 0
    if not 0 < step <= 86_400:
        return None
    starts = np.append(0, np.flatnonzero(gaps != step) + 1)
    if len(starts) * STRETCH_ROWS > len(key):
        return None
    return _Stretches(step, np.append(starts, len(key)), key[starts])


class SortedRun:
    """Records grouped by series. A file in order of time has every series in every run, so their list is stored too."""

    def __init__(self, file: IO[bytes], records: SpillRecords, codes: Integers, edges: Integers) -> None:
        self._series, self._count = (_Stored(file, codes), _Stored(file, edges)), len(codes)
        key = _stretches(records.key) or _Stored(file, records.key)
        self._columns = key, _Stored(file, records.fold_s), _Stored(file, records.values)

    def series(self) -> tuple[Integers, Integers]:
        """Return `codes` and `edges`: `codes[i]` has the rows from `edges[i]` to `edges[i + 1]`."""
        codes, edges = self._series
        return codes.read(0, self._count), edges.read(0, self._count + 1)

    def read(self, start: int, end: int) -> SpillRecords:
        return SpillRecords(*(column.read(start, end) for column in self._columns))

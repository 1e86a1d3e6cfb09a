"""Readings in any order become hourly means, in order of id, in bounded memory."""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa

from pipeline.arrays import Flags, Float32, Float64, Integers
from pipeline.ingest.cells.date_spellings import DAY_S
from pipeline.ingest.cells.timestamps import EARLIEST_S
from pipeline.ingest.cells.values import distinct, flags
from pipeline.ingest.rejects import Verdicts
from pipeline.ingest.series.sorted_runs import SortedRun, SpillRecords, joined

RUN_ROWS = 1_000_000
_ORIGIN_S = EARLIEST_S - 2 * DAY_S
_TIME_BITS = 34  # a key is a series' number above the seconds since the origin: 544 years
_TIME_MASK = (1 << _TIME_BITS) - 1


@dataclass(frozen=True)
class HourlyMeans:
    """The measured hours of some whole series, sorted by series and hour."""

    names: list[str]
    series: Integers  # indexes `names`
    hour: Integers
    means: Float64  # a column for each quantity
    conflicts: int  # readings at the same instant as another, with a different value


@dataclass(frozen=True)
class SortedReadings:
    """Every reading of a few series, sorted by series and time."""

    series: Integers
    time_s: Integers
    values: Float64
    weight: Float64 | None = None  # within the hour; None: equal


Adjust = Callable[[list[str], SortedReadings], SortedReadings]
Settle = Callable[
    [list[str], SortedReadings], None
]  # deals, in place, with readings that contradict each other


class ReadingSorter:
    """Collects a file's readings; past a million rows they wait in a nameless scratch file."""

    def __init__(
        self, id_column: str, scratch: Path | None, *, precise: bool = False, repeats: str | None = None
    ) -> None:
        self._id_column, self._scratch, self._repeats = id_column, scratch, repeats
        self._float = "f8" if precise else "f4"
        self._codes: dict[str, int] = {}
        self._rank = np.empty(0, np.int64)
        self._waiting: list[SpillRecords] = []
        self._runs: list[SortedRun] = []
        self._file: IO[bytes] | None = None

    def add(self, batch: pa.RecordBatch, values: list[Float64], verdicts: Verdicts) -> None:
        """Take the good rows of a batch, after refusing those with a reading but no id or time."""
        ids = batch[self._id_column]
        ids = ids if pa.types.is_dictionary(ids.type) else distinct(ids)
        codes = [
            -1 if name is None else self._codes.setdefault(name, len(self._codes))
            for name in ids.dictionary.to_pylist()
        ]
        code = np.array([*codes, -1]).take(ids.indices.fill_null(len(codes)).to_numpy())
        no_id, no_time = code < 0, flags(batch["time"].is_null())
        has_reading = ~np.logical_and.reduce([np.isnan(column) for column in values])
        verdicts.refuse(no_id & has_reading, f"{self._id_column} is empty")
        verdicts.refuse(no_time & has_reading, "time is empty")
        keep = verdicts.good & ~no_id & ~no_time
        rows: slice | Flags = slice(None) if keep.all() else keep
        key = code[rows]
        key <<= _TIME_BITS
        key += batch["time"].fill_null(0).to_numpy()[rows]
        key -= _ORIGIN_S
        kept = np.empty((len(key), len(values)), self._float)
        for position, column in enumerate(values):
            kept[:, position] = column[rows]
        fold_s = batch["fold_s"].to_numpy()[rows].astype(np.int32, copy=False)
        self._waiting.append(SpillRecords(key, fold_s, kept))
        if sum(len(part.key) for part in self._waiting) >= RUN_ROWS:
            self._spill()

    def hourly(
        self, *, squared: bool = False, adjust: Adjust | None = None, settle: Settle | None = None
    ) -> Iterator[HourlyMeans]:
        """Yield each hour's mean (or mean square), about a million readings at a time."""
        names = self.names()
        for readings, conflicts in self.in_order():
            if conflicts and settle:
                settle(names, readings)
            adjusted = adjust(names, readings) if adjust and len(readings.series) else readings
            yield _reduce(names, adjusted, conflicts, squared)

    def names(self) -> list[str]:
        return sorted(self._codes)

    def in_order(self) -> Iterator[tuple[SortedReadings, int]]:
        """Yield whole series, numbered as in `names`, with the count of readings that contradict another."""
        if self._file is None:
            groups: Iterator[SpillRecords] = iter([self._take_waiting()] if self._waiting else [])
        else:
            groups = self._read_back()
        rank = self._ranks()
        moves = (rank - np.arange(len(rank))) << _TIME_BITS
        for key, fold_s, values in groups:
            if len(key):
                ranked = key + moves[key >> _TIME_BITS] if moves.any() else key
                yield _sort(ranked, fold_s, values, self._repeats)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _ranks(self) -> Integers:
        if len(self._rank) != len(self._codes):
            self._rank = np.empty(len(self._codes), np.int64)
            self._rank[[self._codes[name] for name in sorted(self._codes)]] = np.arange(len(self._codes))
        return self._rank

    def _take_waiting(self) -> SpillRecords:
        records = joined(self._waiting)
        self._waiting = []
        return records

    def _spill(self) -> None:
        if self._file is None:
            self._file = tempfile.TemporaryFile(dir=self._scratch)  # noqa: SIM115 (see close)
        records, ranks = self._take_waiting(), self._ranks()
        if not len(records.key):
            return
        code = records.key >> _TIME_BITS
        starts = run_starts(code)
        if (np.diff(ranks[code[starts]]) < 0).any():
            order = np.argsort(ranks.astype(np.min_scalar_type(len(ranks)))[code], kind="stable")
            records, code = SpillRecords(*(column.take(order, axis=0) for column in records)), code[order]
            starts = run_starts(code)
        self._runs.append(SortedRun(self._file, records, code[starts], np.append(starts, len(code))))

    def _read_back(self) -> Iterator[SpillRecords]:
        if self._waiting:
            self._spill()
        rank = self._ranks()
        counts = np.zeros(len(rank), np.int64)
        for codes, edges in map(SortedRun.series, self._runs):
            counts[rank[codes]] += np.diff(edges)
        cuts = np.append(run_starts((np.cumsum(counts) - counts) // RUN_ROWS), len(rank))
        places = np.array(
            [edges[np.searchsorted(rank[codes], cuts)] for codes, edges in map(SortedRun.series, self._runs)]
        )
        for starts, ends in pairwise(column.tolist() for column in places.T):
            spans = zip(self._runs, starts, ends, strict=True)
            if parts := [run.read(start, end) for run, start, end in spans if end > start]:
                records = joined(parts)
                parts.clear()
                yield records


def run_starts(values: Integers) -> Integers:
    """Return where each run of equal values starts."""
    return np.flatnonzero(np.concatenate(([True], values[1:] != values[:-1])))


def _sort(
    key: Integers, fold_s: Integers, values: Float32, repeats: str | None
) -> tuple[SortedReadings, int]:
    if fold_s.any():
        key, values = _unfold(key, fold_s, values)
    if (key[1:] < key[:-1]).any():
        order = np.argsort(key, kind="stable" if repeats == "last" else None)
        key, values = key[order], values[order]
    blank = np.isnan(values).all(axis=1)
    if blank.any():
        key, values = key[~blank], values[~blank]
    conflicts = 0
    if repeats in ("sum", "last") and len(key):
        starts = run_starts(key)
        lasts = np.append(starts[1:], len(key)) - 1
        key, values = (
            key[starts],
            values[lasts] if repeats == "last" else np.add.reduceat(values, starts, dtype=float),
        )
    elif (key[1:] == key[:-1]).any():
        # Sorting by value too makes the sums the same for every order of rows.
        order = np.lexsort((*values.T, key))
        key, values = key[order], values[order]
        same = ((values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))).all(axis=1)
        keep = np.concatenate(([True], (key[1:] != key[:-1]) | ~same))
        key, values = key[keep], values[keep]
        conflicts = int(np.count_nonzero(key[1:] == key[:-1]))
    time_s = key & _TIME_MASK
    time_s += _ORIGIN_S
    return SortedReadings(key >> _TIME_BITS, time_s, values.astype(np.float64)), conflicts


def _reduce(names: list[str], readings: SortedReadings, conflicts: int, squared: bool) -> HourlyMeans:
    # The arrays are this function's own, and reusing them saves time and memory.
    series, hour = readings.series, np.floor_divide(readings.time_s, 3600, out=readings.time_s)
    means = np.square(readings.values, out=readings.values) if squared else readings.values
    shared_hour = (hour[1:] == hour[:-1]) & (series[1:] == series[:-1])
    if shared_hour.any():
        starts, known = np.flatnonzero(np.concatenate(([True], ~shared_hour))), ~np.isnan(means)
        weight = known if readings.weight is None else known * readings.weight[:, None]
        count = np.add.reduceat(weight, starts, dtype=np.float64)
        means = np.add.reduceat(np.where(known, means, 0) * weight, starts) / np.where(count, count, np.nan)
        series, hour = series[starts], hour[starts]
    return HourlyMeans(names, series, hour, means, conflicts)


def _unfold(key: Integers, fold_s: Integers, values: Float32) -> tuple[Integers, Float32]:
    """Place the readings of the hour that occurs twice when the clocks go back.

    Only their order tells them apart. Where a series runs neither forwards nor backwards, both hours
    get all of them. A negative `fold_s` marks a time that is the later one unless it is given twice.
    """
    order = np.argsort(key >> _TIME_BITS, kind="stable")
    key, fold_s, values = key[order], fold_s[order], values[order]
    plain = key[fold_s == 0]
    series, step = plain[1:] >> _TIME_BITS, np.diff(plain)
    within = series == plain[:-1] >> _TIME_BITS
    rises, falls = (
        np.bincount(series[within & moves], minlength=(key[-1] >> _TIME_BITS) + 1)
        for moves in (step > 0, step < 0)
    )
    key, fold_s = _unfold_drifting(key, fold_s, rises > 10 * falls)
    rows = np.flatnonzero(fold_s)
    if not len(rows):
        return key, values
    rows = rows[np.argsort(key[rows], kind="stable")]
    starts = run_starts(key[rows])
    size = np.diff(np.append(starts, len(rows)))
    turn, size = np.arange(len(rows)) - np.repeat(starts, size), np.repeat(size, size)
    rises, falls = rises[key[rows] >> _TIME_BITS], falls[key[rows] >> _TIME_BITS]
    turn = np.where(falls > rises, size - 1 - turn, turn)
    # A few steps the other way are exports joined end to end, not a shuffle.
    shuffled = (np.minimum(rises, falls) * 10 > rises + falls) & (size > 1)
    moves = np.where(fold_s[rows] > 0, 2 * turn >= size, turn < size // 2)
    moved, both = rows[~shuffled & moves], rows[shuffled]
    key[moved] += fold_s[moved]
    return np.concatenate((key, key[both] + fold_s[both])), np.concatenate((values, values[both]))


def _unfold_drifting(key: Integers, fold_s: Integers, forwards: Flags) -> tuple[Integers, Integers]:
    """Stamps that drift never repeat exactly: the second hour starts where they stop advancing."""
    rows = np.flatnonzero(fold_s > 0)
    for night in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
        if len(night) and night[0] and forwards[key[night[0]] >> _TIME_BITS]:
            stalls = np.flatnonzero(np.abs(key[night] - key[night - 1] + 1900) < 1930)
            if len(stalls) == 1 and ((key[night[0] - 1 : night[-1] + 1] & _TIME_MASK) % 60).any():
                key[night[stalls[0] :]] += fold_s[night[stalls[0] :]]
                fold_s[night] = 0
    return key, fold_s

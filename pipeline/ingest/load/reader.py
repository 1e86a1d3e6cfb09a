"""Load: the choice of a layout, the checks on its readings, and its hourly blocks.

Beyond the reader's contract, a batch may hold interval energy (`load_kwh` with `load_kvarh`, or
`load_kvah`), and its schema's metadata says when its times end their intervals.
"""

import hashlib
from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa

from pipeline.arrays import Flags, Float64, Integers
from pipeline.ingest.cells.values import check_range, floats
from pipeline.ingest.contract import CanonicalRows, Description, Source, show
from pipeline.ingest.files.streaming import prefetched
from pipeline.ingest.files.table import CellTable
from pipeline.ingest.load import column_per_unit, row_per_day, row_per_time
from pipeline.ingest.load.intervals import Spacing
from pipeline.ingest.load.sheet import ENDING, LoadSheet
from pipeline.ingest.rejects import RowCounts, Verdicts
from pipeline.ingest.series.hourly_means import ReadingSorter
from pipeline.warnings.files import (
    CONFLICTING_READINGS,
    ENERGY_READ_AS_REGISTER,
    ENERGY_SINGLE_READING,
    LOAD_ALL_BLANK,
    LOAD_COARSER_THAN_HOURLY,
)
from pipeline.wording import first_few

BLOCK_HOURS = 1 << 13
_LARGEST = {"load_pu": 10.0, "load_kva": 5e7, "load_kw": 5e7, "load_kvar": 5e7}
_ENERGIES = {"load_kvah": 1e12, "load_kwh": 1e12, "load_kvarh": 1e12}


def read_load(source: Source, table: CellTable) -> CanonicalRows:
    sheet = LoadSheet(source, table)
    convert = row_per_day.reader(sheet) or row_per_time.reader(sheet) or column_per_unit.reader(sheet)
    batches = (part for batch in table.batches for part in convert(batch))
    return CanonicalRows(table.description, batches, table.settle_rejects)


def load_blocks(
    reading: CanonicalRows, tally: RowCounts, scratch: Path | None
) -> Iterator[tuple[str, pa.Table]]:
    """Yield blocks of hourly RMS magnitudes, each with the name of its quantity."""
    description, stored = reading.description, False
    conflicts = measured = adjacent = 0
    kinds: dict[tuple[str, ...], tuple[ReadingSorter, Spacing]] = {}
    with ExitStack() as stack:
        for batch in stack.enter_context(closing(prefetched(reading.batches))):
            verdicts = Verdicts(batch)
            names = tuple(name for name in _LARGEST | _ENERGIES if name in batch.schema.names)
            if names not in kinds:
                energy = names[0] in _ENERGIES
                sorter = stack.enter_context(closing(ReadingSorter("unit_id", scratch, precise=energy)))
                kinds[names] = sorter, Spacing(tally.source, energy)
            sorter, spacing = kinds[names]
            spacing.ending |= batch.schema.metadata == ENDING
            sorter.add(batch, _magnitudes(batch, names, verdicts), verdicts)
            tally.add(verdicts)
        tally.finish()
        for names, (sorter, spacing) in kinds.items():
            quantity = "load_kva" if len(names) == 2 else names[0].removesuffix("h")
            groups = prefetched(sorter.hourly(squared=True, adjust=spacing))
            for hours in stack.enter_context(closing(groups)):
                conflicts += hours.conflicts
                measured += int(np.count_nonzero(hours.series[1:] == hours.series[:-1]))
                adjacent += int(np.count_nonzero(np.diff(hours.hour) == 1))
                squares = hours.means.sum(axis=1) if spacing.energy else hours.means[:, 0]
                parts = [(quantity, squares)]
                if len(names) == 2:
                    # An hour with no kvar stays in kW, for the power factor to be applied when it is read.
                    real = hours.means[:, 0 if spacing.energy else 1]
                    parts.append(("load_kw", np.where(np.isnan(squares), real, np.nan)))
                for name, values in parts:
                    if (rows := ~np.isnan(values)).any():
                        keep: slice | Flags = slice(None) if rows.all() else rows
                        rms = np.sqrt(values[keep])
                        stored = True
                        yield (
                            "load_blocks",
                            _blocks(hours.names, hours.series[keep], hours.hour[keep], rms, name),
                        )
            _describe(spacing, description)
    if conflicts:
        description.warn(CONFLICTING_READINGS(count=conflicts))
    if not stored:
        description.warn(LOAD_ALL_BLANK())
    if measured > 20 and adjacent * 10 < measured:
        description.warn(LOAD_COARSER_THAN_HOURLY())


def _describe(spacing: Spacing, description: Description) -> None:
    if steps := sorted(spacing.steps_s - {0}):
        ends = " to ".join(f"{step / 60:.4g}" for step in sorted({steps[0], steps[-1]}))
        description.notes.append(f"readings are {ends} minutes apart; each hour is their root mean square")
    if spacing.energy:
        description.notes.append("energy is divided by the length of its interval")
    if spacing.drifted:
        description.notes.append(f"{spacing.drifted:,} times that drift were moved to the nearest step")
    for warning, ids in ((ENERGY_READ_AS_REGISTER, spacing.registers), (ENERGY_SINGLE_READING, spacing.lone)):
        if ids:
            description.warn(warning(ids=first_few(map(show, ids), 5)))


def _magnitudes(batch: pa.RecordBatch, names: tuple[str, ...], verdicts: Verdicts) -> list[Float64]:
    """Return the magnitudes; with kvar, also the kW of the readings that lack it."""
    given = [floats(batch[name]) for name in names]
    for name, values in zip(names, given, strict=True):
        largest = (_LARGEST | _ENERGIES)[name]
        check_range(values, name, -largest, largest, verdicts)
    # Registers are differenced first, so energies stay apart.
    if len(given) == 1 or names[0] in _ENERGIES:
        return [np.abs(values) for values in given]
    real, reactive = given
    return [np.hypot(real, reactive), np.where(np.isnan(reactive), np.abs(real), np.nan)]


def _blocks(names: list[str], series: Integers, hour: Integers, rms: Float64, quantity: str) -> pa.Table:
    """Pack each unit's hours into blocks that end at multiples of BLOCK_HOURS and have no gap at an end."""
    block = hour // BLOCK_HOURS
    starts = np.flatnonzero(np.append(True, (series[1:] != series[:-1]) | (block[1:] != block[:-1])))
    counts = np.diff(np.append(starts, len(hour)))
    first, last = hour[starts], hour[starts + counts - 1]
    offsets = np.concatenate(([0], np.cumsum(last - first + 1)))
    if offsets[-1] == len(hour) and np.count_nonzero(hour[1:] <= hour[:-1]) == np.count_nonzero(
        first[1:] <= last[:-1]
    ):  # every block rises hour by hour
        packed = rms.astype("<f4")
    else:
        packed = np.full(offsets[-1], np.nan, "<f4")
        packed[hour + np.repeat(offsets[:-1] - first, counts)] = rms
    digests = b"".join(
        hashlib.blake2b(
            packed[a:b].data, digest_size=8, salt=b"%d" % start, person=quantity.encode()
        ).digest()
        for start, (a, b) in zip(first.tolist(), pairwise(offsets.tolist()), strict=True)
    )
    buffers = [None, pa.py_buffer(offsets * 4), pa.py_buffer(packed)]
    return pa.table(
        {
            "unit_id": [names[code] for code in series[starts].tolist()],
            "quantity": pa.repeat(quantity, len(starts)),
            "first_hour": first,
            "last_hour": last,
            "hours": counts,
            "digest": np.frombuffer(digests, "<u8"),
            "readings": pa.Array.from_buffers(pa.large_binary(), len(starts), buffers),
        }
    )

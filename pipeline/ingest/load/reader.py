"""Load: the choice of a layout, the checks on its readings, and its hourly blocks.

Beyond the reader's contract, a batch may hold interval energy (`load_kwh` with `load_kvarh`, or
`load_kvah`) or reactive power alone, and its schema's metadata says when its times end their intervals.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa

from pipeline.arrays import Flags, Float64, Integers
from pipeline.ingest.contract import CanonicalRows, Source
from pipeline.ingest.files.streaming import prefetched
from pipeline.ingest.files.table import CellTable
from pipeline.ingest.load import column_per_unit, row_per_day, row_per_time
from pipeline.ingest.load.intervals import Spacing
from pipeline.ingest.load.meter_series import MeterSeries, meter_tables
from pipeline.ingest.load.netting import Netting
from pipeline.ingest.load.repeats import Repeats
from pipeline.ingest.load.sheet import ENDING, ENERGIES, LoadSheet, checked_values, quantities
from pipeline.ingest.meters.privacy import discreet
from pipeline.ingest.rejects import RowCounts, Verdicts
from pipeline.ingest.series.hourly_means import ReadingSorter
from pipeline.warehouse.write import block_digest
from pipeline.warnings.files import (
    LOAD_ALL_BLANK,
    LOAD_COARSER_THAN_HOURLY,
)

BLOCK_HOURS = 1 << 13
Store = Callable[[CanonicalRows, RowCounts, Path | None], Iterator[tuple[str, pa.Table]]]


def read_load(source: Source, table: CellTable) -> CanonicalRows:
    sheet = LoadSheet(source, table)
    convert = row_per_day.reader(sheet) or row_per_time.reader(sheet) or column_per_unit.reader(sheet)
    batches = (part for batch in table.batches for part in convert(batch))
    store: Store
    if sheet.by_meter:
        unit_by_name = sheet.id_position is None and sheet.meter_position is not None
        file_unit = sheet.own_name if unit_by_name else None
        store = partial(meter_tables, file_unit=file_unit, unused_titles=sheet.unused_titles)
    else:
        # Series named by a column's title, a sheet or a file may turn out to be meters.
        keep_signed = not sheet.has_ids and not source.options.unit_id
        store = partial(load_blocks, keep_signed=keep_signed, unused_titles=sheet.unused_titles)
    if sheet.has_channels:
        store = partial(_netted, sheet, store)
    rows = CanonicalRows(table.description, batches, table.settle_rejects, store)
    return discreet(rows) if sheet.by_meter else rows


def _netted(
    sheet: LoadSheet, store: Store, reading: CanonicalRows, tally: RowCounts, scratch: Path | None
) -> Iterator[tuple[str, pa.Table]]:
    netting = Netting(
        sheet.source, sheet.channels, Repeats(sheet.source, sheet.unused_titles), sheet.by_meter
    )
    joined = RowCounts(tally.source)
    joined.accepted = 1  # the file's own rows are counted in `tally`
    return store(replace(reading, batches=netting.batches(reading, tally, scratch)), joined, scratch)


def load_blocks(
    reading: CanonicalRows,
    tally: RowCounts,
    scratch: Path | None,
    *,
    keep_signed: bool = False,
    unused_titles: Sequence[str] = (),
) -> Iterator[tuple[str, pa.Table]]:
    """Yield blocks of hourly RMS magnitudes, each with the name of its quantity."""
    description, stored = reading.description, False
    source, measured, adjacent = tally.source, 0, 0
    repeats = Repeats(source, unused_titles)
    kinds: dict[tuple[str, ...], tuple[ReadingSorter, Spacing]] = {}
    with ExitStack() as stack:
        signed = (
            stack.enter_context(closing(MeterSeries(source, scratch, Repeats(source))))
            if keep_signed
            else None
        )
        for batch in stack.enter_context(closing(prefetched(reading.batches))):
            verdicts = Verdicts(batch)
            names = quantities(batch)
            if names not in kinds:
                energy = names[0] in ENERGIES
                sorter = stack.enter_context(
                    closing(ReadingSorter("unit_id", scratch, precise=energy, repeats=source.options.repeats))
                )
                kinds[names] = sorter, Spacing(tally.source, energy)
            sorter, spacing = kinds[names]
            spacing.ending |= batch.schema.metadata == ENDING
            sorter.add(batch, _magnitudes(batch, names, verdicts), verdicts)
            tally.add(verdicts)
            if signed:
                signed.add(batch, verdicts)
        tally.finish()
        for names, (sorter, spacing) in kinds.items():
            quantity = "load_kva" if len(names) == 2 else names[0].removesuffix("h")
            groups = prefetched(sorter.hourly(squared=True, adjust=spacing, settle=repeats.settle))
            for hours in stack.enter_context(closing(groups)):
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
            spacing.describe(description)
        if signed:
            yield from signed.copies()
    repeats.describe(description)
    if not stored:
        description.warn(LOAD_ALL_BLANK())
    if measured > 20 and adjacent * 10 < measured:
        description.warn(LOAD_COARSER_THAN_HOURLY())


def _magnitudes(batch: pa.RecordBatch, names: tuple[str, ...], verdicts: Verdicts) -> list[Float64]:
    """Return the magnitudes; with kvar, also the kW of the readings that lack it."""
    given = checked_values(batch, names, verdicts)
    # Registers are differenced first, so energies stay apart.
    if len(given) == 1 or names[0] in ENERGIES:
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
        block_digest(quantity, start, packed[a:b])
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

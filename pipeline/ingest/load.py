"""Load: its canonical table, its checks, and its hourly blocks."""

import hashlib
from collections.abc import Iterator
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa

from pipeline.hourly import Flags, Float64, Integers
from pipeline.ingest.reading import Reading, Source, Verdicts
from pipeline.ingest.series import Sorter, conflict_warnings, run_starts
from pipeline.ingest.table import Columns, Table
from pipeline.ingest.tally import Tally
from pipeline.ingest.times import instants
from pipeline.ingest.values import check_range, floats, identifiers, numbers

QUANTITIES = ("load_pu", "load_kva", "load_kw")
BLOCK_HOURS = 1 << 13
_LARGEST = {"load_pu": 10.0, "load_kva": 5e6, "load_kw": 5e6, "load_kvar": 5e6}
# Taken as magnitudes, these would pass for enormous exports.
_MISSING_MARKS = (-999.0, -999.9, -9999.0, -9999.9, -99999.0, -999999.0)


def read_table(source: Source, table: Table) -> Reading:
    columns = Columns(source, table.header, ("unit_id", "time", *_LARGEST))
    columns.require("unit_id")
    columns.require("time")
    columns.require(*QUANTITIES)
    quantity, *unused = (name for name in QUANTITIES if name in columns)
    names = [quantity, "load_kvar"] if quantity == "load_kw" and "load_kvar" in columns else [quantity]
    table.description.warnings += [f"{name} is not used, because it also has {quantity}." for name in unused]
    if names == ["load_kw"]:
        table.description.warnings += columns.near_misses()

    def convert(batch: pa.RecordBatch) -> pa.RecordBatch:
        verdicts = Verdicts(batch)
        times = instants(columns.cells(batch, "time"), source.options.timezone, verdicts)
        values = {name: numbers(columns.cells(batch, name), name, verdicts) for name in names}
        return verdicts.batch({"unit_id": identifiers(columns.cells(batch, "unit_id")), **times, **values})

    return Reading(table.description, map(convert, table.batches), table.settle_rejects)


def reduce(reading: Reading, tally: Tally, scratch: Path | None) -> Iterator[tuple[str, pa.Table]]:
    """Yield blocks of hourly RMS magnitudes, each with the name of its quantity."""
    description, quantity, stored = reading.description, "", False
    conflicts = measured = adjacent = 0
    with closing(Sorter("unit_id", scratch)) as sorter:
        for batch in reading.batches:
            verdicts = Verdicts(batch)
            quantity, magnitudes = _magnitude(batch, verdicts)
            sorter.add(batch, magnitudes, verdicts)
            tally.add(verdicts)
        tally.finish()
        for hours in sorter.hourly(squared=True):
            conflicts += hours.conflicts
            measured += int(np.count_nonzero(np.diff(hours.series) == 0))
            adjacent += int(np.count_nonzero(np.diff(hours.hour) == 1))
            complete = ~np.isnan(hours.means[:, 0])
            # An hour with no kvar at all stays in kW, for the power factor to be applied when it is read.
            for column, (name, rows) in enumerate(((quantity, complete), ("load_kw", ~complete))):
                if rows.any():
                    keep: slice | Flags = slice(None) if rows.all() else rows
                    rms = np.sqrt(hours.means[keep, column])
                    stored = True
                    yield "load_blocks", _blocks(hours.names, hours.series[keep], hours.hour[keep], rms, name)
    description.warnings += conflict_warnings(conflicts)
    if not stored:
        description.warnings.append("all its readings are blank. Check the export.")
    if measured > 20 and adjacent * 10 < measured:
        description.warnings.append(
            "its readings are more than an hour apart, and each counts for one hour only. Supply hourly load."
        )


def _magnitude(batch: pa.RecordBatch, verdicts: Verdicts) -> tuple[str, list[Float64]]:
    """Return the quantity and its magnitudes; with kvar, also the kW of the readings that lack it."""
    given = {name: floats(batch[name]) for name in _LARGEST if name in batch.schema.names}
    for name, values in given.items():
        if (values <= max(_MISSING_MARKS)).any():
            verdicts.refuse(np.isin(values, _MISSING_MARKS), f"{name} {{}} marks a missing reading", values)
        check_range(values, name, -_LARGEST[name], _LARGEST[name], verdicts)
    quantity = next(name for name in QUANTITIES if name in given)
    if quantity != "load_kw" or "load_kvar" not in given:
        return quantity, [np.abs(given[quantity])]
    real, reactive = given["load_kw"], given["load_kvar"]
    return "load_kva", [np.hypot(real, reactive), np.where(np.isnan(reactive), np.abs(real), np.nan)]


def _blocks(names: list[str], series: Integers, hour: Integers, rms: Float64, quantity: str) -> pa.Table:
    """Pack each unit's hours into blocks that end at multiples of BLOCK_HOURS and have no gap at an end."""
    starts = run_starts((series << 20) + hour // BLOCK_HOURS)
    counts = np.diff(np.append(starts, len(hour)))
    first, last = hour[starts], hour[starts + counts - 1]
    offsets = np.concatenate(([0], np.cumsum(last - first + 1)))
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

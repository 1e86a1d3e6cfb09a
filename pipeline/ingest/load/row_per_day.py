"""Load with a day in each row, and a column for each interval."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from pipeline.arrays import Flags, Float64, Integers
from pipeline.ingest.cells.date_spellings import DAY_S
from pipeline.ingest.cells.timestamps import EARLIEST_S, LATEST_S, localize
from pipeline.ingest.contract import show
from pipeline.ingest.files.table import table_batch
from pipeline.ingest.load.row_channels import RowChannels
from pipeline.ingest.load.row_times import INTERVALS_A_DAY, date_position, day_clock
from pipeline.ingest.load.sheet import Convert, LoadSheet
from pipeline.ingest.load.units import LoadUnit, split_unit
from pipeline.ingest.rejects import Verdicts

_PREFIX = r"(?:h|he|hb|hr|hour|hour ending|p|period|sp|t|int|interval|value|load|i|v|第)?[ _]?"
_AGAIN = r"(?:\s?(?:\*|[abx]|dst|\(dst\)|\(2\)|[._]1))?"
_CLOCK = re.compile(
    rf"{_PREFIX}(?:(?:1899|1900)\S+ )?(\d\d?)[:h]?(\d\d)(?::00)?\s?([ap]m)?{_AGAIN}(\s?[-–~]\s?\d\d?:\d\d)?"
)
_ORDINAL = re.compile(rf"{_PREFIX}(\d{{1,4}})[时点]?{_AGAIN}")


@dataclass(frozen=True)
class _Slots:
    positions: list[int]
    start_s: Integers  # by the clock, from midnight; DAY_S or more in the columns kept for a long day
    step_s: int
    ending: bool
    unit: LoadUnit | None


def reader(sheet: LoadSheet) -> Convert | None:
    slots = _slots(sheet)
    days = slots and day_clock(sheet, date_position(sheet))
    if not slots or not days:
        return None
    # Columns named 1 to 24 beside a time of day are units.
    if len(np.unique(np.nan_to_num(days(sheet.table.sample, Verdicts(sheet.table.sample))[0]) % DAY_S)) > 2:
        return None
    header, zone, width = sheet.table.header, sheet.source.options.timezone, len(slots.positions)
    first, last = show(header[slots.positions[0]]), show(header[slots.positions[-1]])
    sheet.notes.append(
        f"a day in each row, in {zone}: {first} to {last} {'end' if slots.ending else 'start'} "
        f"intervals of {slots.step_s // 60} minutes"
    )
    position = date_position(sheet)
    dates = (
        [position] if position is not None else [sheet.columns.positions[n] for n in ("year", "month", "day")]
    )
    channels = RowChannels(sheet, dates, slots.positions)
    ids, units = sheet.id_reader(), sheet.unit_reader(slots.unit, "its load", channels.units)
    readers, titles = sheet.cell_readers(slots.positions), pa.array([header[p] for p in slots.positions])

    def convert(batch: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
        rows = Verdicts(batch)
        day_s = days(batch, rows)[0] // DAY_S * DAY_S
        rows.refuse((day_s < EARLIEST_S + DAY_S) | (day_s >= LATEST_S), "date is before 1880 or after 2199")
        judged = table_batch(rows.line, [], rows.reasons)
        each = [Verdicts(judged) for _ in readers]
        values = np.column_stack([read(batch, own) for read, own in zip(readers, each, strict=True)])
        keep = ~np.isnan(values) | (rows.good[:, None] & ~np.column_stack([own.good for own in each]))
        time_s, fold_s = _instants(np.where(rows.good, day_s, np.nan), slots, keep & (values != 0), zone)
        absent = np.isnan(time_s) & (rows.good & ~np.isnan(day_s))[:, None]
        keep &= ~(absent & (values == 0))  # an hour that never was is often filled with zeros
        keep[:, 0] |= ~rows.good
        row, slot = np.nonzero(keep)
        reasons = pa.concat_arrays([own.reasons for own in each]).take(slot * len(batch) + row)
        verdicts = Verdicts(table_batch(rows.line.take(row), [], reasons))
        verdicts.refuse(
            absent[keep],
            f"column {{}}: this time does not exist on that day in {zone}; "
            "if this clock ignores summer time, set timezone to a fixed offset",
            titles.take(slot),
        )
        stamps = {"time": pa.array(time_s[keep], from_pandas=True).cast(pa.int64()), "fold_s": fold_s[keep]}
        (known, index), (labels, label) = units(batch), channels.read(batch)
        series = sheet.labelled(ids(batch), labels, label).take(row)
        yield from sheet.by_unit(
            verdicts.batch({"unit_id": series, **stamps}),
            values[keep],
            (known, index[row]),
            (labels, label[row]),
        )

    size = max(1, 1_000_000 // width)
    return lambda batch: (
        part for at in range(0, len(batch), size) for part in convert(batch.slice(at, size))
    )


def _slots(sheet: LoadSheet) -> _Slots | None:
    header = sheet.table.header
    if not len(header) >= 24:
        return None
    split = [split_unit(title) for title in header]
    labels = [unicodedata.normalize("NFKC", label).lower() for label, _ in split]
    clocks = {p: found for p, label in enumerate(labels) if (found := _CLOCK.fullmatch(label))}
    numbers = {p: int(found[1]) for p, label in enumerate(labels) if (found := _ORDINAL.fullmatch(label))}
    given = sheet.source.options.hour_ending
    seconds = np.array(
        [
            (int(m[1]) % 12 + 12 * (m[3] == "pm") if m[3] else int(m[1])) * 3600 + int(m[2]) * 60
            for m in clocks.values()
        ],
        np.int64,
    )
    if len(seconds) > 1 and seconds[-1] == 0:
        seconds[-1] = DAY_S
    marks = np.unique(seconds)
    if len(marks) >= 24 and np.ptp(np.diff(marks)) == 0 and marks[-1] - marks[0] >= DAY_S - 3600:
        positions, step = list(clocks), int(marks[1] - marks[0])
        if marks[0] == 0 and marks[-1] == DAY_S:  # 24:00 repeats the next row's 0:00
            positions, seconds = positions[:-1], seconds[:-1]
        ending = bool(marks[0] == step) if given is None else given
        ending &= not any(found[4] for found in clocks.values())
        start_s = seconds - step * ending
    else:
        marks = np.unique(list(numbers.values()))
        count = next((n for n in INTERVALS_A_DAY if len(marks) in (n, n + n // 24)), None)
        if count is None or marks[0] > 1 or marks[-1] - marks[0] != len(marks) - 1:
            return None
        positions, step, ending = list(numbers), DAY_S // count, bool(marks[0] or given)
        start_s = (np.array(list(numbers.values())) - ending) * step
    units = {split[position][1] for position in positions}
    if len(positions) > len(marks) * 1.1 or len(units) > 1:
        raise sheet.source.error("has several sets of columns for the times of a day. Export one quantity.")
    return _Slots(positions, start_s, step, ending, units.pop())


def _instants(day_s: Float64, slots: _Slots, filled: Flags, zone: str) -> tuple[Float64, Integers]:
    """Return when each cell's interval starts (NaN: never), and the seconds to its repeat."""
    time_s: Float64 = np.full(filled.shape, np.nan)
    fold_s: Integers = np.zeros(filled.shape, np.int64)
    rows = np.flatnonzero(~np.isnan(day_s))
    days, index = np.unique(day_s[rows], return_inverse=True)
    # Where the clocks skip midnight, the day starts at 01:00.
    begins, ends = (np.fmin(localize(d, zone)[0], localize(d + 3600, zone)[0]) for d in (days, days + DAY_S))
    lengths = (ends - begins)[index]
    spare = (slots.start_s >= DAY_S) & slots.ending
    time_s[rows] = np.where(spare, np.nan, begins[index, None] + slots.start_s)
    clocks = {}
    for row, begin, length in zip(
        *(a[lengths != DAY_S] for a in (rows, begins[index], lengths)), strict=True
    ):
        if (day := day_s[row]) not in clocks:
            clocks[day] = (
                *localize(day + slots.start_s, zone),
                localize(day + slots.start_s + slots.step_s, zone)[0],
            )
        start_s, repeat_s, end_s = clocks[day]
        skipped, beyond = np.isnan(start_s), slots.start_s >= length
        closed_up = length < DAY_S and filled[row, skipped].any() and not filled[row, beyond].any()
        if closed_up or (length > DAY_S and filled[row, spare].any()):  # the columns count elapsed time
            time_s[row] = np.where(beyond, np.nan, begin + slots.start_s)
            continue
        time_s[row], fold_s[row] = np.where(spare, np.nan, start_s), np.nan_to_num(repeat_s)
        # The interval that ends as the clocks go forward may be labelled by the new clock.
        for slot in np.flatnonzero(skipped & ~np.isnan(end_s) & slots.ending):
            if not filled[row, start_s == end_s[slot] - slots.step_s].any():
                time_s[row, slot] = end_s[slot] - slots.step_s
    return time_s, fold_s

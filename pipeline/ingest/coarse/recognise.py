"""Tells coarse load from hourly or finer load, and leaves no trace on the table."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from pipeline.arrays import Float64
from pipeline.errors import InputError
from pipeline.ingest.cells.date_candidates import read_stamps
from pipeline.ingest.cells.date_spellings import DAY_S
from pipeline.ingest.cells.values import distinct, text
from pipeline.ingest.coarse.fields import KNOWN, Fields, is_yearly, title_unit
from pipeline.ingest.coarse.month_columns import month_columns
from pipeline.ingest.contract import Description, Source
from pipeline.ingest.files.headers import fold, split_title, titled
from pipeline.ingest.files.table import CellTable, cells_at
from pipeline.ingest.load import row_per_day
from pipeline.ingest.load.row_times import RowTimes
from pipeline.ingest.load.sheet import LoadSheet
from pipeline.ingest.load.units import unit_named
from pipeline.ingest.rejects import Verdicts

STAMPS = ("period_start", "time", "date", "read_on", "period_end")
_LEAST_STEP_S = 20 * 3600
_OWN_NAMES = ("energy", "export", "peak", "register", "period_", "tariff")


def is_coarse(source: Source, table: CellTable) -> bool:
    quiet = replace(table, description=Description(table.description.format))
    try:
        fields = Fields(source, quiet, strict=False)
    except InputError:  # it is for the reader that the mapping is meant for to say what is wrong
        return bool(_own_mappings(source, table))
    stamp, label = fields.first(*STAMPS), fields.first("month", "year")
    if any(name not in map(fold, KNOWN) for name in _own_mappings(source, table)):
        return True  # a misspelt name of ours
    if not len(table.sample):
        return bool((label and fields.values and not stamp) or month_columns(fields))
    if not stamp and "day" not in fields.at:
        return "hour" not in fields.at and "minute" not in fields.at and _is_coarse_undated(fields)
    peaks = bool(fields.having("peak"))
    if not (peaks or _has_energy(fields)):
        return False
    if len(table.header) >= 24 and _has_a_day_in_each_row(source, quiet):
        return False
    if _has_even_times_of_day(source, quiet):
        return False
    if not stamp:
        return bool(label) and not fields.first("hour", "minute")
    return _has_long_steps(fields, stamp, peaks)


def _own_mappings(source: Source, table: CellTable) -> list[str]:
    """Return the names that afr.toml gives to these columns, and that hourly load does not have."""
    mapped = (ours for theirs, ours in source.options.columns if titled(table.header, theirs))
    return [split_title(name)[0] for name in mapped if name.startswith(_OWN_NAMES)]


def _has_a_day_in_each_row(source: Source, table: CellTable) -> bool:
    known = tuple(
        pair for pair in source.options.columns if pair[1] in ("date", "time", "year", "month", "day")
    )
    # Only the layout matters here, so a unit of measure is given, and the ids are left alone.
    options = replace(source.options, columns=known, unit="kWh", unit_id=None)
    try:
        return row_per_day.reader(LoadSheet(replace(source, options=options), table)) is not None
    except InputError:
        return not _own_mappings(source, table) and sum(title[-1:].isdigit() for title in table.header) >= 24


def _has_even_times_of_day(source: Source, table: CellTable) -> bool:
    """Whether a column beside the date steps evenly through each day."""
    for order in (source.options.date_order, "dmy", "mdy"):  # either will do to see the times
        with suppress(InputError):
            times = RowTimes(
                LoadSheet(replace(source, options=replace(source.options, date_order=order)), table)
            )
            if len(times.used) < 2:
                return False
            gaps = np.diff(np.unique(times.stamp(table.sample, Verdicts(table.sample))["time"].drop_null()))
            return bool(len(gaps) > 2 and np.median(gaps) <= 3600 and np.mean(gaps == np.median(gaps)) > 0.8)
    return False


def _has_energy(fields: Fields) -> bool:
    loads = fields.having("load")
    given = unit_named(fields.source.options.unit or "")
    if given and given.quantity != "load_kwh" and not fields.having("peak"):
        return False
    if any(value.mapped and value.unit and value.unit.quantity != "load_kwh" for value in loads):
        return False
    if fields.having("energy", "register"):
        return True
    units = [given, *fields.stated_units, *(value.unit for value in loads)]
    if "unit" in fields.at:
        units += map(unit_named, set(fields.sample(fields.at["unit"])))
    if not fields.id_name:
        units += map(title_unit, fields.others.values())
    return any(unit and unit.quantity == "load_kwh" for unit in units)


def _is_coarse_undated(fields: Fields) -> bool:
    label, counts_hours = fields.first("month", "year"), fields.source.options.start is not None
    if "month" not in fields.at and month_columns(fields):
        return True
    if not label:
        yearly = [value.role == "peak" or is_yearly(value) for value in fields.values]
        return bool(fields.id_name and yearly and all(yearly))
    if counts_hours and not fields.first("customer", "tariff"):
        names = [name for name in (fields.id_name, "year", "month") if name in fields.at]
        sample = pd.DataFrame(
            {n: text(cells_at(fields.table.sample, fields.at[n])).to_pandas() for n in names}
        )
        if sample.duplicated().mean() > 0.5:
            return False
    return bool(fields.values) or _has_energy(fields)


def _has_long_steps(fields: Fields, stamp: str, peaks: bool) -> bool:
    """Rows may come in any order, so a file is coarse only once all of it has been seen."""
    clocked = bool(fields.first("hour", "minute"))
    spanned = stamp == "period_start" and "period_end" in fields.at
    for ids, seconds, bare, batch in _growing(fields, stamp):
        if spanned:
            lengths = _seconds(cells_at(batch, fields.at["period_end"]))[0] - seconds
            if ((lengths > 0) & (lengths < _LEAST_STEP_S)).mean() > 0.3:
                return False
            if (lengths >= _LEAST_STEP_S).mean() > 0.5:
                return True
        if bare:
            return True
        of_day = np.unique(seconds[~np.isnan(seconds)] % DAY_S)
        if not peaks and len(of_day) > 5 and not (of_day % 300).any():
            return False
        order = np.lexsort((seconds, ids))
        gaps = np.diff(seconds[order])[np.diff(ids[order]) == 0]
        gaps = gaps[gaps >= 0] if clocked else gaps[gaps > 0]
        if len(gaps) and (gaps < _LEAST_STEP_S).mean() > 0.3:
            return False
    if len(gaps):
        return peaks or not clocked or bool(np.median(gaps) > 5 * DAY_S)
    # One reading each: a night's hour, unless the header says more.
    if "month" in fields.at and "day" not in fields.at:
        return True
    if peaks:
        return "year" in fields.at or not any(value.unit for value in fields.having("load"))
    if clocked or of_day.any():
        return False
    if spanned or "read_on" in fields.at:
        return True
    has_power = any(value.unit and value.unit.quantity != "load_kwh" for value in fields.having("load"))
    return not has_power and (stamp != "time" or not any(":" in c for c in fields.sample(fields.at[stamp])))


def _growing(fields: Fields, stamp: str) -> Iterator[tuple[np.ndarray, Float64, bool, pa.RecordBatch]]:
    """Yield the ids and times of the sample, then of ever more of the table, then of all of it."""
    wanted = {fields.at[name] for name in (fields.id_name, stamp, "period_end") if name in fields.at}

    def seen(batches: list[pa.RecordBatch]) -> tuple[np.ndarray, Float64, bool, pa.RecordBatch]:
        batch, name = pa.concat_batches(batches), fields.id_name
        ids = distinct(cells_at(batch, fields.at[name])).indices.to_numpy() if name else np.zeros(len(batch))
        return ids, *_seconds(cells_at(batch, fields.at[stamp])), batch

    yield seen([fields.table.sample])
    batches, rows, judged = [], 0, len(fields.table.sample)
    for batch in fields.table.rescan():
        batches.append(only(batch, wanted))
        rows += len(batch)
        if rows > 4 * judged:
            judged = rows
            yield seen(batches)
    if rows > judged:
        yield seen(batches)


def only(batch: pa.RecordBatch, positions: set[int]) -> pa.RecordBatch:
    """Return the batch with its other columns emptied, so that a whole table fits in memory."""
    nothing = pa.nulls(len(batch))
    kept = [cells if p < 0 or p in positions else nothing for p, cells in enumerate(batch.columns, -2)]
    return pa.record_batch(kept, batch.schema.names)


def _seconds(cells: pa.Array) -> tuple[Float64, bool]:
    """Return the times under the date order that fits best, and whether they are bare months or years."""
    encoded = distinct(cells)
    stamps = read_stamps(encoded.dictionary, as_dates=True)
    clock_s = stamps.clock_s[:, np.isnan(stamps.clock_s).sum(axis=0).argmin()]
    bare = bool((stamps.slack_days > 0).sum() > 0.9 * stamps.filled.sum())
    return clock_s[encoded.indices.to_numpy()], bare

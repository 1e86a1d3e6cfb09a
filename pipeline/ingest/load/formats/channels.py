"""Nets the channels of a meter into one signed series."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from pipeline.arrays import Float64, Integers
from pipeline.ingest.contract import Description, NotThisKind, Source
from pipeline.ingest.meters.own_map import SEPARATOR
from pipeline.warnings.meters import METERS_EXPORT_ONLY, METERS_TOO_COARSE, named

HOUR_S = 3600


@dataclass(frozen=True)
class Channel:
    """One register's readings. Of two for one time, the shorter holds, and then the later."""

    quantity: str  # load_kw, load_kvar or load_kva
    sign: int  # -1 towards the network
    line: Integers
    start_s: Integers
    length_s: Integers
    power: Float64  # NaN: marked as missing


@dataclass
class Meter:
    name: str
    channels: list[Channel] = field(default_factory=list)
    rejects: list[tuple[int, str]] = field(default_factory=list)


def clean_id(source: Source, name: str) -> str:
    return name.removeprefix(source.options.id_prefix or "").strip() or name


def netted_batches(
    source: Source, meters: Iterator[Meter], description: Description
) -> Iterator[pa.RecordBatch]:
    coarse, export_only, gaps, found = list[str](), list[str](), 0, False
    for meter in meters:
        name = clean_id(source, meter.name)
        series = name + SEPARATOR + source.options.unit_id if source.options.unit_id else name
        if meter.rejects:
            found = True
            refused, reasons = zip(*meter.rejects, strict=True)
            blank = np.zeros(len(refused), np.int64)
            yield _batch(series, np.array(refused), blank, {"load_kw": np.full(len(blank), np.nan)}, reasons)
        fine = [channel for channel in meter.channels if (channel.length_s <= HOUR_S).any()]
        quantity = next((q for q in ("load_kw", "load_kva") if any(c.quantity == q for c in fine)), None)
        if not quantity:
            coarse += [name] * any(c.quantity != "load_kvar" and len(c.line) > 0 for c in meter.channels)
            continue
        used = [channel for channel in fine if channel.quantity == quantity]
        reactive = [c for c in fine if c.quantity == "load_kvar" and quantity == "load_kw"]
        step_s = int(np.gcd.reduce([_grid_s(channel) for channel in used + reactive]))
        laid = [_laid(channel, step_s) for channel in used]
        # Export alone is not the net flow, so only times with a reading of import count.
        drawn = [slots for channel, slots in zip(used, laid, strict=True) if channel.sign > 0]
        export_only += [name] * (not drawn)
        times, lines, _ = map(np.concatenate, zip(*(drawn or laid), strict=True))
        time_s, first = np.unique(times, return_index=True)
        values = {quantity: _sum(time_s, laid)}
        if reactive:
            values["load_kvar"] = _sum(time_s, [_laid(channel, step_s) for channel in reactive])
            values["load_kvar"][np.isnan(values[quantity])] = np.nan
        if any(channel.sign < 0 for channel in used) and drawn:
            description.note("load is import less export")
        gaps, found = gaps + int(np.isnan(values[quantity]).sum()), True
        yield _batch(series, lines[first], time_s, values)
    if coarse and not found:
        raise source.error(
            f"is {description.format} with a reading a day or a month, which hides the peaks that age a "
            "transformer. Download hourly or finer readings, or give the totals as a table of bills.",
            NotThisKind,
        )
    if not found:
        raise source.error(
            f"is {description.format} with no interval readings of electricity in kWh or kW. Export those, or "
            "take it out of the inbox.",
            NotThisKind,
        )
    if gaps:
        description.note(f"{gaps:,} intervals are gaps, since a channel's reading is missing")
    if coarse:
        description.warn(METERS_TOO_COARSE(meters=named("meter", coarse)))
    if export_only:
        description.warn(METERS_EXPORT_ONLY(meters=named("meter", export_only)))


def _grid_s(channel: Channel) -> int:
    fine = channel.length_s <= HOUR_S
    return int(np.gcd.reduce(np.gcd(channel.start_s[fine], channel.length_s[fine]), initial=HOUR_S))


def _laid(channel: Channel, step_s: int) -> tuple[Integers, Integers, Float64]:
    """Return each step that the channel covers, in order, with its line and its signed power."""
    counts = np.where(channel.length_s <= HOUR_S, channel.length_s // step_s, 0)
    row = np.repeat(np.arange(len(counts)), counts)
    time_s = channel.start_s[row] + (np.arange(len(row)) - (np.cumsum(counts) - counts)[row]) * step_s
    if (np.diff(time_s) <= 0).any():
        order = np.lexsort((-row, channel.length_s[row], np.isnan(channel.power[row]), time_s))
        time_s, first = np.unique(time_s[order], return_index=True)
        row = row[order[first]]
    return time_s, channel.line[row], channel.power[row] * channel.sign


def _sum(time_s: Integers, laid: list[tuple[Integers, Integers, Float64]]) -> Float64:
    """A channel with no reading for a time adds nothing; one whose reading is missing leaves a gap."""
    total, read = np.zeros(len(time_s)), np.zeros(len(time_s), bool)
    for own_s, _, power in laid:
        place = np.searchsorted(time_s, own_s).clip(max=len(time_s) - 1)
        shared = time_s[place] == own_s
        total[place[shared]] += power[shared]
        read[place[shared]] = True
    return np.where(read, total, np.nan)


def _batch(
    series: str, line: Integers, time_s: Integers, values: dict[str, Float64], reasons: tuple[str, ...] = ()
) -> pa.RecordBatch:
    zeros = np.zeros(len(line), np.int32)
    reject = pa.array(reasons, pa.string()) if reasons else pa.nulls(len(line), pa.string())
    ids = pa.DictionaryArray.from_arrays(zeros, [series])
    return pa.record_batch(
        {"line": line, "reject": reject, "unit_id": ids, "time": time_s, "fold_s": zeros, **values}
    )

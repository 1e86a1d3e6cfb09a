"""One meter's readings, laid on an even step in blocks of whole hours."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pipeline.arrays import Float32, Float64, Integers
from pipeline.ingest.load.intervals import HOUR_S, USUAL_S, interval_lengths, usual_step
from pipeline.ingest.series.hourly_means import run_starts
from pipeline.model.history.calendar import month_start_hour

_MONTH_S = 2_629_746


@dataclass(frozen=True)
class Block:
    first_hour: int
    last_hour: int
    hours: int
    step_s: int
    values: Float32  # a row for the load, and one for any reactive power


def blocks(time_s: Integers, values: Float64, timezone: str) -> Iterator[Block]:
    """Yield a block for each civil month with readings. Times start their intervals, and are in order."""
    time_s, values, held_s, step = _intervals(time_s, values)
    known = ~np.isnan(values[:, 0])
    if not known.all():
        time_s, values, held_s = time_s[known], values[known], None if held_s is None else held_s[known]
    if not len(time_s):
        return
    months = range(int(time_s[0]) // _MONTH_S, int(time_s[-1]) // _MONTH_S + 2)
    cuts = np.searchsorted(time_s, [month_start_hour(month, timezone) * HOUR_S for month in months])
    for start, end in pairwise([0, *cuts.tolist(), len(time_s)]):
        if start < end:
            own = slice(start, end)
            yield _block(time_s[own], values[own], None if held_s is None else held_s[own], step)


def _intervals(time_s: Integers, values: Float64) -> tuple[Integers, Float64, Integers | None, int]:
    """Return distinct times, their values, how long each holds (None: one step), and the step to store."""
    gaps = np.diff(time_s)
    if len(gaps) and (step := int(gaps[0])) in USUAL_S and gaps.min() == gaps.max():
        return time_s - time_s[0] % step, values, None, step
    if not gaps.all():
        starts = run_starts(time_s)
        values = np.add.reduceat(values, starts) / np.diff(starts, append=len(time_s))[:, None]
        time_s = time_s[starts]
        gaps = np.diff(time_s)
    usual = usual_step(gaps)
    if not 0 < usual <= HOUR_S:  # scattered readings: their times are the only sign of a step
        usual = int(np.gcd.reduce(time_s, initial=HOUR_S))
        usual = usual if usual >= 300 else HOUR_S
    lengths, to_next = interval_lengths(time_s, usual, False), np.append(gaps, HOUR_S)
    step = int(USUAL_S[max(0, np.searchsorted(USUAL_S, min(usual, lengths.min()), side="right") - 1)])
    off_step = np.count_nonzero(gaps % step)
    if not off_step and (lengths == step).all():
        return time_s - time_s[0] % step, values, None, step
    # In an even series a long gap is missing readings; in an uneven one, a reading that held.
    if off_step * 10 > len(gaps):
        lengths = np.append(np.maximum(lengths, HOUR_S - time_s % HOUR_S)[:-1], lengths[-1])
    return time_s, values, np.minimum(to_next, lengths), step


def _block(time_s: Integers, values: Float64, held_s: Integers | None, step: int) -> Block:
    first = int(time_s[0]) // HOUR_S
    last = int(time_s[-1] if held_s is None else time_s[-1] + held_s[-1] - 1) // HOUR_S
    count = (last - first + 1) * HOUR_S // step
    if held_s is None and count == len(time_s):
        return Block(first, last, last - first + 1, step, values.T.astype("<f4", order="C"))
    laid = np.full((values.shape[1], count), np.nan, "<f4")
    since_s = time_s - first * HOUR_S
    if held_s is None:
        laid[:, since_s // step] = values.T
    else:
        for row, column in zip(laid, values.T, strict=True):
            row[:] = _means(since_s, held_s, column, np.arange(count + 1) * step)
    hours = np.count_nonzero(~np.isnan(laid[0]).reshape(last - first + 1, -1).all(axis=1))
    return Block(first, last, int(hours), step, laid)


def _means(start_s: Integers, held_s: Integers, values: Float64, edges_s: Integers) -> Float64:
    """Return the mean of the readings between each two edges, by the time that each holds there."""
    cuts = np.unique(np.concatenate((start_s, start_s + held_s, edges_s)))
    reading = np.searchsorted(start_s, cuts[:-1], side="right") - 1
    inside = (reading >= 0) & (cuts[:-1] < (start_s + held_s)[reading]) & ~np.isnan(values[reading])
    slot, seconds = np.searchsorted(edges_s, cuts[:-1], side="right")[inside] - 1, np.diff(cuts)[inside]
    time, energy = (
        np.bincount(slot, weights, len(edges_s) - 1)
        for weights in (seconds, seconds * values[reading[inside]])
    )
    return energy / np.where(time, time, np.nan)

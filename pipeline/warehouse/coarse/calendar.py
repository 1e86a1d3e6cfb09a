"""Arithmetic on periods. Days and months count from January 1970, and an end is the one after the last."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pipeline.arrays import Flags, Float64, Integers

MONTH_DAYS = 365.25 / 12
_FIRST_MONTH = -12 * 400
_FIRST_DAYS = np.arange(_FIRST_MONTH, -_FIRST_MONTH).astype("M8[M]").astype("M8[D]").astype(np.int64)
_MONTHS = np.repeat(np.arange(_FIRST_MONTH, -_FIRST_MONTH - 1), np.diff(_FIRST_DAYS))


def month_of(day: ArrayLike) -> Integers:
    """Return the month that holds each day."""
    return np.asarray(_MONTHS.take(np.asarray(day, np.int64) - _FIRST_DAYS[0], mode="clip"))


def first_day(month: ArrayLike) -> Integers:
    """Return the day on which each month starts."""
    return np.asarray(_FIRST_DAYS.take(np.asarray(month, np.int64) - _FIRST_MONTH, mode="clip"))


def is_first(day: ArrayLike) -> Flags:
    """Return which days are the first of a month."""
    return np.asarray(first_day(month_of(day)) == np.asarray(day))


def whole_months(start: ArrayLike, end: ArrayLike) -> tuple[Integers, Integers]:
    """Return the first and the end month of periods, rounded to at least one month."""
    start, end = np.asarray(start, np.int64), np.asarray(end, np.int64)
    first, last = month_of(start + 15), month_of(end + 15)
    first = np.where(last > first, first, month_of((start + end - 1) // 2))
    return first, np.maximum(last, first + 1)


def spread(first: ArrayLike, end: ArrayLike) -> tuple[Integers, Integers]:
    """Return every whole number in each range, after the place of its range."""
    first = np.asarray(first, np.int64)
    counts = np.maximum(np.asarray(end, np.int64) - first, 0)
    rows = np.repeat(np.arange(len(first)), counts)
    return rows, np.arange(len(rows)) + (first - np.cumsum(counts) + counts)[rows]


def key(series: ArrayLike, when: ArrayLike) -> Integers:
    """Return one number that sorts by series, then by day or month."""
    return (np.asarray(series, np.int64) << 20) + np.asarray(when, np.int64) + (1 << 19)


def unkey(keys: Integers) -> tuple[Integers, Integers]:
    """Return the series and the days or months that `key` joined."""
    return keys >> 20, (keys & ((1 << 20) - 1)) - (1 << 19)


def overlapping(series: ArrayLike, start: ArrayLike, end: ArrayLike) -> Flags:
    """Return which periods share a day with another of their series."""
    starts, ends = key(series, start), key(series, end)
    order = np.argsort(starts, kind="stable")
    starts, ends = starts[order], ends[order]
    found = np.zeros(len(order), bool)
    found[order[1:]] = starts[1:] < np.maximum.accumulate(ends)[:-1]
    found[order[:-1]] |= ends[:-1] > starts[1:]
    return found


def since_previous(series: ArrayLike, end: ArrayLike, kwh: ArrayLike) -> Float64:
    """Return the day on which the energy of each reading starts; NaN if no series has two readings."""
    keys, first, place = np.unique(key(series, end), return_index=True, return_inverse=True)
    (series, end), energy = unkey(keys), np.abs(np.asarray(kwh, np.float64))[first]
    gap = pd.Series(end).groupby(series).diff()
    if gap.isna().all():
        return np.full(len(place), np.nan)
    usual = gap.groupby(series).transform("quantile", 0.5, interpolation="lower").fillna(gap.median())
    months, month = np.round(usual.to_numpy() / MONTH_DAYS), month_of(end)
    by_months = (months > 0) & (np.abs(usual - months * MONTH_DAYS) < 4)
    back = np.where(by_months, first_day(month) - first_day(month - months), usual)
    # A long gap is a missed reading if the energy is that of all of it, and otherwise a missing row.
    regular = gap <= 1.6 * usual
    rate = (energy / gap).where(regular).groupby(series).transform("median")
    days = np.where(regular | (energy > rate * np.sqrt(gap * usual)), gap, back)
    return np.asarray(end - days, np.float64)[place]

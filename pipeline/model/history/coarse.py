"""Hours of load from a level, from energy or from peaks: a shape, scaled and made as peaky as it should be."""

from typing import NamedTuple

import numpy as np

from pipeline.arrays import Flags, Float32, Float64, Integers
from pipeline.hourly import Hourly
from pipeline.model.history import calendar
from pipeline.model.history.shape import LoadShape

_STEEPEST_POWER = 4.0
_LEAST_RELATIVE = np.float32(1e-3)
_PEAK_TOLERANCE = 1e-5


class Level(NamedTuple):
    """A year's mean load, its peak, or both."""

    mean_pu: float | None
    peak_pu: float | None


class Periods(NamedTuple):
    """Spans of whole months, each with a mean load or a peak, and NaN for the other."""

    first_month: Integers
    end_month: Integers
    mean_pu: Float64
    peak_pu: Float64


def typical_peak_ratio(mean_kw: float) -> float:
    """Return a year's peak over its mean. Few customers peak together, and many do not.

    2.4 + 4 / √kW fits 149 transformers of Bu et al. (2019), and sums of them up to 1 MW. The 20 zones of
    GEFCom2012 have a median of 2.15.

    >>> [round(typical_peak_ratio(kw), 1) for kw in (4, 100, 100_000)]
    [4.4, 2.8, 2.1]
    """
    return 2.1 + 0.3 / (1 + mean_kw / 5000) + 4 / max(mean_kw, 0.5) ** 0.5


def at_level(relative: Float32, shape: LoadShape, level: Level, rated_kw: float) -> Float32:
    """Return a year of the shape with this mean and peak. One that is not given follows from the unit's size."""
    mean_pu, peak_pu = _completed(shape, level, rated_kw)
    hours = relative.ravel()
    return _fitted(hours, np.array([0, len(hours)]), np.array([mean_pu]), peak_pu).reshape(relative.shape)


def coarse_hours(
    periods: Periods, shape: LoadShape, *, southern: bool, timezone: str, rated_kw: float
) -> tuple[Hourly, Flags]:
    """Return the periods as hours, and which of those hours rest on energy. A shorter period overrules a longer."""
    first = int(periods.first_month.min())
    edges = np.array(
        [calendar.month_start_hour(month, timezone) for month in range(first, periods.end_month.max() + 1)]
    )
    first_hour, edges = int(edges[0]), edges - edges[0]
    relative = _sized(shape, periods, rated_kw, southern)
    day, hour = np.divmod(first_hour + calendar.standard_offset_hours(timezone) + np.arange(edges[-1]), 24)
    relative = relative[calendar.slots_of(day), hour]
    usual = np.add.reduceat(relative, edges[:-1], dtype=np.float64) / np.diff(edges)

    order = np.argsort(periods.first_month - periods.end_month, kind="stable")
    spans = [(periods.first_month[i] - first, periods.end_month[i] - first, i) for i in order]
    scale = np.full(len(usual), np.nan)
    for start, end, i in spans:
        if periods.mean_pu[i] >= 0:
            scale[start:end] = periods.mean_pu[i] / relative[edges[start] : edges[end]].mean(dtype=np.float64)
    values = relative * np.repeat(scale, np.diff(edges)).astype(np.float32)
    has_energy = ~np.isnan(scale)
    for start, end, i in spans:
        own, peak_pu = slice(edges[start], edges[end]), float(periods.peak_pu[i])
        if peak_pu >= 0 and has_energy[start:end].any():
            means = usual[start:end] * np.where(has_energy, scale, np.nanmean(scale[start:end]))[start:end]
            values[own] = _fitted(relative[own], edges[start : end + 1] - edges[start], means, peak_pu)
        elif peak_pu >= 0:
            values[own] = relative[own] * np.float32(peak_pu / relative[own].max())
    return Hourly(first_hour, values), np.repeat(has_energy, np.diff(edges))


def _peak_ratio(shape: LoadShape, mean_kw: float) -> float:
    """The fleet's own shape knows its customers, so size only moves its ratio."""
    if shape.mean_kw is None:
        return typical_peak_ratio(mean_kw)
    own = float(shape.relative[0].max())
    return 1 + (own - 1) * (typical_peak_ratio(mean_kw) - 1) / (typical_peak_ratio(shape.mean_kw) - 1)


def _completed(shape: LoadShape, level: Level, rated_kw: float) -> tuple[float, float]:
    mean_pu, peak_pu = level
    if mean_pu is None:
        assert peak_pu is not None
        mean_pu = peak_pu
        for _ in range(12):
            mean_pu = peak_pu / _peak_ratio(shape, mean_pu * rated_kw)
    return mean_pu, mean_pu * _peak_ratio(shape, mean_pu * rated_kw) if peak_pu is None else peak_pu


def _sized(shape: LoadShape, periods: Periods, rated_kw: float, southern: bool) -> Float32:
    """Return the shape's year, as peaky as that of a unit of this size."""
    if (known := periods.mean_pu >= 0).any():
        # The first year's, so that later load does not change the past.
        early = known & (periods.first_month < periods.first_month[known].min() + 12)
        level = Level(float(periods.mean_pu[early].mean()), None)
    else:
        level = Level(
            None, float(periods.peak_pu[periods.first_month < periods.first_month.min() + 12].max())
        )
    mean_pu, _ = _completed(shape, level, rated_kw)
    ratio = _peak_ratio(shape, mean_pu * rated_kw)
    return at_level(shape.relative[int(southern)], shape, Level(1.0, ratio), rated_kw)


def _fitted(relative: Float32, edges: Integers, means: Float64, peak: float) -> Float32:
    """Return a power of the shape that has these means between the edges, and this peak if any power does."""
    logs, lengths = np.log(np.maximum(relative, _LEAST_RELATIVE)), np.diff(edges)
    tops = np.maximum.reduceat(logs, edges[:-1])
    logs -= np.repeat(tops, lengths)
    power = 1.0
    # Newton's method on the log of the peak, which rises with the power and is concave in it.
    for _ in range(20):
        values = np.exp(np.float32(power) * logs)
        totals = np.add.reduceat(values, edges[:-1], dtype=np.float64)
        peaks = means * lengths / totals
        top = int(peaks.argmax())
        own = slice(edges[top], edges[top + 1])
        slope = -float((values[own] * logs[own]).sum(dtype=np.float64)) / totals[top]
        if min(peaks[top], peak, slope) <= 0 or abs(miss := np.log(peak / peaks[top])) < _PEAK_TOLERANCE:
            break
        if (better := float(np.clip(power + miss / slope, 0, _STEEPEST_POWER))) == power:
            break
        power = better
    return values * np.repeat(peaks, lengths).astype(np.float32)

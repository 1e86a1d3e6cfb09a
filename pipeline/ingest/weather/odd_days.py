"""Finds the days of a station's record that are written in another unit than the rest."""

from itertools import pairwise

import numpy as np

from pipeline.arrays import Float64, Integers
from pipeline.ingest.cells.date_spellings import DAY_S
from pipeline.ingest.weather.units import CELSIUS, FAHRENHEIT, KELVIN, TENTHS, Scale

_USUAL_C = (-65, 55)
_WIDEST_DAY_K, _SPIKE_K = 30, 15
# Costs are in kelvin of change that weather does not explain.
_SWITCH_COST, _IMPOSSIBLE_COST, _DAY_COST, _UNLIKELY_DAY_COST = 3.0, 5.0, 0.1, 3.0
_FEWEST_READINGS = 3


def odd_days(time_s: Float64, written: Float64, scale: Scale) -> dict[int, Scale]:
    """Return the days since 1970 that are not in `scale`, each with its likely unit. Times are in order.

    Air changes gradually and stays within bounds. The record is cut at midnights and at jumps, and each piece
    gets the unit that leaves the least unexplained over the whole record.
    """
    if len(written) < 2:
        return {}
    is_daily = 3 * len(np.unique(time_s // DAY_S)) >= len(time_s)  # a minimum, a mean and a maximum
    if not is_daily:  # a lone spike is a bad reading, not a unit
        rise = np.diff(written) / scale.steps
        spikes = (np.minimum(np.abs(rise[:-1]), np.abs(rise[1:])) > _SPIKE_K) & (rise[:-1] * rise[1:] < 0)
        kept = np.concatenate(([True], ~spikes, [True]))
        time_s, written = time_s[kept], written[kept]
    scales = [scale, *(other for other in (CELSIUS, FAHRENHEIT, TENTHS, KELVIN) if other != scale)]
    day = (time_s // DAY_S).astype(np.int64)
    allowed_k = np.minimum(7 + 3 * np.sqrt(np.diff(time_s) / 3600), 80)
    jumps = np.abs(np.diff(written)) / scale.steps > allowed_k
    starts = np.flatnonzero(np.append(True, jumps | (np.diff(day) > 0)))
    celsius = np.array([(written - each.zero) / each.steps for each in scales])
    range_k = np.maximum.reduceat(celsius, starts, axis=1) - np.minimum.reduceat(celsius, starts, axis=1)
    outside = (celsius < _USUAL_C[0]) | (celsius > _USUAL_C[1])
    cost = _IMPOSSIBLE_COST * np.add.reduceat(outside, starts, axis=1, dtype=np.float64)
    cost += np.maximum(range_k - _WIDEST_DAY_K, 0)
    if not (jumps.any() or cost[0].any()):
        return {}
    sizes = np.diff(starts, append=len(written))
    fractions = np.logical_or.reduceat(written % 1 > 0, starts)
    for row, other in enumerate(scales[1:], 1):
        cost[row] += _DAY_COST * (1 + row / 10)
        if other == TENTHS:  # a tenth of any record is smooth, so smoothness alone proves nothing
            cost[row] += _UNLIKELY_DAY_COST * (((sizes >= 8) & (range_k[row] < 1.5)) | fractions)
    cost[1:, [0, -1]] += _SWITCH_COST  # or a run would stretch to an end of the record, to save a switch
    last_c, next_c = celsius[:, starts[1:] - 1].T, celsius[:, starts[1:]].T
    joins = np.abs(last_c[:, :, None] - next_c[:, None, :]) - allowed_k[starts[1:] - 1, None, None]
    joins = np.maximum(joins, 0)
    choice = _cheapest(cost, joins + _SWITCH_COST * (1 - np.eye(len(scales))))
    _drop_unproven(choice, cost[0], joins)
    unit = np.repeat(choice, sizes)
    runs = np.flatnonzero(np.append(True, np.diff(unit) != 0))
    lengths = np.diff(runs, append=len(unit))
    rows = np.flatnonzero((unit > 0) & (np.repeat(lengths, lengths) >= (1 if is_daily else _FEWEST_READINGS)))
    return {d: scales[u] for d, u in zip(day[rows].tolist(), unit[rows].tolist(), strict=True)}


def _drop_unproven(choice: Integers, own_cost: Float64, joins: Float64) -> None:
    """Possible temperatures stay, unless the other unit mends the jumps at their ends and leaves few within."""
    edges = [0, *(np.flatnonzero(np.diff(choice)) + 1), len(choice)]
    for start, end in pairwise(edges):
        if (unit := choice[start]) and not own_cost[start:end].any():
            at_ends = sum(joins[at - 1, 0, 0] for at in (start, end) if 0 < at < len(choice))
            if at_ends <= joins[start : end - 1, unit, unit].sum():
                choice[start:end] = 0


def _cheapest(cost: Float64, joins: Float64) -> Integers:
    """Viterbi's algorithm: a unit for each piece, with the least cost of the pieces and of their joins."""
    count, pieces = cost.shape
    total, came_from = cost[:, 0], np.zeros((pieces, count), np.int64)
    for piece in range(1, pieces):
        ways = total[:, None] + joins[piece - 1]
        came_from[piece], total = ways.argmin(axis=0), ways.min(axis=0) + cost[:, piece]
    choice = np.full(pieces, total.argmin())
    for piece in range(pieces - 1, 0, -1):
        choice[piece - 1] = came_from[piece, choice[piece]]
    return choice

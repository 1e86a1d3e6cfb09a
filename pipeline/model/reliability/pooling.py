"""Pools millions of nearly equal lifetimes, so that fitting them takes no more memory than fitting one million."""

from typing import NamedTuple

import numpy as np

from pipeline.arrays import Flags, Float64

MAX_EXACT_SAMPLES = 1_000_000
# A cell keeps its mean logarithms, so the error in a cumulative hazard is about (shape × width)² / 24.
_TIME_WIDTH, _ENTRY_WIDTH = 0.001, 0.01
_LEAST_ENTRY_YEARS = 1e-6
_CELLS_AN_AXIS = 2**20


class Records(NamedTuple):
    time: Float64
    event: Flags
    weight: Float64
    entry: Float64


def joined(*parts: Records) -> Records:
    return Records._make(map(np.concatenate, zip(*parts, strict=True)))


def pooled(records: Records) -> Records:
    """Return one record for each cell of time and entry age. Times and weights must be above 0."""
    time, event, weight, entry = records
    log_time, log_entry = np.log(time), np.log(np.maximum(entry, _LEAST_ENTRY_YEARS))
    place = np.floor(log_entry / _ENTRY_WIDTH) * _CELLS_AN_AXIS + np.floor(log_time / _TIME_WIDTH)
    cells, cell = np.unique(2 * place.astype(np.int64) + event, return_inverse=True)
    total = np.bincount(cell, weight).astype(np.float64)
    time, entry = (np.exp(np.bincount(cell, weight * logs) / total) for logs in (log_time, log_entry))
    return Records(time, cells % 2 == 1, total, np.where(entry > 2 * _LEAST_ENTRY_YEARS, entry, 0.0))

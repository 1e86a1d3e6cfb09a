"""Tells a dead meter from a transformer that stands idle every year."""

import numpy as np

from pipeline.arrays import Flags, Integers
from pipeline.hourly import HOURS_PER_YEAR, Hourly

LONG_RUN_HOURS = 7 * 24  # an outage can last days


def without_dead_spells(load: Hourly) -> tuple[Hourly, int]:
    """Return the load with its long runs of zeros as gaps, and how many hours those were.

    A run stays if most other years are idle then too. So does one that is the whole of two years' record.
    """
    zero = load.values == 0
    if np.count_nonzero(zero) < LONG_RUN_HOURS:
        return load, 0
    known = ~np.isnan(load.values)
    # A gap does not end a run.
    read = np.flatnonzero(known)
    edges = np.flatnonzero(np.diff(zero[read], prepend=False, append=False)).reshape(-1, 2)
    runs = [read[start:stop] for start, stop in edges[edges[:, 1] - edges[:, 0] >= LONG_RUN_HOURS]]
    if len(read) == np.count_nonzero(zero) and len(zero) >= 2 * 365 * 24:
        return load, 0
    idle, values = np.zeros_like(zero), load.values.copy()
    for hours in runs:
        idle[hours] = True
    for hours in runs:
        if not _recurs(hours, idle, known):
            values[hours] = np.nan
    return Hourly(load.first_hour, values), len(read) - int(np.count_nonzero(~np.isnan(values)))


def _recurs(hours: Integers, idle: Flags, known: Flags) -> bool:
    years = len(idle) // HOURS_PER_YEAR + 1
    others = (hours + HOURS_PER_YEAR * np.arange(-years, years + 1)[:, None]).ravel()
    others = others[(others >= 0) & (others < len(idle)) & ((others < hours[0]) | (others > hours[-1]))]
    return bool(2 * np.count_nonzero(idle[others]) > np.count_nonzero(known[others]))

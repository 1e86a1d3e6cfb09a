"""Finds the impossible hours, and the stuck and dead meters, in a unit's load."""

from typing import NamedTuple

import numpy as np

from pipeline.arrays import Float32
from pipeline.hourly import Hourly
from pipeline.model.history.measured import within
from pipeline.model.history.zeros import LONG_RUN_HOURS, without_dead_spells
from pipeline.model.jit import compiled

IMPOSSIBLE_PU = 3.0  # no fuse carries this for an hour
IMPOSSIBLE_MEAN_PU = 2.0
_WRONG_SCALE_SHARE = 0.25
_STUCK_HOURS = 24
_BLOCK_HOURS, _GLITCH_HOURS = 720, 72


class Screening(NamedTuple):
    """What was found in a unit's load, in hours."""

    hours_read: int = 0
    hours_stuck: int = 0
    hours_dead: int = 0  # long runs of zeros that were taken as gaps
    hours_impossible: int = 0
    first_impossible_hour: int = 0
    last_hour: int = 0
    wrong_scale: bool = False  # so much is impossible that the rest cannot be trusted either


def screen_load(
    load: Hourly | None, end_hour: int, *, zeros_are_idle: bool
) -> tuple[Hourly | None, Screening]:
    """Return the load before an hour, less its glitches and dead spells. Stuck hours are counted, and kept.

    Impossible hours that are too many for glitches are held at the limit, which leaves their months suspect.
    """
    if load is None:
        return None, Screening()
    load = within(load, load.first_hour, end_hour)
    read, stuck, impossible, last = _count(load.values)
    screening = Screening(hours_read=read, hours_stuck=stuck, last_hour=load.first_hour + last)
    if stuck >= LONG_RUN_HOURS and not zeros_are_idle:
        load, dead = without_dead_spells(load)
        screening = screening._replace(hours_dead=dead)
    if not impossible:
        return load, screening
    hours = np.flatnonzero(load.values > IMPOSSIBLE_PU)
    _, block, counts = np.unique(
        (load.first_hour + hours) // _BLOCK_HOURS, return_inverse=True, return_counts=True
    )
    values = load.values.copy()
    values[hours] = np.where(counts[block] > _GLITCH_HOURS, IMPOSSIBLE_PU, np.nan)
    return Hourly(load.first_hour, values), screening._replace(
        hours_impossible=impossible,
        first_impossible_hour=load.first_hour + int(hours[0]),
        wrong_scale=impossible > _WRONG_SCALE_SHARE * read,
    )


def screen_recent_load(
    load: Hourly, before: Screening, from_hour: int, *, zeros_are_idle: bool
) -> tuple[Hourly | None, Screening]:
    """Return this load screened, and the screening `before` with the hours from `from_hour` on added to it."""
    usable, found = screen_load(load, load.end_hour, zeros_are_idle=zeros_are_idle)
    _, counted = screen_load(load, from_hour, zeros_are_idle=zeros_are_idle)
    if found.hours_read == counted.hours_read:
        return usable, before
    return usable, Screening(
        hours_read=before.hours_read + found.hours_read - counted.hours_read,
        hours_stuck=before.hours_stuck + found.hours_stuck - counted.hours_stuck,
        hours_dead=before.hours_dead + found.hours_dead - counted.hours_dead,
        hours_impossible=before.hours_impossible + found.hours_impossible - counted.hours_impossible,
        first_impossible_hour=(before if before.hours_impossible else found).first_impossible_hour,
        last_hour=found.last_hour,
        wrong_scale=before.wrong_scale,
    )


@compiled
def _count(load_pu: Float32) -> tuple[int, int, int, int]:
    """Return the hours read, stuck and impossible, and the index of the last reading."""
    read = stuck = impossible = last = same = 0
    for i in range(len(load_pu)):
        value = load_pu[i]
        same = same + 1 if i and value == load_pu[i - 1] else 1
        if value == value:
            read, last = read + 1, i
            impossible += value > IMPOSSIBLE_PU
            least = _STUCK_HOURS if value > 0 else LONG_RUN_HOURS
            stuck += least if same == least else same > least
    return read, stuck, impossible, last

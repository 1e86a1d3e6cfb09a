"""Load belongs to the site: what was recorded under any of its ids, as one unit there would have felt it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Float32, Integers
from pipeline.hourly import Hourly
from pipeline.model.history.calendar import hours_between
from pipeline.model.history.measured import within
from pipeline.model.history.screening import IMPOSSIBLE_PU

EARLIEST_HOUR, LATEST_HOUR = -(2**31), 2**31 - 1


@dataclass(frozen=True, slots=True)
class Ratings:
    """The rating that stood under one id: the first until the first change, and so on."""

    kva: tuple[float, ...]
    change_hours: tuple[int, ...] = ()

    def at(self, hours: Integers | int) -> Float32:
        return np.array(self.kva, np.float32)[np.searchsorted(self.change_hours, hours, side="right")]


@dataclass(frozen=True, slots=True)
class LoadId:
    """An id that a unit's load may be filed under."""

    name: str
    ratings: Ratings
    own_kva: float  # what carries that load in the unit's time: its rating, or its bank's
    first_hour: int = EARLIEST_HOUR  # a unit that was moved speaks for a site only while it stood there
    end_hour: int = LATEST_HOUR


def as_own(load: Hourly, load_id: LoadId, commissioned_hour: int, end_hour: int) -> Hourly:
    """Return load that is per unit of whatever stood there as load per unit of one unit's rating."""
    load = within(load, load_id.first_hour, load_id.end_hour)
    if (
        commissioned_hour <= load.first_hour
        and load.end_hour <= end_hour
        and load_id.ratings.kva == (load_id.own_kva,)
    ):
        return load
    hours = np.arange(load.first_hour, load.end_hour)
    others = (hours < commissioned_hour) | (hours >= end_hour)
    scale = load_id.ratings.at(hours) / np.float32(load_id.own_kva)
    values = load.values * scale
    # The site may have been dead before the unit came, or after it left.
    values[others & (values == 0)] = np.nan
    # A site is uprated when its load has outgrown the old unit, which never carried more than a fuse allows.
    grown = others & (scale > 1) & (load.values <= IMPOSSIBLE_PU)
    if (peak_pu := values[grown & (values > 0)].max(initial=0)) > IMPOSSIBLE_PU:
        values[grown] = np.minimum(values[grown] * (IMPOSSIBLE_PU / peak_pu), IMPOSSIBLE_PU)
    return Hourly(load.first_hour, values)


def overlaid(series: Sequence[Hourly]) -> Hourly | None:
    """Return one series, in which each hour comes from the last that has it."""
    series = [each for each in series if len(each.values)]
    if len(series) < 2:
        return series[0] if series else None
    span = min(each.first_hour for each in series), max(each.end_hour for each in series)
    values = hours_between(series[-1], *span)
    for each in series[-2::-1]:
        np.copyto(values, hours_between(each, *span), where=np.isnan(values))
    return Hourly(span[0], values)

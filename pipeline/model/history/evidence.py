"""The best evidence of a unit's load for each month: its hours, else its energy or peaks, else a level."""

from dataclasses import dataclass

import numpy as np

from pipeline.hourly import HOURS_PER_YEAR, Hourly
from pipeline.model.history import calendar
from pipeline.model.history.coarse import Periods, coarse_hours
from pipeline.model.history.measured import hours_known, readings_of, within
from pipeline.model.history.shape import LoadShape
from pipeline.model.history.site import overlaid
from pipeline.model.history.zeros import without_dead_spells

HOURLY_SOURCES = ("measured", "meters")
RECORDED_SOURCES = (*HOURLY_SOURCES, "energy", "peak")


@dataclass(frozen=True, eq=False, kw_only=True)
class LoadRecord:
    """A site's recorded load, over one unit's rating. It may reach beyond that unit's life."""

    hours: Hourly  # all that is known, from any evidence
    read: Hourly | None  # the readings alone
    bridged: Hourly | None  # and with their short gaps filled
    source: str  # what most of its last year rests on


def load_record(
    load: Hourly | None,
    periods: Periods | None,
    shape: LoadShape,
    *,
    from_meters: bool = False,
    zeros_are_idle: bool = False,
    end_hour: int,
    southern: bool,
    timezone: str,
    rated_kw: float,
) -> LoadRecord | None:
    """Return the readings, with coarse load in the months that are under half read. None if there is neither."""
    bridged, source = readings_of(load), "meters" if from_meters else "measured"
    read = load if bridged else None
    if periods is None:
        return LoadRecord(hours=bridged, read=read, bridged=bridged, source=source) if bridged else None
    coarse, from_energy = coarse_hours(
        periods, shape, southern=southern, timezone=timezone, rated_kw=rated_kw
    )
    if bridged:
        for month in range(periods.first_month.min(), periods.end_month.max()):
            first, end = (calendar.month_start_hour(month + step, timezone) for step in (0, 1))
            if 2 * hours_known(bridged, first, end) >= end - first:
                within(coarse, first, end).values[:] = np.nan
    coarse = within(coarse, coarse.first_hour, end_hour)
    if not zeros_are_idle:
        coarse, _ = without_dead_spells(coarse)
    hours = readings_of(overlaid([coarse, bridged] if bridged else [coarse]))
    if hours is None:
        return None
    year = hours.end_hour - HOURS_PER_YEAR, hours.end_hour
    energy = Hourly(coarse.first_hour, np.where(from_energy[: len(coarse.values)], coarse.values, np.nan))
    by_energy = hours_known(energy, *year)
    counts = {
        source: hours_known(bridged, *year),
        "energy": by_energy,
        "peak": hours_known(coarse, *year) - by_energy,
    }
    return LoadRecord(hours=hours, read=read, bridged=bridged, source=max(counts, key=counts.__getitem__))

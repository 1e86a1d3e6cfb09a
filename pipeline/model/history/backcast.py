"""Lays out every hour of a life: measured where there is a reading, from alike days elsewhere."""

import math

import numpy as np

from pipeline.arrays import Float32
from pipeline.hourly import HOURS_PER_YEAR, Hourly
from pipeline.model.history.calendar import Indices, slot_cycle, window_before
from pipeline.model.history.measured import within
from pipeline.model.history.weather import Climate
from pipeline.model.jit import compiled


def life_hours(
    climate: Climate,
    end_month: int,
    years_back: tuple[int, ...],
    donor_days: Float32,
    load: Hourly | None,
    *,
    first_hour: int,
    end_hour: int,
    growth_per_year: float,
    ceiling: float,
) -> Float32:
    """Return rows of load, ambient and humidity for a span, with unmeasured days from a typical year's."""
    window = window_before(end_month, climate.timezone)
    weather = climate.of_months(end_month, years_back, first_hour, end_hour)
    first_day, start = divmod(first_hour + window.offset_hours, 24)
    stop = start + end_hour - first_hour
    hours = np.empty((3, -(-stop // 24) * 24), np.float32)
    _gather_days(
        hours,
        first_day,
        slot_cycle(),
        climate.first_day,
        climate.dated,
        weather.dated_alike,
        weather.undated,
        weather.undated_alike,
        int(window.days[0]),
        donor_days,
        float(np.log1p(growth_per_year)) * 24 / HOURS_PER_YEAR,
        ceiling,
    )
    if load is not None and len((load := within(load, first_hour, end_hour)).values):
        at = start + load.first_hour - first_hour
        np.copyto(hours[0, at : at + len(load.values)], load.values, where=~np.isnan(load.values))
    return hours[:, start:stop]


@compiled
def _gather_days(
    hours: Float32,
    first_day: int,
    cycle: Indices,
    first_dated_day: int,
    dated: Float32,
    dated_alike: Indices,
    undated: Float32,
    undated_alike: Indices,
    first_reference_day: int,
    reference: Float32,
    log_growth_per_day: float,
    ceiling: float,
) -> None:
    # Unsigned indices spare numba its test for negative ones, which would stop the copies vectorising.
    for index in range(hours.shape[1] // 24):
        day = first_day + index
        slot = np.uint64(cycle[day % len(cycle)])
        start = np.uint64(24 * index)
        if 0 <= day - first_dated_day < len(dated_alike):
            row = np.uint64(day - first_dated_day)
            alike = dated_alike[row]
            for variable in range(2):
                for hour in range(np.uint64(24)):
                    value, fallback = dated[variable, row, hour], undated[variable, slot, hour]
                    hours[variable + 1, start + np.uint64(hour)] = fallback if math.isnan(value) else value
        else:
            alike = undated_alike[slot]
            for variable in range(2):
                for hour in range(np.uint64(24)):
                    hours[variable + 1, start + np.uint64(hour)] = undated[variable, slot, hour]
        growth = math.exp(log_growth_per_day * (day - first_reference_day - alike))
        factor = np.float32(ceiling if ceiling < growth else growth)
        for hour in range(np.uint64(24)):
            hours[0, start + np.uint64(hour)] = factor * reference[alike, hour]

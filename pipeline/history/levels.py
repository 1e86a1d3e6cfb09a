"""A measured unit's load level, from which the fleet's median is taken."""

import numpy as np

from pipeline.history.measured import own_days, readings_of, reference_window
from pipeline.history.shape import LoadShape, fill_from_shape
from pipeline.hourly import Hourly


def mean_level_pu(
    load: Hourly,
    commissioned_hour: int,
    end_hour: int,
    timezone: str,
    shape: LoadShape,
    *,
    southern: bool = False,
) -> float | None:
    """Return the mean load of a unit's reference year, or None without load.

    It needs no weather: whatever the unit's own years leave open takes the shape.
    """
    readings = readings_of(load, commissioned_hour, end_hour)
    if readings is None:
        return None
    window = reference_window(readings, timezone)
    days = own_days(readings, window)
    fill_from_shape(days, shape.days(window, southern))
    return float(days.mean(dtype=np.float64))

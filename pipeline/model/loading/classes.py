"""The loading class of a day, by the temperature and duration limits of Fu et al., Table II."""

import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Integers

CLASSES = ("normal", "planned", "long_time_emergency", "short_time_emergency", "beyond_limits")
# For each class: the highest top oil and hot spot in °C, then the hours a day allowed at 120-130, 130-140 and above.
_LIMITS = ((105, 120, 0, 0, 0), (110, 130, 4, 0, 0), (110, 140, 4, 6, 0), (110, 180, 4, 6, 1))
_BANDS_C = (120, 130, 140)


def loading_class(top_oil_c: ArrayLike, hot_spot_c: ArrayLike, step_min: float = 60.0) -> Integers:
    """Return the index in CLASSES of the mildest class that holds each day. A day runs along the last axis.

    Hours that a hotter band does not use may be spent in a cooler one, so a cooler day never has a worse class.
    """
    top_oil, hot_spot = np.asarray(top_oil_c), np.asarray(hot_spot_c)
    hours_above = [(hot_spot > edge_c).sum(axis=-1) * step_min / 60 for edge_c in _BANDS_C]
    found = np.full(hot_spot.shape[:-1], len(_LIMITS))
    for index, (top_oil_limit_c, hot_spot_limit_c, *hours) in reversed(list(enumerate(_LIMITS))):
        holds = (top_oil.max(axis=-1) <= top_oil_limit_c) & (hot_spot.max(axis=-1) <= hot_spot_limit_c)
        for band, spent in enumerate(hours_above):
            holds &= spent <= sum(hours[band:]) + 1e-9
        found = np.where(holds, index, found)
    return found

"""What air can be, and how its humidity follows from its dew point."""

import numpy as np

from pipeline.arrays import Flags, Float64

TEMPERATURE_RANGE_C = (-90, 60)
DEW_POINT_RANGE_C = (-100, 40)
HUMIDITY_RANGE_PCT = (0, 105)  # sensors read a little over saturation in fog
_DEW_POINT_SLACK_K = 2.0
_MAGNUS_B, _MAGNUS_C = 17.625, 243.04


def humidity_from_dew_point_pct(temperature_c: Float64, dew_point_c: Float64) -> Float64:
    """The Magnus formula, over water."""
    exponent = dew_point_c / (_MAGNUS_C + dew_point_c) - temperature_c / (_MAGNUS_C + temperature_c)
    return 100 * np.exp(_MAGNUS_B * exponent)


def within(values: Float64, limits: tuple[float, float]) -> Flags:
    return (values >= limits[0]) & (values <= limits[1])


def possible_humidity_pct(temperature_c: Float64, humidity_pct: Float64, dew_point_c: Float64) -> Float64:
    """Return the humidity where it is possible, else that of a possible dew point, else NaN."""
    usable = within(temperature_c, TEMPERATURE_RANGE_C) & within(dew_point_c, DEW_POINT_RANGE_C)
    usable &= dew_point_c <= temperature_c + _DEW_POINT_SLACK_K
    derived = humidity_from_dew_point_pct(
        *(np.where(usable, x, np.nan) for x in (temperature_c, dew_point_c))
    )
    return np.minimum(np.where(within(humidity_pct, HUMIDITY_RANGE_PCT), humidity_pct, derived), 100)

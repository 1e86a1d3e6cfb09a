"""What air can be: the range of each reading, humidity from dew point, and checks of a station's record."""

import numpy as np

from pipeline.arrays import Flags, Float64, Integers
from pipeline.ingest.cells.timestamps import winter_offset_s
from pipeline.ingest.contract import Source, show
from pipeline.warnings.files import STATION_WITHOUT_HUMIDITY, WEATHER_WARMEST_AT_ODD_HOUR
from pipeline.warnings.types import RunWarning

TEMPERATURE_RANGE_C = (-90, 60)
DEW_POINT_RANGE_C = (-100, 40)
HUMIDITY_RANGE_PCT = (0, 105)  # sensors read a little over saturation in fog
_DEW_POINT_SLACK_K = 2.0
_MAGNUS_B, _MAGNUS_C = 17.625, 243.04
_FEWEST_DAYS = 14
_SMALLEST_SWING_K = 1.0
# A zone's clocks can be hours from the sun, so they get the wider window.
_AFTERNOON_BY_SUN, _AFTERNOON_BY_ZONE = (10.5, 18.5), (9.5, 20.0)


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


def check_humidity(source: Source, station: str, humidity_pct: Float64) -> list[RunWarning]:
    wettest_pct = np.fmax.reduce(humidity_pct, initial=-np.inf)
    if 0 <= wettest_pct <= 1.05:
        raise source.error(
            f"the humidity of station {show(station)} is never above 1 %. Give it in per cent, not as a "
            "fraction, or leave it blank."
        )
    return [] if wettest_pct >= 0 else [STATION_WITHOUT_HUMIDITY(station=show(station))]


def check_time_basis(
    source: Source, station: str, hour: Integers, temperature_c: Float64, longitude: float | None
) -> list[RunWarning]:
    """Return a warning if the day is warmest far from the local afternoon."""
    options = source.options
    if longitude is not None:
        offset_hours, (earliest, latest), basis = longitude / 15, _AFTERNOON_BY_SUN, "by the sun"
    elif options.timezone != "UTC" and not options.timezone_is_own:
        offset_hours, (earliest, latest) = winter_offset_s(options.timezone) / 3600, _AFTERNOON_BY_ZONE
        basis = f"in {options.timezone}"
    else:  # nothing says where the station is
        return []
    warmest = _warmest_hour_utc(hour, temperature_c)
    if warmest is None or earliest <= (warmest + offset_hours) % 24 <= latest:
        return []
    local_hour = round(warmest + offset_hours) % 24
    return [
        WEATHER_WARMEST_AT_ODD_HOUR(
            station=show(station), hour=local_hour, clock=basis, pattern=source.pattern
        )
    ]


def _warmest_hour_utc(hour: Integers, temperature_c: Float64) -> float | None:
    """Return the peak of a sine fitted to the mean day, if the record shows one clearly."""
    known = ~np.isnan(temperature_c)
    of_day = hour[known] % 24
    count = np.bincount(of_day, minlength=24)
    usual = np.flatnonzero(count >= max(_FEWEST_DAYS, 0.8 * count.max()))
    if len(usual) < 4 or np.diff(usual, append=usual[0] + 24).max() > 6:
        return None
    mean_c = np.bincount(of_day, temperature_c[known], 24)[usual] / count[usual]
    angle = usual * np.pi / 12
    _, cosine, sine = np.linalg.lstsq(
        np.column_stack([np.ones(len(usual)), np.cos(angle), np.sin(angle)]), mean_c
    )[0]
    return (
        float(np.arctan2(sine, cosine) * 12 / np.pi) if np.hypot(sine, cosine) >= _SMALLEST_SWING_K else None
    )

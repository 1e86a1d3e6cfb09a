"""Looks at a station's hourly weather as a whole, for faults that no single row shows."""

import numpy as np

from pipeline.arrays import Float64, Integers
from pipeline.ingest.contract import Source, show
from pipeline.ingest.weather.daily import standard_offset_s
from pipeline.warnings.files import STATION_WITHOUT_HUMIDITY, WEATHER_WARMEST_AT_ODD_HOUR
from pipeline.warnings.types import RunWarning

_FEWEST_DAYS = 14
_SMALLEST_SWING_K = 1.0
# A zone's clocks can be hours from the sun, so they get the wider window.
_AFTERNOON_BY_SUN, _AFTERNOON_BY_ZONE = (10.5, 18.5), (9.5, 20.0)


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
        offset_hours, (earliest, latest) = standard_offset_s(options.timezone) / 3600, _AFTERNOON_BY_ZONE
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

"""Hourly series. A time is a whole number of hours since 1970-01-01 UTC: the start of that hour."""

from dataclasses import dataclass
from datetime import date, timedelta

from pipeline.arrays import Float32

HOURS_PER_YEAR = 8766
EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class Hourly:
    """Consecutive hours, NaN where nothing was measured."""

    first_hour: int
    values: Float32

    @property
    def end_hour(self) -> int:
        return self.first_hour + len(self.values)


@dataclass(frozen=True)
class StationWeather:
    """A station's dated record (which may be empty), and its typical year if it has one."""

    station_id: str
    temperature_c: Hourly
    humidity_pct: Hourly  # the same hours as temperature_c
    # Rows temperature_c and humidity_pct, 8,760 columns: the UTC hours of a year without 29 February.
    typical: Float32 | None = None


def hour_of(day: date) -> int:
    """Return the hour at which a calendar date starts, in UTC."""
    return (day.toordinal() - EPOCH.toordinal()) * 24


def date_of(hour: int) -> date:
    """Return the UTC date that holds an hour."""
    return EPOCH + timedelta(days=hour // 24)

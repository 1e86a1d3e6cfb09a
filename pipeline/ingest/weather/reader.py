"""What is common to all weather: its checks, and its hourly means."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa

from pipeline.arrays import Float64
from pipeline.ingest.cells.values import check_range, floats
from pipeline.ingest.contract import CanonicalRows, Description, Source
from pipeline.ingest.rejects import RowCounts, Verdicts
from pipeline.ingest.series.hourly_means import HourlyMeans, ReadingSorter, run_starts
from pipeline.ingest.weather import air
from pipeline.warnings.files import CONFLICTING_READINGS, HUMIDITY_IMPOSSIBLE, TEMPERATURES_TOO_HIGH, at_most
from pipeline.warnings.types import RunWarning

_READINGS = ("temperature_c", "relative_humidity_pct", "dew_point_c")
_MOST_WARNINGS = 10


def hourly_weather(
    reading: CanonicalRows, tally: RowCounts, scratch: Path | None
) -> Iterator[tuple[str, pa.Table]]:
    """Yield hourly means, then the stations that have any."""
    description, conflicts, checks = reading.description, 0, _ReadingChecks()
    stations: list[str] = []
    warnings: list[RunWarning] = []
    with closing(ReadingSorter("station_id", scratch)) as sorter:
        for batch in reading.batches:
            verdicts = Verdicts(batch)
            sorter.add(batch, checks.temperature_and_humidity(batch, verdicts), verdicts)
            tally.add(_once_a_line(verdicts))
        description.warnings += checks.conclude(tally.source)
        tally.finish()
        for hours in sorter.hourly():
            conflicts += hours.conflicts
            stations += [hours.names[series] for series in np.unique(hours.series)]
            warnings += _check_stations(tally.source, description, hours)
            temperature, humidity = (pa.array(m, from_pandas=True) for m in hours.means.T.astype(np.float32))
            rows = {"station_id": pa.array(hours.names, pa.string()).take(hours.series), "hour": hours.hour}
            yield (
                "weather",
                pa.table({**rows, "temperature_c": temperature, "relative_humidity_pct": humidity}),
            )
    if not stations or not checks.temperatures:
        raise tally.source.error(
            "has no readings of temperature. Export it again, or take it out of the inbox."
        )
    description.warnings += at_most(_MOST_WARNINGS, warnings, "stations")
    if conflicts and not description.overlapping_reports:
        description.warn(CONFLICTING_READINGS(count=conflicts))
    elif conflicts:
        description.notes.append(f"reports that share a time were averaged ({conflicts:,})")
    places = [description.coordinates.get(station, (None, None)) for station in stations]
    latitude, longitude = (pa.array(part, pa.float64()) for part in zip(*places, strict=True))
    rows = {"station_id": stations, "latitude": latitude, "longitude": longitude}
    yield "stations", pa.table({**rows, "typical_year": [description.typical_year] * len(stations)})


@dataclass
class _ReadingChecks:
    """Checks readings row by row, and counts what only the whole file can explain."""

    temperatures: int = 0
    too_hot: int = 0  # impossible in °C, but usual in °F, kelvin or tenths
    bad_humidities: int = 0
    first_bad_line: int = 0

    def temperature_and_humidity(self, batch: pa.RecordBatch, verdicts: Verdicts) -> list[Float64]:
        temperature, humidity, dew_point = (
            floats(batch[name]) if name in batch.schema.names else np.full(len(batch), np.nan)
            for name in _READINGS
        )
        self.temperatures += int(np.count_nonzero(~np.isnan(temperature)))
        self.too_hot += int(
            np.count_nonzero((temperature > 60) & (temperature < 450) & (temperature != 99.9) & verdicts.good)
        )
        check_range(temperature, "temperature_c", *air.TEMPERATURE_RANGE_C, verdicts)
        possible = air.possible_humidity_pct(temperature, humidity, dew_point)
        given = ~np.isnan(humidity) | (~np.isnan(dew_point) & ~np.isnan(temperature))
        bad = np.flatnonzero(verdicts.good & given & np.isnan(possible))
        if len(bad):
            self.first_bad_line = self.first_bad_line or verdicts.line[int(bad[0])].as_py()
            self.bad_humidities += len(bad)
        return [temperature, possible]

    def conclude(self, source: Source) -> list[RunWarning]:
        if self.too_hot > max(12, 0.05 * self.temperatures):
            raise source.error(
                f"{self.too_hot:,} of its {self.temperatures:,} temperatures are above 60 °C, so the unit "
                "is wrong. Set unit to F, K or 0.1C (tenths). " + source.remedy('unit = "F"')
            )
        warnings = []
        if self.too_hot > max(12, 0.002 * self.temperatures):
            warnings.append(TEMPERATURES_TOO_HIGH(count=self.too_hot, pattern=source.pattern))
        if self.bad_humidities:
            warnings.append(HUMIDITY_IMPOSSIBLE(count=self.bad_humidities, line=self.first_bad_line))
        return warnings


def _once_a_line(verdicts: Verdicts) -> Verdicts:
    """Count a line that was spread over many hours as one row."""
    repeated = np.diff(verdicts.line.fill_null(-1).to_numpy(), prepend=-1) == 0
    if (
        len(repeated) < 24
        or len(repeated) % 24
        or not repeated.reshape(-1, 24)[:, 1:].all()
        or repeated[::24].any()
    ):
        return verdicts
    return Verdicts(verdicts.batch({}).filter(~repeated))


def _check_stations(source: Source, description: Description, hours: HourlyMeans) -> list[RunWarning]:
    warnings: list[RunWarning] = []
    if not len(hours.series):
        return warnings
    for start, end in pairwise([*run_starts(hours.series), len(hours.series)]):
        station = hours.names[hours.series[start]]
        temperature, humidity = hours.means[start:end].T
        longitude = description.coordinates.get(station, (None, None))[1]
        warnings += air.check_humidity(source, station, humidity)
        warnings += air.check_time_basis(source, station, hours.hour[start:end], temperature, longitude)
    return warnings

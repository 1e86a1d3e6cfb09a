"""Weather: its canonical table, its checks, and its hourly means."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
import pyarrow as pa

from pipeline.hourly import Float64
from pipeline.ingest.reading import Description, Reading, Source, Verdicts
from pipeline.ingest.series import Sorter, conflict_warnings
from pipeline.ingest.table import Columns, Table
from pipeline.ingest.tally import Tally
from pipeline.ingest.times import instants
from pipeline.ingest.values import check_range, floats, identifiers, numbers, text

# Sensors read a little over saturation in fog.
_RANGES = {"temperature_c": (-90, 60), "relative_humidity_pct": (0, 105), "dew_point_c": (-100, 40)}
_DEW_POINT_SLACK_K = 2.0
_MAGNUS_B, _MAGNUS_C = 17.625, 243.04


def read_table(source: Source, table: Table) -> Reading:
    columns = Columns(source, table.header, ("station_id", "time", "latitude", "longitude", *_RANGES))
    columns.require("time")
    columns.require("temperature_c")
    columns.require("relative_humidity_pct", "dew_point_c")
    if "station_id" not in columns:
        table.description.notes.append("the station is named after the file")
        table.description.warnings += columns.near_misses()

    def convert(batch: pa.RecordBatch) -> pa.RecordBatch:
        verdicts = Verdicts(batch)
        named = "station_id" in columns
        station = columns.cells(batch, "station_id") if named else pa.repeat(source.path.stem, len(batch))
        times = instants(columns.cells(batch, "time"), source.options.timezone, verdicts)
        values = {n: numbers(columns.cells(batch, n), n, verdicts) for n in _RANGES if n in columns}
        if "latitude" in columns and "longitude" in columns:
            place = {n: numbers(columns.cells(batch, n), n, verdicts) for n in ("latitude", "longitude")}
            _note_coordinates(table.description, text(station), place, verdicts)
        return verdicts.batch({"station_id": identifiers(station), **times, **values})

    return Reading(table.description, map(convert, table.batches), table.settle_rejects)


def reduce(reading: Reading, tally: Tally, scratch: Path | None) -> Iterator[tuple[str, pa.Table]]:
    """Yield hourly means, then the stations that have any."""
    description, conflicts, wettest_pct = reading.description, 0, -np.inf
    stations: list[str] = []
    with closing(Sorter("station_id", scratch)) as sorter:
        for batch in reading.batches:
            verdicts = Verdicts(batch)
            sorter.add(batch, _temperature_and_humidity(batch, verdicts), verdicts)
            tally.add(verdicts)
        tally.finish()
        for hours in sorter.hourly():
            conflicts += hours.conflicts
            stations += [hours.names[series] for series in np.unique(hours.series)]
            wettest_pct = np.fmax.reduce(hours.means[:, 1], initial=wettest_pct)
            temperature, humidity = (pa.array(m, from_pandas=True) for m in hours.means.T.astype(np.float32))
            rows = {"station_id": pa.array(hours.names, pa.string()).take(hours.series), "hour": hours.hour}
            yield (
                "weather",
                pa.table({**rows, "temperature_c": temperature, "relative_humidity_pct": humidity}),
            )
    if not stations:
        raise tally.source.error("has no readings. Export it again, or take it out of the inbox.")
    if 0 <= wettest_pct <= 1.05:
        raise tally.source.error("its humidity is never above 1 %. Give it in per cent, not as a fraction.")
    if wettest_pct < 0:
        description.warnings.append("its humidity is blank throughout. Check the export.")
    description.warnings += conflict_warnings(conflicts)
    places = [description.coordinates.get(station, (None, None)) for station in stations]
    latitude, longitude = (pa.array(part, pa.float64()) for part in zip(*places, strict=True))
    rows = {"station_id": stations, "latitude": latitude, "longitude": longitude}
    yield "stations", pa.table({**rows, "typical_year": [description.typical_year] * len(stations)})


def humidity_from_dew_point_pct(temperature_c: Float64, dew_point_c: Float64) -> Float64:
    """The Magnus formula, over water."""
    exponent = dew_point_c / (_MAGNUS_C + dew_point_c) - temperature_c / (_MAGNUS_C + temperature_c)
    return 100 * np.exp(_MAGNUS_B * exponent)


def _temperature_and_humidity(batch: pa.RecordBatch, verdicts: Verdicts) -> list[Float64]:
    temperature, humidity, dew_point = (
        floats(batch[name]) if name in batch.schema.names else np.full(len(batch), np.nan) for name in _RANGES
    )
    dew_point = np.where(np.isnan(humidity), dew_point, np.nan)
    for (name, (low, high)), values in zip(_RANGES.items(), (temperature, humidity, dew_point), strict=True):
        check_range(values, name, low, high, verdicts)
    verdicts.refuse(
        dew_point > temperature + _DEW_POINT_SLACK_K, "dew_point_c {} is above the temperature", dew_point
    )
    derived = humidity_from_dew_point_pct(
        *(np.where(verdicts.good, x, np.nan) for x in (temperature, dew_point))
    )
    return [temperature, np.minimum(np.where(np.isnan(humidity), derived, humidity), 100)]


def _note_coordinates(
    description: Description, station: pa.Array, place: dict[str, Float64], verdicts: Verdicts
) -> None:
    check_range(place["latitude"], "latitude", -90, 90, verdicts)
    check_range(place["longitude"], "longitude", -180, 360, verdicts)
    known = verdicts.good & ~np.isnan(place["latitude"]) & ~np.isnan(place["longitude"])
    rows = pa.table({"station": station, **place}).filter(known)
    for row in rows.group_by(rows.column_names).aggregate([]).to_pylist():
        here = (row["latitude"], row["longitude"])
        # Of a station's several positions, the same one whatever the order of the rows.
        description.coordinates[row["station"]] = max(here, description.coordinates.get(row["station"], here))

"""Reads any plain table of hourly or daily weather."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from pipeline.arrays import Float64
from pipeline.ingest.cells.date_spellings import DAY_S
from pipeline.ingest.cells.values import check_range, floats, identifiers, number_parser, text
from pipeline.ingest.contract import CanonicalRows, Description, Source, show
from pipeline.ingest.files.headers import Columns, fold
from pipeline.ingest.files.table import CellTable
from pipeline.ingest.rejects import Verdicts
from pipeline.ingest.weather import extremes, row_times, units
from pipeline.ingest.weather.daily import spread_days
from pipeline.warnings.files import TEMPERATURE_UNIT_ASSUMED

_AIR, _LOW, _HIGH = "temperature_c", "temperature_min_c", "temperature_max_c"
_HUMIDITY, _DEW_POINT = "relative_humidity_pct", "dew_point_c"
_PLACE = ("latitude", "longitude")
_READINGS = (_AIR, _LOW, _HIGH, _HUMIDITY, _DEW_POINT)


def read_weather(source: Source, table: CellTable) -> CanonicalRows:
    noted = len(table.description.notes)
    columns = Columns(source, table, ("station_id", *row_times.NAMES, *_PLACE, *_READINGS))
    lone, remapped = extremes.is_lone_extreme(columns), extremes.remapped_extreme(source, columns)
    has_extremes = lone or bool(remapped) or (_LOW in columns and _HIGH in columns)
    if not has_extremes:
        columns.require(_AIR)
    clock = row_times.WeatherTimes(source, table, columns)
    daily = clock.is_daily(has_extremes=has_extremes)
    if not daily:
        columns.require(_AIR)
    elif remapped:
        del table.description.notes[noted:]
        return read_weather(remapped, table)
    reader = _Reader(source, table, columns, clock, daily)
    batches = reader.days() if daily else reader.hours()
    return CanonicalRows(
        table.description, batches, table.settle_rejects, extremes.stored_extremes if lone else None
    )


class _Reader:
    def __init__(
        self, source: Source, table: CellTable, columns: Columns, clock: row_times.WeatherTimes, daily: bool
    ) -> None:
        self.source, self.table, self.columns, self.clock = source, table, columns, clock
        self.description = table.description
        self.names = [n for n in _READINGS if n in columns and (daily or n not in (_LOW, _HIGH))]
        self.parsers = {
            name: number_parser(source, table, columns.positions[name], name)
            for name in (*self.names, *_PLACE)
            if name in columns
        }
        self.may_be_fahrenheit = False
        self.months: set[int] = set()
        self.scales = self._scales()
        self.humidity_factor = self._humidity_factor() if _HUMIDITY in columns else 1
        if source.options.station_id is not None:
            self.description.notes.append(f"the station is {show(source.options.station_id)}, as set")
        elif "station_id" not in columns:
            self.description.notes.append("the station is named after the file")
            self.description.warnings += columns.near_misses()

    def hours(self) -> Iterator[pa.RecordBatch]:
        for batch in self.table.batches:
            verdicts = Verdicts(batch)
            instants = self.clock.instants(batch, verdicts)
            self._note_months(instants["time"])
            values = self._values(batch, verdicts)
            station = identifiers(self._station(batch, verdicts))
            yield verdicts.batch({"station_id": station, **instants, **values})
        self._warn_of_fahrenheit()

    def days(self) -> Iterator[pa.RecordBatch]:
        parts = []
        for batch in self.table.batches:
            verdicts = Verdicts(batch)
            day_s = self.clock.read(batch, verdicts)[0] // DAY_S * DAY_S
            values = dict.fromkeys(_READINGS, np.full(len(batch), np.nan)) | self._values(batch, verdicts)
            station = text(self._station(batch, verdicts))
            self._note_months(pa.array(day_s))
            days = verdicts.batch(
                {"station_id": station, "day_s": day_s, **{n: values[n] for n in _READINGS}}
            )
            parts.append(days.filter(verdicts.good))
            no_time = {"time": pa.nulls(len(batch), pa.int64()), "fold_s": np.zeros(len(batch), np.int32)}
            yield verdicts.batch({"station_id": station, **no_time}).filter(~verdicts.good)
        if not parts:
            return
        rows = pa.concat_batches(parts)
        if 2 * pa.table(rows).group_by(["station_id", "day_s"]).aggregate([]).num_rows < len(rows):
            raise self.source.error(
                "has several rows for each date, but no column for the hour or the station that tells them "
                "apart. " + self.source.remedy('columns = { "its header" = "hour" }  # or "station_id"')
            )
        mean, low, high, humidity, dew_point = (floats(rows[name]) for name in _READINGS)
        yield from (extremes.lone_days if extremes.is_lone_extreme(self.columns) else spread_days)(
            rows["station_id"],
            floats(rows["day_s"]),
            low,
            high,
            mean_c=mean,
            humidity_pct=humidity,
            dew_point_c=dew_point,
            lines=rows["line"].to_numpy(),
            timezone=self.source.options.timezone,
            description=self.description,
        )
        self._warn_of_fahrenheit()

    def _column(self, name: str, batch: pa.RecordBatch) -> Float64:
        return self.parsers[name](self.columns.cells(batch, name), Verdicts(batch))

    def _whole(self, *names: str) -> Float64:
        parts = [self._column(name, batch) for batch in self.table.rescan() for name in names]
        return np.concatenate([np.empty(0), *parts])

    def _scales(self) -> dict[str, units.Scale]:
        names = [name for name in self.names if name != _HUMIDITY]
        own = {name: self._stated_scale(name) for name in names}
        air = [name for name in names if name != _DEW_POINT]
        stated = next(filter(None, (own[name] for name in air)), None)
        scale, basis = units.scale_set(self.source), "as set"
        if scale is not None:
            own = {name: None if mine == stated else mine for name, mine in own.items()}
        elif stated is not None:
            scale, basis = stated, "by its header"
        else:
            scale, self.may_be_fahrenheit = units.evident_scale(self.source, self._whole(*air))
            basis = "judged by its values"
        self.description.notes.append(f"temperature is in {scale.name}, {basis}")
        scales = {name: mine or scale for name, mine in own.items()}
        self.description.notes += [f"{n} is read from {s.name}" for n, s in scales.items() if s != scale]
        return scales

    def _stated_scale(self, name: str) -> units.Scale | None:
        is_ours = fold(self.columns.title(name)) == fold(name)
        return units.scale_named(self.columns.unit(name)) or (units.CELSIUS if is_ours else None)

    def _humidity_factor(self) -> float:
        unit = self.columns.unit(_HUMIDITY)
        if unit and "g" in unit and ("kg" in unit or "m3" in unit):
            raise self.source.error(
                f"its humidity is in {show(unit)}, so it is not relative humidity. Export relative humidity "
                "or the dew point instead."
            )
        factor = units.humidity_factor(
            self._column(_HUMIDITY, self.table.sample), partial(self._whole, _HUMIDITY)
        )
        name = {1: "per cent", 100: "a fraction", 0.1: "tenths of a per cent"}[factor]
        self.description.notes.append(f"humidity is given as {name}, judged by its values")
        return factor

    def _values(self, batch: pa.RecordBatch, verdicts: Verdicts) -> dict[str, Float64]:
        values = {}
        for name in self.names:
            moisture = name in (_HUMIDITY, _DEW_POINT)
            judged = Verdicts(batch) if moisture else verdicts
            read = self.parsers[name](self.columns.cells(batch, name), judged)
            if moisture:  # an unreadable one counts as impossible, and the row keeps its temperature
                read = np.where(judged.good, read, np.inf)
            scale = self.scales.get(name)
            values[name] = scale.celsius(read) if scale else units.humidity_pct(read, self.humidity_factor)
        return values

    def _station(self, batch: pa.RecordBatch, verdicts: Verdicts) -> pa.Array:
        given = self.source.options.station_id
        if given is None and "station_id" in self.columns:
            station = self.columns.cells(batch, "station_id")
        else:
            station = pa.repeat(given or self.source.stem, len(batch))
        if all(name in self.columns for name in _PLACE):
            place = {n: self.parsers[n](self.columns.cells(batch, n), verdicts) for n in _PLACE}
            _note_coordinates(self.description, text(station), place, verdicts)
        return station

    def _note_months(self, time_s: pa.Array) -> None:
        if self.may_be_fahrenheit:
            seconds = floats(time_s)
            months = seconds[np.abs(seconds) < 1e11].astype("datetime64[s]").astype("datetime64[M]")
            self.months.update(np.unique(months.astype(np.int64) % 12).tolist())

    def _warn_of_fahrenheit(self) -> None:
        # With both January and July, one is summer, which in °F would have shown.
        if self.may_be_fahrenheit and not {0, 6} <= self.months:
            self.description.warn(TEMPERATURE_UNIT_ASSUMED(pattern=self.source.pattern))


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

"""Reads any plain table of hourly or daily weather. A first pass looks at all rows, a second gives them."""

import json
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrays import Float64
from pipeline.ingest.cells.date_spellings import DAY_S
from pipeline.ingest.cells.timestamps import LATEST_S
from pipeline.ingest.cells.values import (
    check_range,
    distinct,
    filled_text,
    floats,
    identifiers,
    number_parser,
    text,
)
from pipeline.ingest.contract import CanonicalRows, Description, Source, show
from pipeline.ingest.files.headers import Columns, fold
from pipeline.ingest.files.table import CellTable, cells_at
from pipeline.ingest.rejects import Verdicts
from pipeline.ingest.weather import column_checks, extremes, row_times, title_rows, unit_evidence, units
from pipeline.ingest.weather.daily import spread_days
from pipeline.ingest.weather.long_table import widened
from pipeline.ingest.weather.repeats import lines_in_conflict
from pipeline.ingest.weather.temperature_unit import Finding, settle_unit
from pipeline.warnings.files import HUMIDITY_COLUMN_UNUSED

_AIR, _LOW, _HIGH = "temperature_c", "temperature_min_c", "temperature_max_c"
_HUMIDITY, _DEW_POINT = "relative_humidity_pct", "dew_point_c"
_IDS, _PLACE = ("station_id", "sensor_id"), ("latitude", "longitude")
_READINGS = (_AIR, _LOW, _HIGH, _HUMIDITY, _DEW_POINT)


def read_weather(source: Source, table: CellTable) -> CanonicalRows:
    source, table = widened(source, table)
    noted = len(table.description.notes)
    columns = Columns(source, table, (*_IDS, *row_times.NAMES, *_PLACE, *_READINGS))
    lone, remapped = extremes.is_lone_extreme(columns), extremes.remapped_extreme(source, columns)
    has_extremes = lone or bool(remapped) or (_LOW in columns and _HIGH in columns)
    needs = [] if has_extremes else [[_AIR]]
    if not row_times.find_columns(source, table, columns):
        needs.insert(0, ["date" if "time" in columns else "time"])
    columns.require_all(needs)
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
        self.source, self.table, self.columns, self.clock, self.daily = source, table, columns, clock, daily
        self.description = table.description
        self.names = [n for n in _READINGS if n in columns and (daily or n not in (_LOW, _HIGH))]
        self.air = [name for name in self.names if name not in (_HUMIDITY, _DEW_POINT)]
        self.parsers = {
            name: number_parser(source, table, columns.positions[name], name)
            for name in (*self.names, *_PLACE)
            if name in columns
        }
        self.unit_columns = {} if units.scale_set(source) else column_checks.unit_columns(table, columns)
        self.set_aside: dict[str, list[int]] = {}  # lines, under their reason
        self._describe_station()
        rows = self._survey()
        self._check_columns(rows)
        conflicts = lines_in_conflict(table, columns, rows, self.names, self._unused(), daily=daily)
        self.set_aside["another row has the same station and time, but other values"] = conflicts
        self.humidity_factor = self._humidity_factor(rows) if _HUMIDITY in columns else 1
        self.scales = self._scales(rows[~rows["line"].isin(conflicts)])

    def hours(self) -> Iterator[pa.RecordBatch]:
        for batch in self.table.batches:
            verdicts = Verdicts(batch)
            instants = self.clock.instants(batch, verdicts)
            values = self._values(batch, verdicts)
            station = identifiers(self._station(batch, verdicts))
            yield verdicts.batch({"station_id": station, **instants, **values})

    def days(self) -> Iterator[pa.RecordBatch]:
        parts = []
        for batch in self.table.batches:
            verdicts = Verdicts(batch)
            day_s = self.clock.days(batch, verdicts) // DAY_S * DAY_S
            values = dict.fromkeys(_READINGS, np.full(len(batch), np.nan)) | self._values(batch, verdicts)
            station = text(self._station(batch, verdicts))
            days = verdicts.batch(
                {"station_id": station, "day_s": day_s, **{n: values[n] for n in _READINGS}}
            )
            parts.append(days.filter(verdicts.good))
            no_time = {"time": pa.nulls(len(batch), pa.int64()), "fold_s": np.zeros(len(batch), np.int32)}
            yield verdicts.batch({"station_id": station, **no_time}).filter(~verdicts.good)
        if not parts:
            return
        rows = pa.concat_batches(parts)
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

    def _describe_station(self) -> None:
        if self.source.options.station_id is not None:
            self.description.notes.append(f"the station is {show(self.source.options.station_id)}, as set")
        elif "station_id" not in self.columns:
            self.description.notes.append("the station is named after the file")
            self.description.warnings += self.columns.near_misses()

    def _survey(self) -> pd.DataFrame:
        """Return the good rows' numbers as they are written, each with its line, station and time."""
        parts = []
        codes: dict[str | None, int] = {None: -1}
        for batch in self.table.rescan():
            verdicts = Verdicts(batch)
            if self.daily:
                time_s, fold_s = (
                    self.clock.days(batch, verdicts) // DAY_S * DAY_S,
                    np.zeros(len(batch), np.int32),
                )
            else:
                instants = self.clock.instants(batch, verdicts)
                time_s, fold_s = floats(instants["time"]), instants["fold_s"].to_numpy()
            ids = identifiers(self._station(batch, verdicts))
            code = np.array(
                [codes.setdefault(name, len(codes)) for name in ids.dictionary.to_pylist()], np.int32
            )
            station = code[ids.indices.to_numpy()]
            values = {name: units.unmarked(x) for name, x in self._written(batch, verdicts).items()}
            keys = {"line": batch["line"].to_numpy(), "station": station, "time_s": time_s, "fold_s": fold_s}
            good = verdicts.good & (station >= 0) & (np.abs(time_s) < LATEST_S)
            parts.append(pd.DataFrame(keys | values)[good])
        if len(codes) == 2 and not self.description.coordinates and (place := title_rows.place(self.table)):
            self.description.coordinates[str(list(codes)[1])] = place
            self.description.note(f"the title rows place the station at {place[0]:g}, {place[1]:g}")
        if not parts:
            return pd.DataFrame(columns=["line", "station", "time_s", "fold_s", *self.names], dtype=float)
        return pd.concat(parts, ignore_index=True)

    def _unused(self) -> list[int]:
        named = (
            *self.names,
            *_PLACE,
            "sensor_id",
            *(() if self.source.options.station_id else ("station_id",)),
        )
        used = {*self.clock.used.values(), *(self.columns.positions[n] for n in named if n in self.columns)}
        return sorted({*self.columns.others, *self.columns.positions.values()} - used)

    def _check_columns(self, rows: pd.DataFrame) -> None:
        for name in self.air:
            column_checks.check_temperature(
                self.columns, name, rows["station"].to_numpy(), rows[name].to_numpy()
            )
        if _HUMIDITY in rows:
            column_checks.check_humidity(self.table, self.columns, rows[_HUMIDITY].to_numpy())
        elif _DEW_POINT not in rows and (titles := column_checks.unused_humidity(self.table, self.columns)):
            header = json.dumps(titles[0], ensure_ascii=False)
            self.description.warn(HUMIDITY_COLUMN_UNUSED(header=header, pattern=self.source.pattern))

    def _scales(self, rows: pd.DataFrame) -> dict[str, units.Scale]:
        own = {name: self._stated(name) for name in self.names if name != _HUMIDITY}
        stated = next(filter(None, (own[name] for name in self.air)), None)
        differing = {
            name: mine[0] for name, mine in own.items() if mine and (not stated or mine[0] != stated[0])
        }
        # A day's extremes stand in at their usual hours.
        hours = {_LOW: 5, _AIR: 9 if self.daily else 0, _HIGH: 14}
        readings = pd.concat(
            rows[["line", "station"]].assign(time_s=rows["time_s"] + 3600 * hours[name], written=rows[name])
            for name in self.air
            if name not in differing
        )
        latitudes = [latitude for latitude, _ in self.description.coordinates.values()]
        settled = settle_unit(
            self.source,
            self.description,
            readings,
            stated=stated,
            proved=None if self.unit_columns else self._proof(shared_unit=_DEW_POINT not in differing),
            latitude=float(np.median(latitudes)) if latitudes and np.ptp(latitudes) < 5 else None,
        )
        for other, lines in settled.odd_lines.items():
            self.set_aside[f"this day seems to be in {other.name}, not {settled.scale.name}"] = lines
        scales = {name: differing.get(name, settled.scale) for name in own}
        self.description.notes += [
            f"{n} is read from {s.name}" for n, s in scales.items() if s != settled.scale
        ]
        return scales

    def _stated(self, name: str) -> Finding | None:
        title = self.columns.title(name)
        if (position := self._unit_column(name)) is not None:
            return units.CELSIUS, f"the units in column {show(self.table.header[position])}, once converted"
        if scale := units.scale_named(self.columns.unit(name)) or units.scale_in_title(title):
            return scale, "its header"
        if fold(title) == fold(name):
            return units.CELSIUS, "its header"
        scale = title_rows.scale(self.table, title) if name in self.air else None
        return (scale, "its title rows") if scale else None

    def _proof(self, *, shared_unit: bool) -> Finding | None:
        sample = self.table.sample
        values = {name: units.unmarked(x) for name, x in self._written(sample, Verdicts(sample)).items()}
        blank = np.full(len(sample), np.nan)
        humidity_pct = values.get(_HUMIDITY, blank) * self.humidity_factor
        # A day's mean humidity is not that of its mean temperature.
        dew_point = values.get(_DEW_POINT, blank) if shared_unit and not self.daily else blank
        others = (
            (title, column_checks.sample_numbers(self.table, p)) for p, title in self.columns.others.items()
        )
        return unit_evidence.proof(values[self.air[0]], humidity_pct, dew_point, others)

    def _humidity_factor(self, rows: pd.DataFrame) -> float:
        factor = units.humidity_factor(rows[_HUMIDITY].to_numpy())
        name = {1: "per cent", 100: "a fraction", 0.1: "tenths of a per cent"}[factor]
        self.description.notes.append(f"humidity is given as {name}, judged by its values")
        return factor

    def _unit_column(self, name: str) -> int | None:
        if name == _HUMIDITY or (name == _DEW_POINT and units.scale_in_title(self.columns.title(name))):
            return None
        return self.unit_columns.get(name == _DEW_POINT, self.unit_columns.get(False))

    def _written(self, batch: pa.RecordBatch, verdicts: Verdicts) -> dict[str, Float64]:
        """Return the readings in the file's unit, or in °C where each row names its own."""
        values = {}
        for name in self.names:
            judged = verdicts if name in self.air else Verdicts(batch)
            read = self.parsers[name](self.columns.cells(batch, name), judged)
            if (position := self._unit_column(name)) is not None:
                read = _in_celsius(read, cells_at(batch, position), judged)
            # An unreadable humidity counts as impossible, and the row keeps its temperature.
            values[name] = read if name in self.air else np.where(judged.good, read, np.inf)
        return values

    def _values(self, batch: pa.RecordBatch, verdicts: Verdicts) -> dict[str, Float64]:
        for reason, lines in self.set_aside.items():
            verdicts.refuse(np.isin(batch["line"].to_numpy(), lines), reason)
        as_humidity = partial(units.humidity_pct, factor=self.humidity_factor)
        return {
            name: self.scales[name].celsius(read) if name in self.scales else as_humidity(read)
            for name, read in self._written(batch, verdicts).items()
        }

    def _station(self, batch: pa.RecordBatch, verdicts: Verdicts) -> pa.Array:
        given = self.source.options.station_id
        if given is None and "station_id" in self.columns:
            station = self.columns.cells(batch, "station_id")
        else:
            station = pa.repeat(given or self.source.stem, len(batch))
        if "sensor_id" in self.columns:
            both = pc.binary_join_element_wise(
                text(station), text(self.columns.cells(batch, "sensor_id")), " "
            )
            station = pc.coalesce(both, text(station))
        if all(name in self.columns for name in _PLACE):
            place = {n: self.parsers[n](self.columns.cells(batch, n), verdicts) for n in _PLACE}
            _note_coordinates(self.description, text(station), place, verdicts)
        return station


def _in_celsius(written: Float64, unit_cells: pa.Array, verdicts: Verdicts) -> Float64:
    encoded = distinct(unit_cells)
    index, celsius = encoded.indices.to_numpy(), np.full(len(written), np.nan)
    for code, word in enumerate(filled_text(encoded.dictionary).to_pylist()):
        rows = index == code
        if scale := units.scale_named(word):
            celsius[rows] = scale.celsius(written[rows])
        else:
            verdicts.refuse(rows & ~np.isnan(written), "its unit {} is not one of temperature", unit_cells)
    return celsius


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

"""What a service's format declares, and the one reader that follows such a declaration."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from pipeline.arrays import Flags, Float64
from pipeline.ingest.cells.timestamps import to_instants
from pipeline.ingest.contract import CanonicalRows, Description, NotThisKind, Source, show
from pipeline.ingest.files.encoding import describe_encoding, encoding_of
from pipeline.ingest.weather.daily import spread_days
from pipeline.ingest.weather.extremes import lone_days, stored_extremes
from pipeline.ingest.weather.services.clocks import (
    Clock,
    DailyCycle,
    TimeBasis,
    standard_offset_s,
    zone_warnings,
)
from pipeline.ingest.weather.services.lines import Transcribed
from pipeline.ingest.weather.services.rows import Grid, Rows, read_rows
from pipeline.warnings.files import WEATHER_VALUES_FLAGGED
from pipeline.warnings.types import RunWarning

# The zero, and the size of a step.
_UNITS = {
    "%": (0, 1),
    "°C": (0, 1),
    "°F": (32, 5 / 9),
    "K": (273.15, 1),
    "tenths of °C": (0, 0.1),
    "tenths of °F": (320, 1 / 18),
}
_MOST_DAYS = 5_000_000
_SUSPECT_SHARE = 0.05


@dataclass(frozen=True)
class Quantity:
    title: str | None  # None: this export lacks it
    unit: str = "°C"
    missing: Callable[[Float64], Flags] = np.isnan
    remove: str | None = None  # a pattern for the part of a cell that is not the number
    suspect: Callable[[Rows], Flags] | None = None


@dataclass(frozen=True)
class ServiceLayout:
    """Daily records give `low` and `high`, and their `temperature` is the day's mean."""

    format: str
    grid: Grid
    clock: Clock
    basis: TimeBasis
    temperature: Quantity
    humidity: Quantity = Quantity(None)
    dew_point: Quantity = Quantity(None)
    low: Quantity | None = None
    high: Quantity | None = None
    station: str | Callable[[Rows], pa.Array] | None = None  # None: the file's name
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)
    place: tuple[float, float] | Callable[[Rows], tuple[Float64, Float64]] | None = None
    region_longitude: float | None = None  # for checking the clock of a file with no coordinates
    typical_year: bool = False
    overlapping_reports: bool = True  # two rows for one time are usual
    notes: list[str] = field(default_factory=list)
    warnings: list[RunWarning] = field(default_factory=list)

    @property
    def temperature_titles(self) -> set[str]:
        return {q.title for q in (self.temperature, self.low, self.high) if q and q.title}


def in_unit(layout: ServiceLayout, unit: str) -> ServiceLayout:
    """Return the layout with all its temperatures in this unit."""
    return replace(
        layout,
        temperature=replace(layout.temperature, unit=unit),
        dew_point=replace(layout.dew_point, unit=unit),
        low=layout.low and replace(layout.low, unit=unit),
        high=layout.high and replace(layout.high, unit=unit),
    )


def flagged(title: str | None, pattern: str) -> Callable[[Rows], Flags] | None:
    """Mark the rows whose cell in this column matches."""
    return (lambda rows: rows.matches(title, pattern)) if title else None


def column(title: str | None) -> Callable[[Rows], pa.Array] | None:
    return (lambda rows: rows.text(title)) if title else None


def place_columns(
    latitude: str | None, longitude: str | None
) -> Callable[[Rows], tuple[Float64, Float64]] | None:
    if not latitude or not longitude:
        return None
    return lambda rows: (rows.number(latitude, "^M$"), rows.number(longitude, "^M$"))


def read_layout(source: Source, layout: ServiceLayout) -> CanonicalRows:
    if not layout.temperature_titles:
        what = "daily minimum and maximum air temperature" if layout.low else "air temperature"
        raise NotThisKind(f"{source.name}: is {layout.format} with no {what}. Download it again with that.")
    run = _ServiceFile(source, layout)
    return CanonicalRows(run.description, run.batches(), to_stored_rows=stored_extremes if run.lone else None)


class _ServiceFile:
    """One pass over a file."""

    def __init__(self, source: Source, layout: ServiceLayout) -> None:
        self.source, self.layout = source, layout
        daily = layout.low is not None
        declared = {
            "mean_c" if daily else "temperature_c": layout.temperature,
            "humidity_pct" if daily else "relative_humidity_pct": layout.humidity,
            "dew_point_c": layout.dew_point,
            "low_c": layout.low,
            "high_c": layout.high,
        }
        self.quantities = {name: (q.title, q) for name, q in declared.items() if q and q.title}
        self.description = Description(
            layout.format,
            layout.notes,
            layout.warnings,
        )
        self.description.overlapping_reports = layout.overlapping_reports
        self.description.typical_year = layout.typical_year
        self.lone = daily and len(layout.temperature_titles) == 1 and not layout.temperature.title
        if not isinstance(source, Transcribed):
            describe_encoding(source, encoding_of(source), self.description)
        self.description.notes += [
            f"{name} is {show(title)}, in {q.unit}" for name, (title, q) in self.quantities.items()
        ]
        self.dropped: Counter[str] = Counter()
        self.rows = 0
        self.stations: set[str] = set()
        self.cycle = DailyCycle()

    def batches(self) -> Iterator[pa.RecordBatch]:
        yield from self._days() if self.layout.low else self._hours()
        self._conclude()

    def _hours(self) -> Iterator[pa.RecordBatch]:
        basis = self.layout.basis
        self.description.notes.append(basis.note)
        for rows in read_rows(self.source, self.layout.grid):
            clock_s, offset_s = self.layout.clock(rows)
            values = self._values(rows)
            if isinstance(basis.zone, int):
                offset_s = np.where(np.isnan(offset_s), basis.zone, offset_s)
            elif basis.standard:
                offset_s = np.where(np.isnan(offset_s), standard_offset_s(basis.zone, clock_s), offset_s)
            times = to_instants(clock_s, offset_s, self.source.options.timezone, rows.verdicts)
            self.cycle.add(clock_s, values["temperature_c"])
            stations = self._stations(rows)
            yield rows.verdicts.batch({"station_id": stations, **times, **values})

    def _days(self) -> Iterator[pa.RecordBatch]:
        parts = []
        for rows in read_rows(self.source, self.layout.grid):
            day = {"day": self.layout.clock(rows)[0], **self._values(rows)}
            batch = rows.verdicts.batch({"station_id": self._stations(rows), **day})
            if self.rows > _MOST_DAYS:
                raise self.source.error(f"has more than {_MOST_DAYS:,} daily records. Split it by station.")
            if len(refused := batch.filter(~rows.verdicts.good)):
                nothing = pa.nulls(len(refused), pa.int64())
                blanks = {"time": nothing, "fold_s": np.zeros(len(refused), np.int32)}
                columns = {name: refused[name] for name in ("line", "reject", "station_id")}
                gaps = dict.fromkeys(("temperature_c", "relative_humidity_pct"), nothing.cast(pa.float64()))
                yield pa.record_batch({**columns, **blanks, **gaps})
            parts.append(batch.filter(rows.verdicts.good))
        if not any(map(len, parts)):
            return
        days = pa.Table.from_batches(parts)
        values = dict.fromkeys(("low_c", "high_c"), np.full(len(days), np.nan))
        values |= {name: days[name].to_numpy() for name in self.quantities}
        self.description.notes.append(self.layout.basis.note)
        yield from (lone_days if self.lone else spread_days)(
            days["station_id"].combine_chunks(),
            days["day"].to_numpy(),
            lines=days["line"].to_numpy(),
            timezone=self.layout.basis.zone,
            description=self.description,
            **values,
        )

    def _values(self, rows: Rows) -> dict[str, Float64]:
        self.rows += len(rows)
        values = {}
        for name, (title, quantity) in self.quantities.items():
            raw = rows.number(title, quantity.remove)
            gap = np.isnan(raw) | quantity.missing(raw)
            if quantity.suspect:
                suspect = quantity.suspect(rows) & ~gap
                self.dropped[title] += int(suspect.sum())
                gap |= suspect
            zero, step = _UNITS[quantity.unit]
            values[name] = np.where(gap, np.nan, (raw - zero) * step)
        return values

    def _stations(self, rows: Rows) -> pa.Array:
        layout, given = self.layout, self.source.options.station_id
        if callable(layout.station):
            own = layout.station(rows)
        else:
            own = pa.repeat(layout.station or self.source.stem, len(rows))
        place = layout.place(rows) if callable(layout.place) else None
        for name in own.filter(rows.verdicts.good).drop_null().unique().to_pylist():
            self.stations.add(name)
            self._place(
                name, layout.place if isinstance(layout.place, tuple) else layout.coordinates.get(name)
            )
        if place:
            known = rows.verdicts.good & (np.abs(place[0]) <= 90) & (np.abs(place[1]) <= 180)
            table = pa.table({"name": own, "north": place[0], "east": place[1]}).filter(known).drop_null()
            for row in table.group_by(table.column_names).aggregate([]).to_pylist():
                self._place(row["name"], (row["north"], row["east"]))
        if given and len(self.stations) > 1:
            names = " and ".join(map(show, sorted(self.stations)[:2]))
            raise self.source.error(
                f"holds several stations ({names}), which station_id would mix into one. "
                "Remove station_id for this file from afr.toml."
            )
        return pa.repeat(given, len(rows)) if given else own

    def _place(self, name: str, here: tuple[float, float] | None) -> None:
        if here and abs(here[0]) <= 90 and abs(here[1]) <= 180:
            places, name = self.description.coordinates, self.source.options.station_id or name
            places[name] = max(here, places.get(name, here))

    def _conclude(self) -> None:
        description, layout = self.description, self.layout
        if self.source.options.station_id:
            description.notes.append("the station is named by station_id in the settings")
        elif layout.station is None:
            description.notes.append("the station is named after the file; station_id joins several files")
        for title, count in (+self.dropped).items():
            dropped = WEATHER_VALUES_FLAGGED(column=show(title), count=count)
            if count > _SUSPECT_SHARE * self.rows:
                description.warn(dropped)
            else:
                description.note(dropped.message)
        longitudes = [east for _, east in description.coordinates.values()]
        if not longitudes and layout.region_longitude is not None:
            longitudes = [layout.region_longitude]
        description.warnings += zone_warnings(self.source, layout.basis, longitudes, self.cycle)

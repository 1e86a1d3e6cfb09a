"""Meteostat: its bulk files without a header and with one, and the hourly export of its Python library."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pipeline.arrays import Float64
from pipeline.ingest.cells.date_spellings import DAY_S
from pipeline.ingest.contract import Source, show
from pipeline.ingest.files.headers import places_of
from pipeline.ingest.weather.services import clocks
from pipeline.ingest.weather.services.layout import Quantity, ServiceLayout, column, place_columns
from pipeline.ingest.weather.services.rows import (
    Grid,
    Rows,
    delimiter_of,
    fields,
    find_header,
    first_rows,
    number,
    read_rows,
    splitter,
)
from pipeline.ingest.weather.services.scales import with_judged_unit
from pipeline.wording import first_few

# The columns of a file without a header, each with the range that it is recognised by.
_AIR, _ANY = (-90, 60), (0, np.inf)
_OTHERS = {"prcp": _ANY, "snow": _ANY, "wdir": (0, 360), "wspd": _ANY, "wpgt": _ANY, "pres": (850, 1100)}
_HOURLY = {
    "hour": (0, 23),
    "temp": _AIR,
    "dwpt": _AIR,
    "rhum": (0, 105),
    **_OTHERS,
    "tsun": _ANY,
    "coco": (0, 27),
}
_DAILY = {"tavg": _AIR, "tmin": _AIR, "tmax": _AIR, **_OTHERS, "tsun": _ANY}
_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}")
_OWN = re.compile(rf"(?i)({'|'.join(_HOURLY)}|snwd|cldc)(_source|_flag)?|time|date|")


def bulk(source: Source, head: list[str]) -> ServiceLayout | None:
    grid = find_header(head[:10], "year", "month", "day", "temp_source|tmax_source")
    if grid:
        clock = clocks.parts(*map(grid.first, ("year", "month", "day", "hour")))
        return _layout(source, grid, clock, [], hourly=bool(grid.first("hour")))
    titled = find_header(head[:10], "date", *_HOURLY)
    if not (grid := titled or _without_header(source, head)):
        return None
    notes = [] if titled else ["it has no header: its columns are Meteostat's by their number and values"]
    dates, hour = clocks.written(source, grid, grid.title("date"), notes), grid.first("hour")

    def date_and_hour(rows: Rows) -> tuple[Float64, Float64]:
        hours = rows.number(hour) if hour else np.zeros(len(rows))
        of_day_s = np.where((hours >= 0) & (hours < 24), hours * clocks.HOUR_S, np.nan)
        return clocks.unzoned(rows, dates(rows)[0] + of_day_s)

    return _layout(source, grid, date_and_hour, notes, hourly=bool(hour))


def _without_header(source: Source, head: list[str]) -> Grid | None:
    skip = next((n for n, line in enumerate(head[:10]) if _DATE.match(line.lstrip('" '))), None)
    # Above it there may be a title, but nothing as wide as a header.
    if skip is None or any(sum(map(bool, fields(line))) > 3 for line in head[:skip]):
        return None
    rows, delimiter = [fields(line) for line in head[skip:200] if line.strip()], delimiter_of(head[skip])
    width = len(rows[0])
    for ranges in (_HOURLY, _DAILY):
        titles = ["date", *ranges]
        # A sheet has no trace of last columns that are empty throughout.
        if not -2 * bool(source.sheet) <= width - len(titles) <= 1:
            continue
        whole = [row for row in rows if len(row) == width and not any(row[len(titles) :])]
        if sum(_fits(row[1:], ranges) for row in whole) >= 0.9 * len(rows):
            return Grid(titles[:width], skip, splitter(delimiter), decimal_comma=delimiter != ",")
    return None


def _fits(cells: list[str], ranges: Mapping[str, tuple[float, float]]) -> bool:
    row = {name: number(cell) for name, cell in zip(ranges, cells, strict=False) if cell}
    if not all(ranges[name][0] <= value <= ranges[name][1] for name, value in row.items()):
        return False
    if "hour" in ranges:
        return row.get("hour", np.nan) % 1 == 0 and not row.get("dwpt", np.nan) > row.get("temp", np.nan) + 1
    present = [row[name] for name in ("tmin", "tavg", "tmax") if name in row]
    return bool((np.diff(present) >= -1).all())


def export(source: Source, head: list[str]) -> ServiceLayout | None:
    """A daily export is a plain table. So is one that the user has given a zone, or a date beside its time."""
    grid = find_header(head[:10], "time", "temp", "rhum", "prcp|wspd|coco")
    if not grid or grid.first(r".*(zone|offset).*|tz"):
        return None
    time, sample = grid.title("time"), first_rows(source, grid)
    if sample.matches(time, r"^\d\d?(:|$)").any():
        return None
    notes: list[str] = []
    clock, cycle = clocks.written(source, grid, time, notes), clocks.DailyCycle()
    clock_s, offset_s = clock(sample)
    if not (clock_s % DAY_S > 0).any():
        return None
    mapped = [theirs for theirs, ours in source.options.columns if ours == "station_id"]
    known = [grid.titles[place] for place in places_of(grid.titles, "weather", ["station_id"])]
    station = next((title for title in (*mapped, *known) if title in grid.titles), None)
    times: set[tuple[str | None, float]] = set()
    count = 0
    for rows in read_rows(source, grid):
        clock_s = clock(rows)[0]
        cycle.add(clock_s, rows.number(grid.title("temp")))
        names = rows.text(station).to_pylist() if station else [None] * len(rows)
        times.update(zip(names, clock_s.tolist(), strict=True))
        count += len(rows)
    if len(times) < 0.9 * count and (
        added := [t for t in grid.titles if not _OWN.fullmatch(t) and t != station]
    ):
        raise source.error(
            f"has several rows for one time. Name the column that tells their places apart "
            f"({first_few(map(show, added))}). "
            + source.remedy(f'columns = {{ {json.dumps(added[0], ensure_ascii=False)} = "station_id" }}')
        )
    # The library writes UTC, but the same columns are often saved in local time.
    stated = clocks.TimeBasis(0, "times are at the offsets that they state")
    basis = clocks.utc_or_local(source, cycle) if np.isnan(offset_s).all() else stated
    layout = replace(_layout(source, grid, clock, notes, hourly=True), basis=basis, station=column(station))
    return with_judged_unit(source, layout, "as Meteostat gives it unless asked otherwise")


def _layout(
    source: Source, grid: Grid, clock: clocks.Clock, notes: list[str], *, hourly: bool
) -> ServiceLayout:
    return ServiceLayout(
        f"Meteostat {'hourly' if hourly else 'daily'} data",
        grid,
        clock,
        clocks.customary_utc(source) if hourly else clocks.local_standard(source),
        Quantity(grid.first("temp", "tavg")),
        Quantity(grid.first("rhum"), "%"),
        Quantity(grid.first("dwpt")),
        None if hourly else Quantity(grid.first("tmin")),
        None if hourly else Quantity(grid.first("tmax")),
        station=column(grid.first("station")),
        place=place_columns(grid.first("latitude"), grid.first("longitude")),
        overlapping_reports=False,
        notes=notes,
    )

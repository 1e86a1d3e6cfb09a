"""Meteostat: its bulk files without a header and with one, and the hourly export of its Python library."""

import re
from collections.abc import Mapping

import numpy as np

from pipeline.arrays import Float64
from pipeline.ingest.contract import Source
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
_EXPORTED = re.compile(
    rf"(?i)({'|'.join(_HOURLY)}|snwd|cldc)(_source|_flag)?|time|date|station|latitude|longitude|elevation|"
)


def bulk(source: Source, head: list[str]) -> ServiceLayout | None:
    grid = find_header(head[:10], "year", "month", "day", "temp_source|tmax_source")
    if grid:
        clock = clocks.parts(*map(grid.first, ("year", "month", "day", "hour")))
        return _layout(source, grid, clock, [], hourly=bool(grid.first("hour")))
    grid = find_header(head[:10], "date", *_HOURLY) or _without_header(source, head)
    if not grid:
        return None
    notes = [] if grid.skip else ["it has no header: its columns are Meteostat's by their number and values"]
    dates, hour = clocks.written(source, grid, grid.title("date"), notes), grid.first("hour")

    def date_and_hour(rows: Rows) -> tuple[Float64, Float64]:
        hours = rows.number(hour) if hour else np.zeros(len(rows))
        of_day_s = np.where((hours >= 0) & (hours < 24), hours * clocks.HOUR_S, np.nan)
        return clocks.unzoned(rows, dates(rows)[0] + of_day_s)

    return _layout(source, grid, date_and_hour, notes, hourly=bool(hour))


def _without_header(source: Source, head: list[str]) -> Grid | None:
    lines = [line for line in head[:200] if line.strip()]
    rows = [fields(line) for line in lines]
    if not rows or not _DATE.fullmatch(rows[0][0]):
        return None
    for ranges in (_HOURLY, _DAILY):
        # A sheet has no trace of last columns that are empty throughout.
        lacking = len(ranges) + 1 - len(rows[0])
        if lacking < 0 or lacking > (2 if source.sheet else 0):
            continue
        fitting = [row for row in rows if len(row) == len(rows[0]) and _fits(row[1:], ranges)]
        if len(fitting) >= 0.9 * len(rows):
            delimiter = delimiter_of(lines[0])
            titles = ["date", *ranges][: len(rows[0])]
            return Grid(titles, 0, splitter(delimiter), decimal_comma=delimiter != ",")
    return None


def _fits(cells: list[str], ranges: Mapping[str, tuple[float, float]]) -> bool:
    row = {name: number(cell) for name, cell in zip(ranges, cells, strict=False) if cell}
    if not all(ranges[name][0] <= value <= ranges[name][1] for name, value in row.items()):
        return False
    if "hour" in ranges:
        return cells[0].isdecimal() and not row.get("dwpt", np.nan) > row.get("temp", np.nan) + 1
    present = [row[name] for name in ("tmin", "tavg", "tmax") if name in row]
    return bool((np.diff(present) >= -1).all())


def export(source: Source, head: list[str]) -> ServiceLayout | None:
    """A daily export is a plain table. So is one with columns of the user's, which may tell places apart."""
    grid = find_header(head[:10], "time", "temp", "rhum", "prcp|wspd|coco")
    if not grid or not all(map(_EXPORTED.fullmatch, grid.titles)) or grid.first("date"):
        return None
    time, sample = grid.title("time"), first_rows(source, grid)
    if not sample.matches(time, r"[ T](0?[1-9]|[12]\d):").any():
        return None
    notes: list[str] = []
    clock, cycle = clocks.written(source, grid, time, notes), clocks.DailyCycle()
    if not np.isnan(clock(sample)[1]).all():
        basis = clocks.TimeBasis(0, "times are at the offsets that they state")
    else:  # the library writes UTC, but the same columns are often saved in local time
        for rows in read_rows(source, grid):
            cycle.add(clock(rows)[0], rows.number(grid.title("temp")))
        basis = clocks.utc_or_local(source, cycle)
    layout = _layout(source, grid, clock, notes, hourly=True, basis=basis)
    return with_judged_unit(source, layout, "as Meteostat gives it unless asked otherwise")


def _layout(
    source: Source,
    grid: Grid,
    clock: clocks.Clock,
    notes: list[str],
    *,
    hourly: bool,
    basis: clocks.TimeBasis | None = None,
) -> ServiceLayout:
    return ServiceLayout(
        f"Meteostat {'hourly' if hourly else 'daily'} data",
        grid,
        clock,
        basis or (clocks.customary_utc(source) if hourly else clocks.local_standard(source)),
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

"""Weather that was not observed as it stands: reanalyses and typical years."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from pipeline.arrays import Float64
from pipeline.ingest.cells.date_spellings import DAY_S, clock_from_parts
from pipeline.ingest.contract import Source
from pipeline.ingest.weather.services import clocks
from pipeline.ingest.weather.services.clocks import HOUR_S
from pipeline.ingest.weather.services.layout import Quantity, ServiceLayout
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
from pipeline.ingest.weather.units import CELSIUS, scale_named

_TYPICAL_NOTE = f"a typical year, put in {clocks.TYPICAL_YEAR}; hours 1 to 24 begin at 00:00 to 23:00"
_METEO_HEADER = re.compile(r'"?(location_id"?[,;\t]"?)?time\b')
_DAMAGED = "its opening lines are damaged, and give no {}. Download it again."


def _offset_s(source: Source, hours: float) -> int:
    if not abs(hours) <= 14:
        raise source.error(_DAMAGED.format("offset from UTC"))
    return round(hours * HOUR_S)


def open_meteo(source: Source, head: list[str]) -> ServiceLayout | None:
    block = find_header(head[:3], "latitude", "longitude", "utc_offset_seconds")
    if not block:
        return None
    starts = [n for n, line in enumerate(head) if _METEO_HEADER.match(line)]
    grids = [replace(g, skip=n + 1) for n in starts if (g := find_header([head[n]], "time"))]
    if not grids:
        raise source.error(_DAMAGED.format("time column"))
    # A table of current conditions, one row for each place, comes before the series.
    sites = [dict(zip(block.titles, fields(line), strict=False)) for line in head[block.skip : starts[0]]]
    sites = [site for site in sites if any(site.values())]
    current = len(grids) > 1 and sum(map(any, map(fields, head[starts[0] + 1 : starts[1]]))) <= len(sites)
    grid = replace(grids[int(current)], ends_at=_METEO_HEADER)
    location = grid.first("location_id")
    names = {site.get("location_id"): f"{source.stem}-{site.get('location_id')}" for site in sites}
    offsets = {
        site.get("location_id"): _offset_s(source, number(site.get("utc_offset_seconds", "")) / HOUR_S)
        for site in sites
    }
    if not sites or (len(sites) > 1 and not location):
        raise source.error(_DAMAGED.format("single location"))
    places = [(number(site.get("latitude", "")), number(site.get("longitude", ""))) for site in sites]

    def quantity(name: str) -> Quantity:
        title = grid.first(name + r"( ?\(.*\))?", name + r"_(?!max|min|mean)\w+ ?\(.*\)")
        unit = "%" if "humidity" in name else "°F" if title and title.endswith("F)") else "°C"
        return Quantity(title, unit)

    def station(rows: Rows) -> pa.Array:
        return pa.array(
            [names.get(key) for key in rows.text(grid.title("location_id")).to_pylist()], pa.string()
        )

    notes: list[str] = []
    time = grid.title("time")
    unix = any(re.match(r"(\d+[,;\t])?\d{9,10}[,;\t]", line) for line in head[grid.skip : grid.skip + 1])
    stamps = None if unix else clocks.written(source, grid, time, notes)

    def clock(rows: Rows) -> tuple[Float64, Float64]:
        keys = rows.text(location).to_pylist() if location else list(offsets) * len(rows)
        offset_s = np.array([offsets.get(key, np.nan) for key in keys], np.float64)
        return (stamps(rows)[0] if stamps else rows.number(time) + offset_s), offset_s

    basis = clocks.fixed(next(iter(offsets.values())), "as the file says")
    daily = not quantity("temperature_2m").title and grid.first(r"temperature_2m_(max|min|mean).*")
    mean = "_mean" if daily else ""
    if len(set(offsets.values())) > 1:
        if daily:
            raise source.error("has daily records in several time zones. Download a file for each zone.")
        basis = replace(basis, note="times are at each location's own fixed offset, as the file says")
    return ServiceLayout(
        "Open-Meteo daily CSV" if daily else "Open-Meteo CSV",
        grid,
        clock,
        _solar(places[0][1]) if daily and basis.zone == 0 and abs(places[0][1]) <= 180 else basis,
        quantity("temperature_2m" + mean),
        quantity("relative_?humidity_2m" + mean),
        quantity("dew_?point_2m" + mean),
        quantity("temperature_2m_min") if daily else None,
        quantity("temperature_2m_max") if daily else None,
        station=station if location else None,
        coordinates=dict(zip(names.values(), places, strict=False)),
        place=None if location else places[0],
        notes=notes,
    )


def _solar(longitude: float) -> clocks.TimeBasis:
    return clocks.fixed(round(longitude / 15) * HOUR_S, "the local solar time of its longitude")


def nasa_power(source: Source, head: list[str]) -> ServiceLayout | None:
    if "-BEGIN HEADER-" not in head[0]:
        return None
    grid = find_header(head, "YEAR", "MO", "DY") or find_header(head, "YEAR", "DOY")
    if not grid or grid.first("LAT"):
        raise source.error("is not an hourly or daily NASA POWER file for a single point. Download one.")
    block = " ".join(head[: grid.skip])
    found = re.search(r"(?i)latitude\s+(-?[\d.]+)\s+longitude\s+(-?[\d.]+)", block)
    if not found or not abs(number(found[2])) <= 180:
        raise source.error(_DAMAGED.format("location"))
    place, hour = (number(found[1]), number(found[2])), grid.first("HR")
    if hour and re.search(r"\bin UTC\b", block):
        basis = clocks.fixed(0, "as the file says")
    else:
        basis = clocks.local_standard(source) if source.options.timezone_is_own else _solar(place[1])

    def day_of_year(rows: Rows) -> tuple[Float64, Float64]:
        year, day, one = rows.number(grid.title("YEAR")), rows.number(grid.title("DOY")), np.ones(len(rows))
        clock_s = clock_from_parts(year, one, one) + (day - 1) * DAY_S
        inside = (day >= 1) & (clock_s < clock_from_parts(year + 1, one, one))
        return clocks.unzoned(rows, np.where(inside, clock_s, np.nan))

    def quantity(name: str, unit: str = "°C") -> Quantity:
        return Quantity(grid.first(name), unit, lambda raw: raw <= -99)

    return ServiceLayout(
        "NASA POWER hourly CSV" if hour else "NASA POWER daily CSV",
        grid,
        day_of_year if grid.first("DOY") else clocks.parts(*map(grid.first, ("YEAR", "MO", "DY", "HR"))),
        basis,
        quantity("T2M"),
        quantity("RH2M", "%"),
        quantity("T2MDEW"),
        None if hour else quantity("T2M_MIN"),
        None if hour else quantity("T2M_MAX"),
        place=place,
    )


def _typical(rows: Rows, month: Float64, day: Float64, hour: Float64) -> tuple[Float64, Float64]:
    rows.verdicts.refuse((month == 2) & (day == 29), "29 February is not part of a typical year")
    return clocks.unzoned(rows, clocks.typical_clock(month, day, hour))


def epw(source: Source, head: list[str]) -> ServiceLayout | None:
    periods = next((n for n, line in enumerate(head[:20]) if line.upper().startswith("DATA PERIODS")), None)
    site = fields(head[0])
    if site[:1] != ["LOCATION"] or periods is None:
        return None
    while not site[-1]:
        site.pop()
    if len(site) < 10:
        raise source.error(_DAMAGED.format("location"))
    # Counted from the end, since a place's name may hold a comma.
    wmo, latitude, longitude, zone = site[-5:-1]
    titles = ["year", "month", "day", "hour", "minute", "flags"]
    titles += ["dry bulb", "dew point", "humidity", "pressure"]
    split = splitter(delimiter_of(head[0]))
    several_an_hour = fields(head[periods])[2:3] != ["1"]

    def clock(rows: Rows) -> tuple[Float64, Float64]:
        clock_s, offset_s = _typical(rows, *map(rows.number, titles[1:4]))
        return clock_s + (np.clip(rows.number("minute") - 1, 0, 59) * 60 if several_an_hour else 0), offset_s

    return ServiceLayout(
        "EnergyPlus weather (EPW)",
        Grid(titles, periods + 1, lambda line: split(line)[: len(titles)], decimal_comma=True),
        clock,
        clocks.fixed(_offset_s(source, number(zone)), "as the file says"),
        Quantity("dry bulb", missing=lambda raw: raw >= 99),
        Quantity("humidity", "%", lambda raw: raw >= 999),
        Quantity("dew point", missing=lambda raw: raw >= 99),
        station=wmo if re.search("[1-8]", wmo) else None,
        place=(number(latitude), number(longitude)),
        typical_year=True,
        notes=[_TYPICAL_NOTE],
    )


def tmy3(source: Source, head: list[str]) -> ServiceLayout | None:
    date, time = r"Date \(MM/DD/YYYY\)", r"Time \(HH:MM\)"
    grid = find_header(head[:2], date, time, r"Dry-bulb \(C\)")
    if not grid:
        return None
    site = fields(head[0])
    if grid.skip != 2 or len(site) < 7:
        raise source.error(_DAMAGED.format("station"))

    def clock(rows: Rows) -> tuple[Float64, Float64]:
        forms = r"^(?P<month>\d\d?)/(?P<day>\d\d?)/\d{2,4}$", r"^\d{4}-(?P<month>\d\d)-(?P<day>\d\d)$"
        day = np.fmax.reduce([clocks.captured(rows, grid.title(date), form) for form in forms])
        return _typical(rows, *day, *clocks.captured(rows, grid.title(time), r"^(?P<hour>\d\d?):00(?::00)?$"))

    def quantity(name: str, unit: str = "°C") -> Quantity:
        return Quantity(grid.first(name), unit, lambda raw: raw == -9900)

    return ServiceLayout(
        "TMY3 CSV",
        grid,
        clock,
        clocks.fixed(_offset_s(source, number(site[3])), "as the file says"),
        quantity(r"Dry-bulb \(C\)"),
        quantity(r"RHum \(%\)", "%"),
        quantity(r"Dew-point \(C\)"),
        station=site[0] or None,
        place=(number(site[4]), number(site[5])),
        typical_year=True,
        notes=[_TYPICAL_NOTE],
    )


def nsrdb(source: Source, head: list[str]) -> ServiceLayout | None:
    """The SAM CSV format: a line of labels, a line of their values, then the table."""
    north, east, zone = "lat(itude)?", "lon(g|gitude)?|lng", "time ?zone|tz"
    block = find_header(head[:10], north, east, zone)
    grid = find_header(head[:14], "month|mo", "day", "hour|hr")
    if not block or not grid or grid.skip < block.skip + 2:
        return None
    site = dict(zip(block.titles, fields(next(filter(str.strip, head[block.skip :]))), strict=False))

    def stated(label: str) -> str:
        return site.get(block.title(label), "")

    if head[grid.skip :] and not re.match(r"\W*\d", head[grid.skip]):  # a line of units
        grid = replace(grid, skip=grid.skip + 1)
    year, minute = grid.first("year|yr"), grid.first("minute|min")
    month, day, hour = map(grid.title, ("month|mo", "day", "hour|hr"))
    hours = first_rows(source, grid).number(hour)
    first_hour = int(24 in hours and 0 not in hours)

    def clock_s(rows: Rows, year: str | None) -> Float64:
        years = rows.number(year) if year else np.full(len(rows), float(clocks.TYPICAL_YEAR))
        within = [rows.number(hour) - first_hour, *([rows.number(minute)] if minute else [])]
        return clock_from_parts(years, rows.number(month), rows.number(day), *within)

    typical = not year or bool(re.search("(?i)(?<![a-z])(tmy|iwec)", stated("source")))
    if year and not typical:
        both = [(rows.number(year), clock_s(rows, None)) for rows in read_rows(source, grid)]
        typical = _is_stitched(*np.hstack(both))

    def quantity(names: str, label: str) -> Quantity:
        unit = "%" if not label else (scale_named(stated(label + " Units")) or CELSIUS).name
        return Quantity(grid.first(names), unit, lambda raw: raw <= -999)

    # The service names a download, which is one year, after the location. A user's own name is kept.
    location = stated("location id")
    notes = [f"a typical year, put in {clocks.TYPICAL_YEAR}"] if typical else []
    return ServiceLayout(
        "NSRDB or SAM CSV",
        grid,
        lambda rows: clocks.unzoned(rows, clock_s(rows, None if typical else year)),
        # "Local Time Zone" is the site's, also when the stamps are in UTC.
        clocks.fixed(_offset_s(source, number(stated(zone))), "as its Time Zone says"),
        quantity("(air )?temperature|tdry|dry bulb( temp)?|ambient( temp)?", "Temperature"),
        quantity("(relative )?humidity|rh|rhum", ""),
        quantity("dew point( temperature)?|tdew", "Dew Point"),
        station=location if location and re.match(re.escape(location) + r"[_-]-?\d", source.stem) else None,
        place=(number(stated(north)), number(stated(east))),
        typical_year=typical,
        overlapping_reports=False,
        notes=notes,
    )


def _is_stitched(year: Float64, in_year_s: Float64) -> bool:
    """In a typical year each time comes once, and the year changes from one month to the next."""
    known = ~np.isnan(year + in_year_s)
    year, in_year_s = year[known], in_year_s[known]
    joins = (np.diff(year) != 0) & (np.abs(np.diff(in_year_s)) <= 2 * DAY_S)
    days = in_year_s.astype("datetime64[s]").astype("datetime64[D]")
    # Near the turn of a month, since stamps in UTC move it by some hours.
    turning = (days - 1).astype("datetime64[M]") != (days + 1).astype("datetime64[M]")
    return bool(joins.any() and turning[1:][joins].all() and len(np.unique(in_year_s)) > 0.9 * len(year))

"""The services of Germany, the Netherlands, China, Canada and Australia, and the rp5 archive."""

import re
from dataclasses import replace

import pyarrow.compute as pc

from pipeline.arrays import Float64
from pipeline.ingest.contract import NotThisKind, Source
from pipeline.ingest.weather.services import clocks
from pipeline.ingest.weather.services.layout import Quantity, ServiceLayout, column, flagged, place_columns
from pipeline.ingest.weather.services.rows import Rows, fields, find_header, first_rows, number
from pipeline.warnings.files import DWD_TIMES_BEFORE_2000

_KNMI_STATION = re.compile(r"\W*#\s*(\d{3}):?\s+(-?\d+\.\d+)\s+(-?\d+\.\d+)\s")
_CMA_MISSING = 9999  # and anything larger: 999999 and its neighbours, 32766 in older files


def _central_european_days(source: Source) -> clocks.TimeBasis:
    if source.options.timezone_is_own:
        return clocks.local_standard(source)
    return clocks.fixed(clocks.HOUR_S, "the standard time of the service's country")


def dwd(source: Source, head: list[str]) -> ServiceLayout | None:
    grid = find_header(head[:2], "STATIONS_ID", "MESS_DATUM")
    if not grid:
        return None
    time, daily = grid.title("MESS_DATUM"), grid.first("TNK|TXK")
    stamps = [cell for line in head[grid.skip : grid.skip + 9] for cell in fields(line)]
    minutes = grid.first("TT_10") or any(re.fullmatch(r"\d{12}", cell) for cell in stamps)
    early = any(re.fullmatch(r"1[89]\d{8}(\d\d)?", cell) for cell in stamps)

    def quantity(name: str, unit: str = "°C") -> Quantity:
        return Quantity(grid.first(name), unit, lambda raw: raw == -999)

    return ServiceLayout(
        f"DWD {'daily' if daily else '10-minute' if minutes else 'hourly'} data",
        grid,
        clocks.digits(time, 8 if daily else 12 if minutes else 10),
        _central_european_days(source) if daily else clocks.customary_utc(source),
        quantity("TT_TU|TT_10|TT_STD|TT|TMK|LUFTTEMPERATUR"),
        quantity("RF_TU|RF_10|RF_STD|UPM|REL_FEUCHTE", "%"),
        quantity("TD_10|TD_STD|TD"),
        quantity("TNK") if daily else None,
        quantity("TXK") if daily else None,
        station=column(grid.first("STATIONS_ID")),
        warnings=[DWD_TIMES_BEFORE_2000()] if early else [],
    )


def knmi(source: Source, head: list[str]) -> ServiceLayout | None:
    grid = find_header(head, "STN", "YYYYMMDD") or find_header(head, "YYYYMMDD", "HH?", "T", "U")
    if not grid:
        return None
    hour, day = grid.first("HH?"), grid.title("YYYYMMDD")
    listed = (match for line in head[: grid.skip] if (match := _KNMI_STATION.match(line)))
    notes = ["hours run from 1 to 24, and a reading is taken at the end of its hour"] if hour else []
    # In a spreadsheet, its tenths may have been divided by ten, and its dates made dates.
    sample = first_rows(source, grid)
    dates = None if sample.matches(day, r"^\d{8}$").any() else clocks.written(source, grid, day, notes)

    def tenths(name: str) -> Quantity:
        title = grid.first(name)
        divided = title and sample.matches(title, r"[.,]\d*[1-9]").mean() > 0.2
        return Quantity(title, "°C" if divided else "tenths of °C")

    def clock(rows: Rows) -> tuple[Float64, Float64]:
        if not dates:
            return clocks.digits(day, 8, hour)(rows)
        return clocks.unzoned(rows, dates(rows)[0] + (rows.number(hour) * clocks.HOUR_S if hour else 0))

    return ServiceLayout(
        "KNMI hourly data" if hour else "KNMI daily data",
        grid,
        clock,
        clocks.customary_utc(source) if hour else _central_european_days(source),
        tenths("T" if hour else "TG"),
        Quantity(grid.first("U" if hour else "UG"), "%"),  # RH is rainfall
        tenths("TD"),
        None if hour else tenths("TN"),
        None if hour else tenths("TX"),
        station=column(grid.first("STN")),
        coordinates={match[1]: (float(match[3]), float(match[2])) for match in listed},
        notes=notes,
    )


def cma(source: Source, head: list[str]) -> ServiceLayout | None:
    station = "Station_Id_[Cd]"
    grid = find_header(head[:5], station)
    if grid and grid.first("Year_Data|PRS_HWC|GPH"):
        raise NotThisKind(f"{source.name}: is CMA upper-air data. Download surface hourly data instead.")
    if not grid or not all(map(grid.first, ("Year", "Mon", "Day"))):
        return None
    hourly = grid.first("Hour")

    def quantity(name: str, unit: str = "°C") -> Quantity:
        # Of the quality codes, 1 is suspect and 2 is wrong.
        flag = flagged(grid.first("Q_" + name), "^[12]$")
        return Quantity(grid.first(name), unit, lambda raw: raw >= _CMA_MISSING, suspect=flag)

    return ServiceLayout(
        "CMA surface hourly data" if hourly else "CMA surface daily data",
        grid,
        clocks.parts(*map(grid.first, ("Year", "Mon", "Day", "Hour", "Min"))),
        clocks.customary_utc(source, assumed=True)
        if hourly
        else clocks.fixed(8 * clocks.HOUR_S, "as in Beijing"),
        quantity("TEM" if hourly else "TEM_Avg"),
        quantity("RHU" if hourly else "RHU_Avg", "%"),
        quantity("DPT"),
        None if hourly else quantity("TEM_Min"),
        None if hourly else quantity("TEM_Max"),
        station=column(grid.first(station)),
        place=place_columns(grid.first("Lat"), grid.first("Lon")),
        region_longitude=110,
    )


def rp5(source: Source, head: list[str]) -> ServiceLayout | None:
    # The first title is in the user's language, and perhaps in a code page that was not recognised.
    grid = find_header(head[:12], "T", "P[o0]", "U", "DD", "Ff")
    if not grid:
        return None
    named = re.search(r"(?i)(?:WMO_ID|METAR)=(\w+)", " ".join(head[: grid.skip - 1]))
    notes: list[str] = []
    day_first = replace(source, options=replace(source.options, date_order="dmy"))
    dotted = any(re.match(r'"?\d\d\.\d\d\.\d{4}', line) for line in head[grid.skip :])
    return ServiceLayout(
        "rp5 archive CSV",
        grid,
        clocks.written(day_first if dotted else source, grid, grid.titles[0], notes),
        clocks.local_clock(source),
        Quantity(grid.first("T")),
        Quantity(grid.first("U"), "%"),
        Quantity(grid.first("Td")),
        station=named[1] if named else None,
        notes=notes,
    )


def environment_canada(source: Source, head: list[str]) -> ServiceLayout | None:
    time = r"Date/Time( \((LST|UTC)\))?"
    grid = find_header(head[:40], time, "Year", "Month", "Day", "(Max )?Temp Flag")
    if not grid:
        return None
    block = {row[0]: row[1] for line in head[: grid.skip - 1] if len(row := fields(line)) > 1}
    hour, utc = grid.first(r"Time \(UTC\)", r"Time( \(LST\))?"), grid.first(r"Date/Time \(UTC\)")
    notes: list[str] = []
    days = clocks.parts(*map(grid.first, ("Year", "Month", "Day")))

    def hours(rows: Rows) -> tuple[Float64, Float64]:
        clock = r"^(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)(?::00)?$"
        of_day, minute = clocks.captured(rows, hour or "", clock)
        return clocks.unzoned(rows, days(rows)[0] + of_day * clocks.HOUR_S + minute * 60)

    def quantity(name: str, unit: str = "°C") -> Quantity:
        return Quantity(
            grid.first(name + r" \(.*\)"), unit, suspect=flagged(grid.first(name + " Flag"), "^M$")
        )

    place = (number(block.get("Latitude", "")), number(block.get("Longitude", "")))
    return ServiceLayout(
        "Environment Canada hourly CSV" if hour else "Environment Canada daily CSV",
        grid,
        clocks.written(source, grid, utc, notes) if utc else hours if hour else days,
        clocks.fixed(0, "as its header says") if utc else clocks.local_standard(source),
        quantity("Temp" if hour else "Mean Temp"),
        quantity("Rel Hum", "%"),
        quantity("Dew Point Temp"),
        None if hour else quantity("Min Temp"),
        None if hour else quantity("Max Temp"),
        station=column(grid.first("Climate ID")) or block.get("Climate Identifier") or None,
        place=place_columns(grid.first(r"Latitude \(y\)"), grid.first(r"Longitude \(x\)")) or place,
        notes=notes,
    )


def bom(source: Source, head: list[str]) -> ServiceLayout | None:
    if any(re.match(r"Product code: IDCJAC\d+ reference", line) for line in head[:10]):
        raise source.error("is the note that comes with BoM's data. Take it out of the inbox.", NotThisKind)
    station = "(Bureau of Meteorology )?station number"
    grid = find_header(head[:10], "Product code", station, "Year", "Month", "Day")
    if not grid:
        return None

    def extreme(name: str) -> Quantity:
        title = grid.first(name + r" temperature \(Degrees? [CF]\)")
        # After a day without an observer, the thermometer shows the extreme of several days.
        several = flagged(grid.first(f"Days of accumulation of {name} temperature"), r"^([2-9]|[1-9]\d)")
        return Quantity(title, "°F" if title and title.endswith("F)") else "°C", suspect=several)

    return ServiceLayout(
        "Bureau of Meteorology daily CSV",
        grid,
        clocks.parts(*map(grid.first, ("Year", "Month", "Day"))),
        clocks.local_standard(source),
        Quantity(None),
        low=extreme("minimum"),
        high=extreme("maximum"),
        # A spreadsheet drops the leading zero, perhaps from only one file of the pair.
        station=lambda rows: pc.utf8_lpad(rows.text(grid.title(station)), 6, "0"),
        region_longitude=135,
    )

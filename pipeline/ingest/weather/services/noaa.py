"""NOAA's hourly archives (ISD, GHCNh and LCD), and the Iowa Mesonet's ASOS archive."""

import re
from functools import partial

import numpy as np

from pipeline.arrays import Flags, Float64
from pipeline.ingest.cells.date_spellings import DAY_S
from pipeline.ingest.contract import Source
from pipeline.ingest.weather.services import clocks
from pipeline.ingest.weather.services.layout import Quantity, ServiceLayout, column, flagged, place_columns
from pipeline.ingest.weather.services.rows import Grid, Rows, find_header, first_rows
from pipeline.ingest.weather.services.scales import with_judged_unit

_TENTHS = "tenths of °C"
_BAD_CODE = "[2367]$"  # suspect or erroneous, by either of two checks
_FIXED_START = re.compile(r"\d{4}\w{6}\d{17}.[+-]\d{5}[+-]\d{6}")
_FIXED_FIELDS = {
    "station": slice(4, 15),
    "time": slice(15, 27),
    "latitude": slice(28, 34),
    "longitude": slice(34, 41),
    "air temperature": slice(87, 93),
    "dew point": slice(93, 99),
}
_LITE_LINE = re.compile(r"\d{4}(\s+\d\d?){3}(\s+-?\d+){8}\s*")
_METAR_TIME = r"\b(?P<day>\d\d)(?P<hour>\d\d)(?P<minute>\d\d)Z\b"


def _coded(title: str | None, code: str) -> Quantity:
    return Quantity(title, _TENTHS, lambda raw: raw == 9999, code, flagged(title, _BAD_CODE))


def isd_csv(source: Source, head: list[str]) -> ServiceLayout | None:
    grid = find_header(head, "STATION", "DATE", "TMP")
    if not grid or not any(re.search(r"[+-]\d{4},\w\b", line) for line in head[grid.skip :]):
        return None
    notes: list[str] = []
    return ServiceLayout(
        "NOAA ISD global-hourly CSV",
        grid,
        clocks.written(source, grid, grid.title("DATE"), notes),
        clocks.customary_utc(source),
        _coded(grid.first("TMP"), ",.$"),
        dew_point=_coded(grid.first("DEW"), ",.$"),
        station=column(grid.first("STATION")),
        place=place_columns(grid.first("LATITUDE"), grid.first("LONGITUDE")),
        notes=notes,
    )


def isd_fixed_width(source: Source, head: list[str]) -> ServiceLayout | None:
    if not any(_FIXED_START.match(line) for line in head[:3]):
        return None

    def split(line: str) -> list[str]:
        whole = len(line) >= 99 and _FIXED_START.match(line) and line[87] in "+-" and line[93] in "+-"
        return [*(line[part] for part in _FIXED_FIELDS.values()), ""] if whole else []

    return ServiceLayout(
        "NOAA ISD fixed-width",
        Grid([*_FIXED_FIELDS, "rest"], 0, split),
        clocks.digits("time", 12),
        clocks.customary_utc(source),
        _coded("air temperature", ".$"),
        dew_point=_coded("dew point", ".$"),
        station=column("station"),
        place=lambda rows: (rows.number("latitude") / 1000, rows.number("longitude") / 1000),
    )


def isd_lite(source: Source, head: list[str]) -> ServiceLayout | None:
    if re.search("[A-Za-z]", head[0]) or not any(_LITE_LINE.fullmatch(line) for line in head[:3]):
        return None
    titles = ["year", "month", "day", "hour", "air temperature", "dew point", *map(str, range(7, 13))]
    return ServiceLayout(
        "NOAA ISD-Lite",
        Grid(titles, 0, str.split),
        clocks.parts(*titles[:4]),
        clocks.customary_utc(source),
        Quantity("air temperature", _TENTHS, lambda raw: raw == -9999),
        dew_point=Quantity("dew point", _TENTHS, lambda raw: raw == -9999),
        station=re.sub(r"[-_ ](19|20)\d\d( ?\(\d+\))?$", "", source.stem),
        notes=["the file names no station: its name without the year stands for one"],
    )


def lcd(source: Source, head: list[str]) -> ServiceLayout | None:
    grid = find_header(head, "STATION", "DATE", "HourlyDryBulbTemperature")
    if not grid:
        return None
    notes: list[str] = []
    clock = clocks.written(source, grid, grid.title("DATE"), notes)
    names = first_rows(source, grid).matches(grid.title("STATION"), r"^[A-Z]{2}\w{9}$")
    version, unit = (2, "°C") if names.any() else (1, "°F")

    def quantity(name: str, unit: str) -> Quantity:
        title = grid.first(name)
        return Quantity(title, unit, remove=r"^(\*|M)$|[s*]$", suspect=flagged(title, r"[s*]$"))

    layout = ServiceLayout(
        f"NOAA LCD version {version}",
        grid,
        clock,
        clocks.local_standard(source),
        quantity("HourlyDryBulbTemperature", unit),
        quantity("HourlyRelativeHumidity", "%"),
        quantity("HourlyDewPointTemperature", unit),
        station=column(grid.first("STATION")),
        place=place_columns(grid.first("LATITUDE"), grid.first("LONGITUDE")),
        notes=notes,
    )
    return with_judged_unit(source, layout, f"since the form of its station id marks version {version}")


def ghcnh(source: Source, head: list[str]) -> ServiceLayout | None:
    # The second form is an extract without the codes.
    grid = find_header(
        head[:10], "temperature", "temperature.(Quality|Measurement|Source).Code"
    ) or find_header(
        head[:10], "(?-i:STATION)", "(?-i:DATE)", "(?-i:temperature)", "(?-i:dew_point_temperature)"
    )
    if not grid:
        return None
    date, parts = grid.first("DATE"), [grid.first(part) for part in ("Year", "Month", "Day", "Hour")]
    if not date and not all(parts):
        return None
    notes: list[str] = []
    stamps = None if all(parts) else clocks.written(source, grid, grid.title("DATE"), notes)

    def quantity(name: str, unit: str = "°C") -> Quantity:
        code, origin = grid.first(name + ".Quality.Code"), grid.first(name + ".Source.Code")
        suspect = partial(_failed_checks, code, origin) if code else None
        return Quantity(grid.first(name), unit, lambda raw: raw <= -999, suspect=suspect)

    return ServiceLayout(
        "NOAA GHCNh",
        grid,
        stamps or clocks.parts(*parts, grid.first("Minute")),
        clocks.customary_utc(source),
        quantity("temperature"),
        quantity("relative.humidity", "%"),
        quantity("dew.point.temperature"),
        station=column(grid.first("STATION", "Station.ID")),
        place=place_columns(grid.first("LATITUDE"), grid.first("LONGITUDE")),
        notes=notes,
    )


def _failed_checks(code: str, origin: str | None, rows: Rows) -> Flags:
    """GHCNh mixes its own letters with the codes of each source, which give some of them another meaning."""

    def comes_from(sources: str) -> Flags:
        return rows.matches(origin, rf"^({sources})\b") if origin else np.zeros(len(rows), np.bool_)

    # Version 1.1 names its checks by small letters, where 1.0 had capitals too.
    failed = rows.matches(code, r"^[2367]|^[^-]*[a-zLFUDWKCTSVNEH]")
    accepted = comes_from("31[345]|322|335|34[346]") & rows.matches(code, "^[CU](-|$)")
    removed = comes_from("22[0-3]|34[78]") & rows.matches(code, "^5")
    return (failed & ~accepted) | removed


def asos(source: Source, head: list[str]) -> ServiceLayout | None:
    grid = find_header(head, "station", r"valid(\(UTC\))?")
    if not grid or not grid.first("tmp[fc]|dwp[fc]|relh|metar"):
        return None
    notes: list[str] = []
    clock = stamps = clocks.written(source, grid, grid.title(r"valid.*"), notes)
    basis = clocks.customary_utc(source, assumed=True)
    if grid.first(r"valid\(UTC\)"):
        basis = clocks.fixed(0, "as its header says")
    elif metar := grid.first("metar"):

        def clock(rows: Rows) -> tuple[Float64, Float64]:
            clock_s, _ = stamps(rows)
            return clock_s, _metar_offset_s(clock_s, *clocks.captured(rows, metar, _METAR_TIME))

        if not np.isnan(clock(first_rows(source, grid))[1]).all():
            basis = clocks.fixed(0, "or local where the UTC times in its METAR reports show that")

    def quantity(name: str) -> Quantity:
        title = grid.first(name + "c", name + "f")
        return Quantity(title, "°C" if grid.first(name + "c") else "°F", remove="^M$")

    return ServiceLayout(
        "Iowa Environmental Mesonet ASOS",
        grid,
        clock,
        basis,
        quantity("tmp"),
        Quantity(grid.first("relh"), "%", remove="^M$"),
        quantity("dwp"),
        station=column(grid.first("station")),
        place=place_columns(grid.first("lat"), grid.first("lon")),
        notes=notes,
    )


def _metar_offset_s(clock_s: Float64, day: Float64, hour: Float64, minute: Float64) -> Float64:
    """Return each stamp's lead over the UTC time in its report. A row without takes the last one seen."""
    offset_s = np.full(len(clock_s), np.nan)
    for shift in (-1, 0, 1):
        days = np.nan_to_num(clock_s) // DAY_S + shift
        date = days.astype(np.int64).astype("datetime64[D]")
        same_day = (date - date.astype("datetime64[M]")).astype(np.int64) + 1 == day
        lead_s = clock_s - (days * DAY_S + hour * 3600 + minute * 60)
        offset_s = np.where(same_day & (lead_s % 900 == 0) & (np.abs(lead_s) <= 14 * 3600), lead_s, offset_s)
    known = ~np.isnan(offset_s)
    return offset_s[np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))]

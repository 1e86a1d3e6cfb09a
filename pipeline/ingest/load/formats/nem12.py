"""NEM12, the Australian market's file of interval readings (AEMO's Meter Data File Format).

A 200 record opens a channel of a connection point (NMI). Each 300 record is a day of it, and 400 records give
the quality of parts of that day.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pipeline.arrays import Float64
from pipeline.ingest.cells.date_spellings import DAY_S
from pipeline.ingest.cells.timestamps import localize
from pipeline.ingest.contract import Description, Source, show
from pipeline.ingest.files.encoding import open_text
from pipeline.ingest.load.formats.channels import HOUR_S, Channel, Meter

# A suffix's first letter, as the NMI procedure gives it: master, average, check and net streams. They measure
# the same flow, so the first that a day has is used. The market's "export" (E, Q) is what a customer draws.
_STREAMS = ("EBQKT", "DAPJS", "FCRLU", "NX")
_RANK = {letter: rank for rank, letters in enumerate(_STREAMS) for letter in letters}
_TO_NETWORK = "BACKJL"
_UNIT = re.compile(r"([km]?)(w|var|va)(h?)")
_KILO = {"": 0.001, "k": 1.0, "m": 1000.0}
_QUALITY = re.compile(r"([AEFNSV]\d{0,2})?")
_WESTERN_AUSTRALIA = re.compile(r"WAAA|80(0[1-9]|1\d|2[01])")


class _Stream(NamedTuple):
    """What a 200 record says."""

    nmi: str
    suffix: str
    configuration: str  # every suffix of the NMI
    serial: str
    quantity: str
    length_s: int
    to_power: float


@dataclass(slots=True)
class _Day:
    stream: _Stream
    line: int
    power: Float64
    updated: str


_Days = dict[str, dict[int, _Day]]  # by suffix, and by days since 1970


def meters(source: Source, description: Description) -> Iterator[Meter]:
    """Yield each NMI once its last record is past, so that only a shuffled file is held whole."""
    last_line = {cells[1]: line for line, cells in _records(source, only="200") if len(cells) > 1}
    waiting: dict[str, tuple[Meter, _Days]] = {}
    stream: _Stream | None = None
    nmi, kind, days = "", "", list[_Day]()
    pending: list[tuple[int, _Day]] = []  # a day is complete only after its 400 records

    def close(line: int) -> Iterator[Meter]:
        for number, day in pending:
            _keep(waiting[nmi][1].setdefault(day.stream.suffix, {}), number, day, description)
        pending.clear()
        if nmi and last_line[nmi] < line:
            meter, by_suffix = waiting.pop(nmi)
            meter.channels = list(_channels(source, nmi, by_suffix, description))
            yield meter

    for line, cells in _records(source):
        kind = cells[0]
        if kind == "200":
            yield from close(line)
            stream, nmi, days = _stream(source, line, cells, description), cells[1], []
            waiting.setdefault(nmi, (Meter(nmi), {}))
        elif kind == "250" or (kind == "300" and not nmi):
            what = "a NEM13 record" if kind == "250" else "a 300 record with no 200 record above it"
            raise source.error(f"line {line} is {what}. Ask for the NEM12 file again.")
        elif kind == "300" and stream:
            days = [_Day(stream, line, np.full(DAY_S // stream.length_s, np.nan), "")]
            if (number := _day_number("".join(cells[1:2]))) is None:
                waiting[nmi][0].rejects.append((line, "the 300 record has no date such as 20240131"))
                continue
            pending.append((number, days[0]))
            if reason := _read_day(days[0], cells[2:], description):
                waiting[nmi][0].rejects.append((line, reason))
        elif kind == "400" and days:
            if reason := _apply_event(days[0], cells, description):
                waiting[nmi][0].rejects.append((line, reason))
        elif nmi and kind not in ("100", "300", "400", "500", "900"):
            waiting[nmi][0].rejects.append((line, "is not a record of NEM12"))
            stream, days = None, []  # it may have been a 200 record, so what follows is nobody's
        elif kind == "300" and waiting[nmi][0].rejects:
            waiting[nmi][0].rejects.append((line, "the 300 record follows a line that cannot be read"))
    yield from close(1 << 62)
    if kind != "900":
        description.note("there is no closing 900 record: check that the file is complete")


def _records(source: Source, only: str = "") -> Iterator[tuple[int, list[str]]]:
    with open_text(source) as file:
        for line, text in enumerate(file, 1):
            text = text.replace('"', "").lstrip("\ufeff \t").rstrip("\x1a\n")
            if text.startswith(only) and text.strip(",;\t| "):
                # A spreadsheet may have saved it with another delimiter, and then with decimal commas.
                delimiter = text[3] if text[3:4] in (";", "\t", "|") else ","
                cells = (text if delimiter == "," else text.replace(",", ".")).split(delimiter)
                yield line, [cell.strip() for cell in cells] if " " in text else cells


def _stream(source: Source, line: int, cells: list[str], description: Description) -> _Stream | None:
    if len(cells) < 9 or not cells[1] or not cells[8].isdecimal() or HOUR_S % (int(cells[8]) * 60 or 7):
        raise source.error(
            f"line {line} is a 200 record without an NMI, or without an interval of 5, 15 or 30 minutes in its "
            "ninth field. Ask for the NEM12 file again."
        )
    suffix, length_s, unit = cells[4].upper(), int(cells[8]) * 60, _UNIT.fullmatch(cells[7].lower())
    if suffix[:1] in tuple("GHYMWVZ"):
        description.note(f"channel {show(suffix)} is not power or energy, and is not used")
        return None
    if not unit or suffix[:1] not in _RANK:
        raise source.error(
            f"line {line} is a 200 record with the suffix {show(suffix)} and the unit {show(cells[7])}, where "
            "NEM12 has such as E1 and kWh. Correct the line, or ask for the file again."
        )
    to_power = _KILO[unit[1]] * (HOUR_S / length_s if unit[3] else 1)
    return _Stream(cells[1], suffix, cells[2].upper(), cells[6], f"load_k{unit[2]}", length_s, to_power)


@lru_cache(4096)
def _day_number(text: str) -> int | None:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        return None
    return (day - date(1970, 1, 1)).days if 1970 < day.year < 2200 else None


def _read_day(day: _Day, cells: list[str], description: Description) -> str | None:
    """Fill the day in from the fields after its date, or return why not."""
    count = len(day.power)
    quality, _, _, updated = (cells[count:] + [""] * 4)[:4]
    reason = f"the 300 record does not hold the {count} numbers that its 200 record's interval calls for"
    if len(cells) < count or not _QUALITY.fullmatch(quality.upper()):
        return reason
    try:
        values = np.array([float(cell or "nan") for cell in cells[:count]])
    except ValueError:
        return reason
    day.power, day.updated = values * day.stream.to_power, updated
    _apply_quality(day.power, quality, description)
    return None


def _apply_event(day: _Day, cells: list[str], description: Description) -> str | None:
    first, last, quality = (cells[1:] + [""] * 3)[:3]
    if not (first.isdecimal() and last.isdecimal() and 1 <= int(first) <= int(last) <= len(day.power)):
        day.power[:] = np.nan
        return f"the 400 record names intervals outside 1 to {len(day.power)}, so its day is left out"
    _apply_quality(day.power[int(first) - 1 : int(last)], quality, description)
    return None


def _apply_quality(power: Float64, quality: str, description: Description) -> None:
    if (flag := quality[:1].upper()) == "N":
        power[:] = np.nan
    elif flag in ("E", "F", "S"):
        description.note("some readings are estimates or substitutes (quality E, F or S), and are used")


def _keep(days: dict[int, _Day], number: int, day: _Day, description: Description) -> None:
    """A day sent again replaces the first, unless it is dated as older. An exchange of meters splits a day."""
    if earlier := days.get(number):
        description.note("where a day comes twice, its later version is used")
        if (
            all(re.fullmatch(r"\d{12,14}", d.updated) for d in (earlier, day))
            and earlier.updated > day.updated
        ):
            earlier, day = day, earlier
        if earlier.stream.serial != day.stream.serial:
            count = int(np.lcm(len(earlier.power), len(day.power)))
            old, new = (np.repeat(d.power, count // len(d.power)) for d in (earlier, day))
            day.power = np.where(np.isnan(new) | ((new == 0) & ~np.isnan(old)), old, new)
    days[number] = day


def _channels(source: Source, nmi: str, by_suffix: _Days, description: Description) -> Iterator[Channel]:
    best: dict[tuple[str, str, int], int] = {}
    configuration: dict[int, str] = {}
    for suffix, days in by_suffix.items():
        for number, day in days.items():
            key = day.stream.quantity, suffix[1:], number
            best[key] = min(best.get(key, len(_STREAMS)), _RANK[suffix[0]])
            configuration[number] = day.stream.configuration
    for suffix, days in by_suffix.items():
        stream, sign = next(iter(days.values())).stream, -1 if suffix[0] in _TO_NETWORK else 1
        if sign < 0 and all(np.isnan(day.power).all() for day in days.values()):
            continue  # a register of export that was never in use
        used = {n: d for n, d in days.items() if best[d.stream.quantity, suffix[1:], n] == _RANK[suffix[0]]}
        if len(used) < len(days):
            description.note(f"channel {show(suffix)} measures the same flow as another, and is not added")
        elif suffix[0] in "EB":
            for number in range(min(days), max(days)):
                if number not in days and suffix in configuration.get(number, ""):
                    used[number] = _Day(stream, 0, np.full(DAY_S // stream.length_s, np.nan), "")
        if used:
            yield _channel(source, nmi, stream.quantity, sign, used, description)


def _channel(
    source: Source, nmi: str, quantity: str, sign: int, days: dict[int, _Day], description: Description
) -> Channel:
    counts = np.array([len(day.power) for day in days.values()])
    length_s = np.repeat(DAY_S // counts, counts)
    place = np.arange(len(length_s)) - np.repeat(np.cumsum(counts) - counts, counts)
    clock_s = np.repeat(list(days), counts) * DAY_S + place * length_s
    if source.options.timezone_is_own:
        description.note(f"times are in {source.options.timezone}, from afr.toml")
        start_s, _ = localize(clock_s.astype(float), source.options.timezone)
    else:
        east_h = 8 if _WESTERN_AUSTRALIA.match(nmi) else 10
        description.note(f"times are market time, UTC+{east_h} all year")
        start_s = (clock_s - east_h * HOUR_S).astype(float)
    real = ~np.isnan(start_s)
    line = np.repeat([day.line for day in days.values()], counts)
    power = np.concatenate([day.power for day in days.values()])
    return Channel(quantity, sign, line[real], start_s[real].astype(np.int64), length_s[real], power[real])

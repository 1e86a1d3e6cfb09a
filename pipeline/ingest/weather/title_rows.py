"""What the lines above a table's header say of its place, its clock and its unit."""

import re
from collections.abc import Iterator
from itertools import pairwise

from pipeline.ingest.cells.zone_spellings import zone_words
from pipeline.ingest.files.table import CellTable
from pipeline.ingest.weather import units

_ANGLE = (
    r"[^\d+\n-]{0,24}?([+-]?\d{1,3}(?:[.,]\d+)?)(?![\d])"
    r"(?: ?° ?(?:(\d\d?(?:\.\d+)?) ?['\u2032] ?(?:(\d\d?(?:\.\d+)?) ?[\"\u2033])?)?)?"
    r"(?: ?([NSEW])(?:orth|outh|ast|est)?\b)?"
)
_LATITUDE = re.compile(rf"(?i)(?:\blat(?:itude?)?(?![a-z])|纬度){_ANGLE}")
_LONGITUDE = re.compile(rf"(?i)(?:\b(?:lng|lon|long|longitude?)(?![a-z])|经度){_ANGLE}")
_OF_THE_CLOCK = re.compile(r"(?i)time|zone|\btz\b|hour|hora|heure|zeit|utc|gmt|时")
_OF_THE_EXPORT = re.compile(r"(?i)generat|creat|download|export(ed)? (on|at)|print|retriev|updated|erstellt")
_OFFSET = re.compile(r"(?i)(?:time ?zone|(?:utc|gmt)[ _]offset)\W*?([+-]?)(\d\d?(?::\d\d|\.\d+)?)\W*$")


def place(table: CellTable) -> tuple[float, float] | None:
    """Return the latitude and longitude, if the title rows give exactly one of each."""
    north, east = (
        {_degrees(found) for line in _statements(table) for found in pattern.finditer(line)}
        for pattern in (_LATITUDE, _LONGITUDE)
    )
    if len(north) != 1 or len(east) != 1:
        return None
    latitude, longitude = north.pop(), east.pop()
    return (latitude, longitude) if abs(latitude) <= 90 and -180 <= longitude <= 360 else None


def zones(table: CellTable) -> list[str]:
    """Return the names of the zones that the table's times are said to be in."""
    words = []
    for line in _statements(table):
        for part in re.split(r"\. |\|", line):
            if offset := _OFFSET.search(part):
                words.append(f"UTC{offset[1] or '+'}{offset[2]}")
            elif _OF_THE_CLOCK.search(part) and not _OF_THE_EXPORT.search(part):
                words += zone_words(part)
    return list(dict.fromkeys(words))


def scale(table: CellTable, title: str) -> units.Scale | None:
    """Return the unit of temperature in the line about this column, else the only one in any line."""
    lines = list(_statements(table))
    own = [line for line in lines if re.match(rf"\W*{re.escape(title)}\s*[:=,;\t]", line)]
    scales = {found for line in own or lines if (found := units.scale_in_prose(line))}
    return scales.pop() if len(scales) == 1 else None


def _statements(table: CellTable) -> Iterator[str]:
    """Yield the lines, with a row of labels above a row of values turned into "label: value"."""
    lines = [line[:1000] for line in table.preamble]
    rows = [[cell.strip(' "') for cell in line.split(table.delimiter or ",")] for line in lines]
    paired = set()
    for number, (labels, values) in enumerate(pairwise(rows)):
        are_labels = len(labels) == len(values) > 1 and all(labels[:2]) and not labels[0].endswith(":")
        if are_labels and any(map(re.compile(r"(?i)lon(gitude)?").fullmatch, labels[1:])):
            paired |= {number, number + 1}
            yield from (f"{label}: {value}" for label, value in zip(labels, values, strict=True))
    yield from (line for number, line in enumerate(lines) if number not in paired)


def _degrees(found: re.Match[str]) -> float:
    whole, minutes, seconds, side = found.groups()
    size = abs(float(whole.replace(",", "."))) + float(minutes or 0) / 60 + float(seconds or 0) / 3600
    return -size if whole.startswith("-") or (side or "N").upper() in "SW" else size

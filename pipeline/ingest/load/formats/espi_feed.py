"""Streams the Atom feed of a Green Button file (NAESB ESPI) into its entries. No title or address is kept."""

from array import array
from dataclasses import dataclass, field
from math import nan
from xml.parsers import expat

from pipeline.ingest.contract import Source
from pipeline.ingest.files.encoding import open_text

RESOURCES = ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock")
_FORECAST = "12"  # a ReadingQuality
_LONGEST_TEXT = 1000


@dataclass
class Entry:
    line: int
    kind: str = ""
    place: int = 0  # among the entries; a feed may be one long line
    links: dict[str, list[str]] = field(default_factory=dict)  # by rel
    codes: dict[str, str] = field(default_factory=dict)  # of a ReadingType, or a UsagePoint's kind of service
    # Line, start, duration and value of each IntervalReading. One without a time has its block's start, and
    # less than no duration: -1 for the first, -2 for the next.
    readings: "array[float]" = field(default_factory=lambda: array("d"))


def read_entries(source: Source) -> list[Entry]:
    feed = _Feed(source)
    try:
        with open_text(source) as file:
            feed.parser.Parse(file.read(1 << 16).lstrip())
            while chunk := file.read(1 << 20):
                feed.parser.Parse(chunk)
        feed.parser.Parse("", True)
    except expat.ExpatError as error:
        raise source.error(
            f"is Green Button XML that is damaged or incomplete at line {error.lineno} "
            f"({expat.ErrorString(error.code)}). Download it again, and keep each download in a file of its own."
        ) from None
    return feed.entries


class _Feed:
    def __init__(self, source: Source) -> None:
        self.source, self.entries = source, list[Entry]()
        self.parser = parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = self._characters, self._doctype
        self._entry = Entry(0)
        self._path = [""]
        self._text = ""
        self._reading: dict[str, str] | None = None
        self._block_start, self._untimed = "", 0

    def _doctype(self, *_: object) -> None:
        """Entities are declared there, so none is ever expanded or fetched."""
        raise self.source.error("has a DOCTYPE, which Green Button XML never has. Download it again.")

    def _characters(self, text: str) -> None:
        if len(self._text) < _LONGEST_TEXT:
            self._text += text

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name, self._text = tag.rpartition(":")[2], ""
        if name == "IntervalReading":
            self._reading = {}
        elif name == "entry":
            self._entry = Entry(self.parser.CurrentLineNumber)
        elif name == "link":
            href = attributes.get("href", "").strip().rstrip("/")
            self._entry.links.setdefault(attributes.get("rel", ""), []).append(href)
        elif name in RESOURCES and self._entry.kind != name and self._path[-1] not in RESOURCES:
            if self._entry.kind:
                self._entry = Entry(self.parser.CurrentLineNumber)
            self._entry.kind, self._entry.place = name, len(self.entries)
            self.entries.append(self._entry)
        self._path.append(name)

    def _end(self, _: str) -> None:
        name, parent, entry = self._path.pop(), self._path[-1], self._entry
        if name == "IntervalReading":
            self._add(self._reading or {})
            self._reading = None
        elif self._reading is not None:
            if self._reading.get(name) != _FORECAST:
                self._reading[name] = self._text.strip()
        elif parent == "interval" and name == "start":
            self._block_start, self._untimed = self._text, 0
        elif parent in ("ReadingType", "ServiceCategory") and entry.kind:
            entry.codes[name] = self._text.strip()

    def _add(self, reading: dict[str, str]) -> None:
        start, duration = _number(reading.get("start", "")), abs(_number(reading.get("duration", "0")))
        if "start" not in reading:
            self._untimed += 1
            start, duration = _number(self._block_start), -self._untimed
        value = nan if reading.get("quality") == _FORECAST else _number(reading.get("value", ""))
        self._entry.readings.extend((self.parser.CurrentLineNumber, start, duration, value))


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return nan

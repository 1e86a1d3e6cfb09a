"""Green Button XML: a UsagePoint has MeterReadings, each with a ReadingType and IntervalBlocks."""

import re
from bisect import bisect
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pipeline.arrays import Float64
from pipeline.ingest.cells.timestamps import LATEST_S
from pipeline.ingest.contract import Description, Source
from pipeline.ingest.load.formats.channels import HOUR_S, Channel, Meter
from pipeline.ingest.load.formats.espi_feed import RESOURCES, Entry, read_entries
from pipeline.warnings.meters import METER_CHANNELS_UNREAD, named

# The codes of a ReadingType.
_ENERGY = {72: "load_kw", 73: "load_kvar", 71: "load_kva"}  # uom
_POWER = {38: "load_kw", 63: "load_kvar", 61: "load_kva"}
_FORWARD, _NET, _REVERSE = 1, 4, 19
_FLOWS = {0: _FORWARD, _FORWARD: _FORWARD, _NET: _NET, _REVERSE: _REVERSE}
_REACTIVE_FLOWS = _FLOWS | {2: _FORWARD, 3: _REVERSE}  # lagging and leading
_REGISTERS = (1, 2, 3, 9)  # accumulationBehaviour
_EXTREMES = (8, 9, 16, 17, 23, 24, 25)  # dataQualifier
_ELECTRICITY = (0, 1, 2)  # commodity
_ONE_PHASE = (128, 129, 64, 65, 32, 33)
_OWN_ID = re.compile(r"(?=.*\d)[\w=:.-]{5,100}")


class _Kind(NamedTuple):
    quantity: str
    is_power: bool
    flow: int
    phase: int  # 0: all
    tariff: tuple[int, ...]  # empty: all


def meters(source: Source, description: Description) -> Iterator[Meter]:
    entries = read_entries(source)
    points, readings, types, blocks = (_Index(e for e in entries if e.kind == kind) for kind in RESOURCES)
    blocks_of: dict[int, list[Entry]] = {}
    for block in blocks.entries:
        blocks_of.setdefault(id(readings.owner(block)), []).append(block)
    by_point: dict[str, list[tuple[Entry, list[Entry]]]] = {}
    owners: Sequence[Entry | None] = readings.entries
    for reading in owners or [None]:
        point = points.owner(reading) if reading else next(iter(points.entries), None)
        own = blocks_of.get(id(reading), [])
        if point and _code(point, "kind"):
            description.note("gas, water and other services are not used")
        elif any(block.readings for block in own):
            kind = _reading_type(source, reading or own[0], readings.entries, types)
            by_point.setdefault(_address(point), []).append((kind, own))
    description.note("times are UTC, as the format lays down")
    unread = []
    for name, found in zip(_names(source, list(by_point), description), by_point.values(), strict=True):
        meter, channels = Meter(name), dict[_Kind, list[Channel]]()
        for reading_type, own in found:
            if isinstance(kind_of := _kind(reading_type), _Kind):
                channel = _channel(source, reading_type, kind_of, own, meter, description)
                channels.setdefault(kind_of, []).append(channel)
            elif kind_of == "direction":
                unread.append(name)
            else:
                description.note(f"readings of {kind_of} are not used")
        meter.channels = [_joined(source, channels[k]) for k in _without_doubles(channels, description)]
        yield meter
    if unread:
        description.warn(METER_CHANNELS_UNREAD(meters=named("meter", list(dict.fromkeys(unread)))))


def _address(entry: Entry | None) -> str:
    return "" if entry is None else entry.links.get("self", [""])[0] or f"entry {entry.place}"


def _tail(href: str) -> str:
    """Links to one resource may differ in their host and their base."""
    return re.sub(r"^.*?(?=(UsagePoint|MeterReading|ReadingType)\b)", "", href, count=1)


class _Index:
    """The entries of one kind, by the addresses that lead to them."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        self.entries = list(entries)
        self.by_link: dict[str, list[Entry]] = {}
        for entry in self.entries:
            hrefs = [*entry.links.get("self", ()), *entry.links.get("related", ())]
            for href in {*hrefs, *map(_tail, hrefs)} - {""}:
                self.by_link.setdefault(href, []).append(entry)

    def owner(self, child: Entry) -> Entry | None:
        """Follow the child's address upwards. Where links do not settle it, the entry above it owns it."""
        hrefs = [*child.links.get("self", ()), *child.links.get("up", ())]
        steps = [href.split("/")[:50] for href in (*hrefs, *map(_tail, hrefs))]
        above = ("/".join(path[:end]) for path in steps for end in range(len(path), 0, -1))
        found = next((self.by_link[href] for href in above if href in self.by_link), self.entries)
        return found[max(0, bisect(found, child.place, key=lambda entry: entry.place) - 1)] if found else None


def _reading_type(source: Source, reading: Entry, readings: list[Entry], types: _Index) -> Entry:
    related = [href for href in reading.links.get("related", ()) if "readingtype" in href.lower()]
    linked = (types.by_link[href] for href in (*related, *map(_tail, related)) if href in types.by_link)
    found = next(linked, types.entries)
    if found and all(entry.codes == found[0].codes for entry in found):
        return found[0]
    if len(types.entries) == len(readings) > 0:
        return types.entries[readings.index(reading)]
    raise source.error(
        f"is Green Button XML whose readings at line {reading.line} are linked to no ReadingType, so their unit "
        "and direction are unknown. Download it again, or as CSV."
    )


def _names(source: Source, addresses: list[str], description: Description) -> list[str]:
    """Every customer's download may call its meter 1, and titles hold street addresses."""
    ids = [address.rpartition("/")[2] for address in addresses]
    counts = Counter(ids)
    if all(_OWN_ID.fullmatch(name) and counts[name] == 1 for name in ids):
        description.note("each meter is named by the id of its UsagePoint")
        return ids
    description.note("its UsagePoints have no ids of their own, so meters are named after the file")
    return [source.series_name + (f"-{n}" if len(ids) > 1 else "") for n in range(1, len(ids) + 1)]


def _code(entry: Entry, name: str) -> int:
    text = entry.codes.get(name) or "0"
    return int(text) if re.fullmatch(r"[-+]?\d{1,9}", text) else -99


def _kind(reading_type: Entry) -> _Kind | str:
    """Return what the readings are, or why they are no load."""
    uom, phase = _code(reading_type, "uom"), _code(reading_type, "phase")
    quantity = (_ENERGY | _POWER).get(uom)
    if not quantity or _code(reading_type, "commodity") not in _ELECTRICITY:
        return f"something other than electric power or energy (uom {uom})"
    if uom in _POWER and _code(reading_type, "dataQualifier") in _EXTREMES:
        return "highest or lowest demand"
    flow = (_REACTIVE_FLOWS if quantity == "load_kvar" else _FLOWS).get(_code(reading_type, "flowDirection"))
    if not flow:
        return "direction"
    tariff = tuple(_code(reading_type, name) for name in ("tou", "cpp", "consumptionTier"))
    return _Kind(quantity, uom in _POWER, flow, phase * (phase in _ONE_PHASE), tariff if any(tariff) else ())


def _channel(
    source: Source,
    reading_type: Entry,
    kind: _Kind,
    blocks: list[Entry],
    meter: Meter,
    description: Description,
) -> Channel:
    line, start_s, length_s, value = np.concatenate([np.array(b.readings) for b in blocks]).reshape(-1, 4).T
    usual_s, exponent = _code(reading_type, "intervalLength"), _code(reading_type, "powerOfTenMultiplier")
    if abs(exponent) > 12:
        raise source.error(f"the powerOfTenMultiplier below line {reading_type.line} is no power of ten.")
    start_s = np.where(start_s > 1e11, start_s / 1000, start_s)  # some write milliseconds
    start_s = np.where(length_s < 0, start_s + (-length_s - 1) * usual_s, start_s)
    length_s = np.where(length_s < 0, usual_s, length_s)
    timed = (start_s > 0) & (start_s < LATEST_S) & (length_s >= 0) & (length_s < LATEST_S)
    meter.rejects += [(int(n), "the reading has no start and duration in seconds") for n in line[~timed]]
    line, start_s, length_s, value = line[timed], start_s[timed], length_s[timed], value[timed]
    value = (np.abs(value) if kind.flow == _REVERSE else value) * 10.0**exponent / 1000
    if not kind.is_power and _code(reading_type, "accumulationBehaviour") in _REGISTERS:
        read_s, first = np.unique(start_s + length_s, return_index=True)
        if _is_register(value[first], kind.flow == _NET):
            description.note("a running total is read by its rise from one reading to the next")
            line, start_s, length_s, value = (
                line[first][1:],
                read_s[:-1],
                np.diff(read_s),
                np.diff(value[first]),
            )
            fell = (value < 0) & (kind.flow != _NET)
            value[fell | np.roll(fell, 1)] = np.nan
    # Some end an interval a second before the next.
    start_s, length_s = (np.rint(s / 60).astype(np.int64) * 60 for s in (start_s, length_s))
    length_s[length_s == 0] = max(usual_s, 0) // 60 * 60
    kept = length_s > 0
    meter.rejects += [(int(n), "the reading lasts under a minute") for n in line[~kept]]
    power = value[kept] if kind.is_power else value[kept] * HOUR_S / length_s[kept]
    sign = -1 if kind.flow == _REVERSE else 1
    return Channel(kind.quantity, sign, line[kept].astype(np.int64), start_s[kept], length_s[kept], power)


def _is_register(energy: Float64, runs_back: bool) -> bool:
    """Some utilities label each interval's own energy as a running total, so the values must bear it out."""
    change = np.diff(energy[~np.isnan(energy)])
    if not change.any():
        return False
    steady = np.count_nonzero(change < 0) * 15 <= np.count_nonzero(change > 0)
    return bool(steady or (runs_back and np.nanmin(np.abs(energy)) > 20 * np.abs(change).max()))


def _without_doubles(channels: dict[_Kind, list[Channel]], description: Description) -> Iterator[_Kind]:
    """Of the ways in which a file may give one flow, keep one."""
    fine = [kind for kind, own in channels.items() if any((c.length_s <= HOUR_S).any() for c in own)]
    if 0 < len(fine) < len(channels):
        description.note("readings of more than an hour are passed over")
    for quantity in _ENERGY.values():
        given = [kind for kind in fine or channels if kind.quantity == quantity]
        kinds = [kind for kind in given if not kind.is_power] or given
        both = {_FORWARD, _REVERSE} <= {kind.flow for kind in kinds}
        kinds = [kind for kind in kinds if (kind.flow == _NET) != both] or kinds
        for flow in (_FORWARD, _NET, _REVERSE):
            own = [kind for kind in kinds if kind.flow == flow]
            own = [kind for kind in own if not kind.phase] or own
            yield from [kind for kind in own if not kind.tariff] or own


def _joined(source: Source, parts: list[Channel]) -> Channel:
    """Join MeterReadings of one kind, such as one for each month."""
    names = ("line", "start_s", "length_s", "power")
    columns = (np.concatenate([getattr(part, name) for part in parts]) for name in names)
    whole = Channel(parts[0].quantity, parts[0].sign, *columns)
    order = np.lexsort((whole.start_s, whole.length_s))
    twice = (np.diff(whole.start_s[order]) == 0) & (np.diff(whole.length_s[order]) == 0)
    clashes = np.flatnonzero(
        twice & (np.abs(np.diff(whole.power[order])) > 0) & (whole.length_s[order][1:] <= HOUR_S)
    )
    if len(clashes) > max(4, len(order) // 20):  # more than corrections or a change of the clocks
        one, other = whole.line[order[clashes[0] : clashes[0] + 2]]
        raise source.error(
            f"lines {one} and {other} give one meter different readings for the same time and direction, as do "
            f"{len(clashes) - 1:,} more pairs, and nothing tells them apart. Download each meter by itself, or as CSV."
        )
    return whole

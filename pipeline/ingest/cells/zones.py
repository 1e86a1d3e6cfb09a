"""A column that gives each row's time zone, its offset from UTC, or whether it is summer time."""

import json
import re
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
import pyarrow as pa

from pipeline.arrays import Float64, Integers
from pipeline.errors import InputError
from pipeline.ingest.cells.timestamps import localize
from pipeline.ingest.cells.values import distinct, filled_text
from pipeline.ingest.cells.zone_spellings import Zone, is_ordinary_word, meanings, offsets_s, place_keeping
from pipeline.ingest.contract import Source, show
from pipeline.ingest.files.headers import IGNORE, fold, titled
from pipeline.ingest.files.table import CellTable, cells_at
from pipeline.ingest.rejects import Verdicts

Clock = Callable[[pa.RecordBatch, Verdicts], tuple[Float64, Float64]]

_ZONE_TITLE = re.compile(
    r"timezone|^tz(id|name|cd|code|info|abbr)?$|(utc|gmt|tz|zone|time)(offset|diff)|offset(from|to)?(utc|gmt)"
    r"|zeitzone|tijdzone|fuseau|(fuso|huso|zona)h?orari|时区"
)
_VAGUE_TITLE = re.compile(r"(zone|offset)(h|hours?|min|minutes|s|seconds)?")
_FLAG_TITLE = re.compile(
    r"^(is)?dst(flag|ind|indicator|active)?$"
    r"|daylightsaving|summertime|sommerzeit|repeatedhour|夏令时"
)
_OTHER_TITLE = re.compile(r"qual|flag|status|type|read|phase|region|area|state|class|method|code$|id$")
_NUMBER = re.compile(r"[+-]?\d{1,5}([.,]\d+)?")
_FLAGS = dict.fromkeys(("1", "y", "yes", "true", "t", "s", "dst", "summer", "ja"), 1.0) | dict.fromkeys(
    ("0", "n", "no", "false", "f", "w", "std", "winter", "nein"), 0.0
)


def find_zone_column(source: Source, table: CellTable, positions: Iterable[int]) -> int | None:
    """Return the one of these columns that best tells the zone, unless the settings overrule it."""
    if source.options.timezone_is_own:
        return None
    ignored = (theirs for theirs, ours in source.options.columns if fold(ours) == IGNORE)
    left_out = {position for theirs in ignored for position in titled(table.header, theirs)}
    ranks = {p: _rank(table.header[p], cells_at(table.sample, p)) for p in positions if p not in left_out}
    return max((p for p in ranks if ranks[p]), key=lambda p: ranks[p], default=None)


def with_zone_column(clock: Clock, source: Source, table: CellTable, position: int | None) -> Clock:
    """Return `clock` with the column's offsets, for the times that carry none of their own."""
    if position is None or source.options.timezone_is_own:
        return clock
    return _ZoneColumn(clock, source, table, position).read


def zone_meant(word: str, where: str, clock: Clock, source: Source, table: CellTable) -> Zone:
    """Return the zone that a name stands for in this file, or stop if that cannot be told."""
    zones = meanings(word, source.options.timezone)
    if len(zones) != 1:
        problem = f"can mean {' or '.join(map(str, zones))}" if zones else "is no time zone that we know"
        example = zones[0] if zones else source.options.timezone
        raise source.error(
            f"{where} says {show(word)}, which {problem}. Give the zone of this file's clock. "
            + source.remedy(f'timezone = "{example}"')
        )
    [zone] = zones
    place = place_keeping(word, zone) if isinstance(zone, int) else None
    return place if place and _goes_forward(clock, table, place) else zone


def _goes_forward(clock: Clock, table: CellTable, place: str) -> bool:
    """Whether the file has the hours around the one that `place` skips in spring, but never that hour."""
    hours = [np.unique(clock(batch, Verdicts(batch))[0] // 3600) for batch in table.rescan()]
    hour = np.unique(np.concatenate([np.empty(0), *hours]))
    hour = hour[np.abs(hour) < 2e6]
    if np.isnan(localize(hour * 3600, place)[0]).any():
        return False
    lacking = hour[:-1][np.diff(hour) == 2] + 1
    return bool(np.isnan(localize(lacking * 3600, place)[0]).any())


def _rank(title: str, cells: pa.Array) -> int:
    """0: no zone. An offset or abbreviation beats a place, which beats a flag: it settles a repeated hour."""
    key = fold(title)
    named, vague = bool(_ZONE_TITLE.search(key)), bool(_VAGUE_TITLE.fullmatch(key))
    if not (named or vague or _FLAG_TITLE.search(key)):
        first = filled_text(cells[:1])[0].as_py() if len(cells) else None
        if _OTHER_TITLE.search(key) or (first and (_NUMBER.fullmatch(first) or not meanings(first))):
            return 0
    words = filled_text(distinct(cells).dictionary).drop_null().to_pylist()
    if not words:
        return 0
    if _FLAG_TITLE.search(key) and all(word.lower() in _FLAGS for word in words):
        return 1
    if all(map(_NUMBER.fullmatch, words)):
        signed = any(word[0] in "+-" for word in words)
        fits = len(words) <= 4 and all(_number_s(word) is not None for word in words)
        return 3 * (named or (vague and fits and (signed or key.startswith("offset"))))
    zones = [meanings(word) for word in words]
    if not (named or (all(zones) and not all(map(is_ordinary_word, words)))):
        return 0
    return 2 if any(not zone or (len(zone) == 1 and isinstance(zone[0], str)) for zone in zones) else 3


def _number_s(word: str) -> int | None:
    """Read an offset in hours, minutes, HHMM or seconds."""
    x = float(word.replace(",", "."))
    hhmm = np.sign(x) * (abs(x) // 100 * 3600 + abs(x) % 100 * 60)
    ways = [x * 3600] if abs(x) <= 14 else [hhmm] if re.fullmatch(r"[+-]?0\d{3}", word) else [x * 60, hhmm, x]
    return next((int(s) for s in ways if s % 900 == 0 and abs(s) <= 14 * 3600), None)


class _ZoneColumn:
    def __init__(self, clock: Clock, source: Source, table: CellTable, position: int) -> None:
        self.clock, self.source, self.table, self.position = clock, source, table, position
        self.title, self.configured = table.header[position].strip(), source.options.timezone
        self.is_flag = _rank(self.title, cells_at(table.sample, position)) == 1
        self.zones: dict[str, Zone] = {}

    def read(self, batch: pa.RecordBatch, verdicts: Verdicts) -> tuple[Float64, Float64]:
        clock_s, own_s = self.clock(batch, verdicts)
        bare = np.isnan(own_s) & (np.abs(clock_s) < 7e9)
        if not bare.any():
            return clock_s, own_s
        encoded = distinct(cells_at(batch, self.position))
        words, index = filled_text(encoded.dictionary).to_pylist(), encoded.indices.to_numpy()
        offset_s = own_s.copy()
        if self.is_flag:
            flag = np.array([_FLAGS.get((word or "").lower(), np.nan) for word in words])[index]
            offset_s[bare] = self._by_flag(clock_s[bare], flag[bare])
            return clock_s, offset_s
        self.table.description.note(f"column {show(self.title)} gives the time zone")
        for code, word in enumerate(words):
            rows = bare & (index == code)
            if word is None:
                verdicts.refuse(rows, f"its time zone, in column {show(self.title)}, is empty")
            elif isinstance(zone := self._zone(word), int):
                offset_s[rows] = zone
            elif zone != self.configured:
                offset_s[rows] = _offsets_in(zone, clock_s[rows])
                reason = f"the clocks of {zone} skip or repeat this time, so it cannot be placed"
                verdicts.refuse(rows & np.isnan(offset_s), reason)
        return clock_s, offset_s

    def _zone(self, word: str) -> Zone:
        if word not in self.zones:
            if _NUMBER.fullmatch(word):
                self.zones[word] = self._counted(word)
            else:
                zone = zone_meant(word, f"column {show(self.title)}", self.clock, self.source, self.table)
                # Beside its summer name, a standard time means just what it says.
                loose = isinstance(zone, str) and meanings(word, self.configured) != [zone]
                self.zones[word] = offsets_s(str(zone))[0] if loose and self._varies() else zone
        return self.zones[word]

    def _varies(self) -> bool:
        columns = (distinct(cells_at(batch, self.position)).dictionary for batch in self.table.rescan())
        return len({word for words in columns for word in filled_text(words).drop_null().to_pylist()}) > 1

    def _counted(self, word: str) -> int:
        seconds, usual = _number_s(word), offsets_s(self.configured)
        # Some programs count west of Greenwich as positive, and a bare "offset" may be a meter's own.
        vague = not _ZONE_TITLE.search(fold(self.title)) and word[0] not in "+-" and self.configured != "UTC"
        if seconds is None or (seconds not in usual and (vague or -seconds in usual)):
            raise self._doubt(f"has {show(word)}, which may be an offset from UTC but does not fit")
        return seconds

    def _by_flag(self, clock_s: Float64, flag: Float64) -> Float64:
        """A flag only tells apart the two hours that share a name when the clocks go back."""
        winter_s, summer_s = offsets_s(self.configured)
        if winter_s == summer_s:
            step_s = np.diff(clock_s)
            usual_s = np.median(step_s[step_s > 0]) if (step_s > 0).any() else np.nan
            turn = np.diff(flag)
            if ((turn != 0) & (step_s == usual_s + 3600 * turn)).any():
                raise self._doubt("shows a clock that changes for summer time, unlike")
            return np.full(len(flag), np.nan)
        first_s, fold_s = _localized(clock_s, self.configured)
        in_summer = (clock_s - first_s == summer_s) & (fold_s == 0) & ~np.isnan(flag)
        if not in_summer.any():
            return np.full(len(flag), np.nan)
        # Some flags mark all of summer, others only the repeated hour.
        later = flag != np.round(flag[in_summer].mean())
        self.table.description.note(f"column {show(self.title)} tells summer time from standard time")
        return np.where((fold_s > 0) & ~np.isnan(flag), clock_s - first_s - later * fold_s, np.nan)

    def _doubt(self, finding: str) -> InputError:
        return self.source.error(
            f"column {show(self.title)} {finding} the time zone {self.configured}. Set timezone for this file, "
            f"or, if {self.configured} is right, ignore the column. "
            + self.source.remedy(f'columns = {{ {json.dumps(self.title, ensure_ascii=False)} = "ignore" }}')
        )


def _localized(clock_s: Float64, zone: str) -> tuple[Float64, Float64]:
    index, values = pd.factorize(clock_s)
    first_s, fold_s = localize(values, zone)
    return first_s[index], fold_s[index]


def _offsets_in(zone: str, clock_s: Float64) -> Float64:
    """Return a place's offsets. The order of the rows tells which of a repeated hour is the second."""
    first_s, fold_s = _localized(clock_s, zone)
    offset_s = clock_s - first_s
    rows: Integers = np.flatnonzero(fold_s > 0)
    for night in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
        if len(np.unique(clock_s[night])) == len(night):
            continue
        early, late = np.array_split(night, 2)
        if np.array_equal(clock_s[early], clock_s[late]):
            backwards = clock_s[max(night[0] - 1, 0)] > clock_s[min(night[-1] + 1, len(clock_s) - 1)]
            second = early if backwards else late
            offset_s[second] -= fold_s[second]
        else:
            offset_s[night] = np.nan
    return offset_s

"""Columns of dates and of times of day. Only a whole column shows the date order, or what its numbers count."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrays import Flags, Float64
from pipeline.errors import InputError
from pipeline.ingest.cells.date_candidates import TICKS_PER_SECOND, DateCandidates, read_stamps
from pipeline.ingest.cells.date_spellings import DAY_S, ORDERS, read_time
from pipeline.ingest.cells.number_spellings import normalise
from pipeline.ingest.cells.values import distinct, filled_text, flags, floats
from pipeline.ingest.contract import Source, show
from pipeline.ingest.files.table import CellTable, cells_at
from pipeline.ingest.rejects import Verdicts

_ORDER_WORDS = ("day first", "month first", "year first")
_CLOCK = r"\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?"
_RANGE = re.compile(rf"(?i)({_CLOCK}) ?(?:[-~\u2013]|to|bis) ?({_CLOCK})")


class StampColumn:
    """Keeps the orders that fit every date so far, and reads ahead only when they disagree."""

    def __init__(
        self, source: Source, table: CellTable, position: int, date_order: str | None, *, as_dates: bool
    ) -> None:
        self.source, self.table, self.position, self.as_dates = source, table, position, as_dates
        self.title = f"column {show(table.header[position])}"
        given = date_order or source.options.date_order
        self.possible = np.array([given in (None, order) for order in ORDERS])
        self.because = f'date_order is "{given}"'
        self._latest: tuple[pa.Array, DateCandidates] | None = None

    def read(self, cells: pa.Array, verdicts: Verdicts) -> tuple[Float64, Float64, Flags]:
        """Return the clock's seconds since 1970, its offset from UTC, and the cells that cannot be read."""
        if pa.types.is_timestamp(cells.type):  # no spelling to judge
            seconds = floats(pc.divide(cells.cast(pa.int64()), TICKS_PER_SECOND[cells.type.unit]))
            offset_s = np.full(len(cells), 0.0 if cells.type.tz else np.nan)
            return np.require(seconds, requirements="W"), offset_s, np.zeros(len(cells), bool)
        stamps, index = self._narrow(cells, verdicts.line)
        if self._doubtful(stamps).any():
            for batch in self.table.rescan():
                self._narrow(cells_at(batch, self.position), batch["line"])
                if self.possible.sum() == 1:
                    break
            if (doubtful := self._doubtful(stamps)).any():
                ways = " or ".join(np.array(_ORDER_WORDS)[self.possible])
                cell = _first(doubtful[index], cells, verdicts.line)
                advice = ' If the year comes first, the order is "ymd".' if self.possible[2] else ""
                raise self._error(
                    f"{cell} could be {ways}, and no other date in the column settles it.{advice}"
                )
        order = int(np.argmax(self.possible))
        decided = stamps.ordered.any() and self.possible.sum() == 1
        for words in stamps.notes + ([f"dates are {_ORDER_WORDS[order]}"] if decided else []):
            self.table.description.note(f"{self.title}: {words}")
        clock_s = stamps.clock_s[:, order]
        unreadable = stamps.filled & np.isnan(clock_s)
        return clock_s.take(index), stamps.offset_s.take(index), unreadable.take(index)

    def _doubtful(self, stamps: DateCandidates) -> Flags:
        readings = stamps.clock_s[:, self.possible]
        return stamps.ordered & (readings.max(axis=1) > readings.min(axis=1))

    def _stamps(self, cells: pa.Array) -> tuple[DateCandidates, np.ndarray]:
        """Units share their times, so a batch often has the very stamps of the one before."""
        encoded = distinct(cells)
        words, index = encoded.dictionary, encoded.indices.to_numpy()
        if self._latest and pa.types.is_string(words.type):
            known, stamps = self._latest
            if known.type == words.type and len(known) == len(words):
                places = pc.index_in(words, known)
                if not places.null_count:
                    return stamps, places.to_numpy().astype(np.intp).take(index)
        self._latest = words, read_stamps(words, as_dates=self.as_dates)
        return self._latest[1], index

    def _narrow(self, cells: pa.Array, lines: pa.Array) -> tuple[DateCandidates, np.ndarray]:
        stamps, index = self._stamps(cells)
        fits = ~np.isnan(stamps.clock_s)
        telling = stamps.ordered & fits.any(axis=1)
        while (narrowing := telling & ~fits[:, self.possible].all(axis=1)).any():
            rows = narrowing[index]
            orders = fits[index[np.argmax(rows)]]
            ways = " or ".join(np.array(_ORDER_WORDS)[orders])
            finding = f"{_first(rows, cells, lines)} can only be {ways}"
            if not (self.possible & orders).any():
                raise self._error(
                    f"{finding}, but {self.because}. Correct the dates that are wrong, or the setting."
                )
            self.possible, self.because = self.possible & orders, finding
        return stamps, index

    def _error(self, problem: str) -> InputError:
        remedy = self.source.remedy('date_order = "dmy"  # day first; "mdy" for month first')
        return self.source.error(f"in {self.title}, {problem} {remedy}")


def _first(rows: Flags, cells: pa.Array, lines: pa.Array) -> str:
    row = int(np.argmax(rows))
    return f"{show(cells[row].as_py())} on line {lines[row].as_py()}"


class ClockColumn:
    """Times of day beside a column of dates: text, hours, HHMM, or fractions of a day."""

    def __init__(self, source: Source, table: CellTable, position: int) -> None:
        self.source, self.table, self.position = source, table, position
        self.counts: str | None = None

    def read(self, batch: pa.RecordBatch, verdicts: Verdicts) -> tuple[Float64, Float64]:
        """Return the seconds since midnight, and the offset from UTC."""
        cells = cells_at(batch, self.position)
        if pa.types.is_duration(cells.type):
            seconds = np.round(floats(cells.cast(pa.int64())) / TICKS_PER_SECOND[cells.type.unit])
            verdicts.refuse((seconds < 0) | (seconds > DAY_S), "time of day is not from 0:00 to 24:00")
            return seconds, np.full(len(cells), np.nan)
        encoded = distinct(cells)
        words, index = normalise(filled_text(encoded.dictionary)), encoded.indices.to_numpy()
        # A spreadsheet puts a bare time on its day zero.
        bare = pc.replace_substring_regex(words, r"^(1899-12-3[01]|1970-01-01)[ T]", "")
        read = np.array([read_time(word) for word in _starts(bare.to_pylist())], np.float64).reshape(-1, 2)
        x = _clock_numbers(words)
        if (numeric := ~np.isnan(x)).any():
            read[numeric, 0] = self._seconds(x[numeric])
        bad = flags(words.is_valid()) & np.isnan(read[:, 0])
        verdicts.refuse(bad[index], "time of day {} is not a time such as 14:00", cells)
        return read[index, 0], read[index, 1]

    def _seconds(self, x: Float64) -> Float64:
        self.counts = self.counts or self._decide(x)
        if self.counts == "HHMM":
            seconds = np.where((x % 100 < 60) & (x % 1 == 0), x // 100 * 3600 + x % 100 * 60, np.nan)
        elif self.counts == "hours":
            seconds = np.where(x * 4 % 1 == 0, x * 3600, np.nan)
        else:
            seconds = np.round(x * DAY_S)
        return np.where(seconds <= DAY_S, seconds, np.nan)

    def _decide(self, x: Float64) -> str:
        if not ((x >= 100) & (x <= 2400)).any():
            columns = (distinct(cells_at(batch, self.position)).dictionary for batch in self.table.rescan())
            x = np.concatenate([x, *(_clock_numbers(normalise(filled_text(c))) for c in columns)])
        x = np.unique(x[x <= 2400])
        title = f"column {show(self.table.header[self.position])}"
        if not len(x) or (x[-1] <= 1 and (x % 1 > 0).any()):
            counts = "fractions of a day"
        elif (x > 24).mean() < 0.1:
            counts = "hours"
        else:
            counts = "HHMM"
        odd = {"hours": x * 4 % 1 > 0, "HHMM": (x % 100 >= 60) | (x[-1:] < 100)}.get(counts)
        if odd is not None and odd.mean() > 0.1:
            raise self.source.error(
                f"{title} has numbers such as {show(float(x[odd][-1]))} that are not hours, HHMM or fractions "
                "of a day. Write the times of day as 14:30."
            )
        self.table.description.note(f"{title}: times of day are {counts}")
        return counts


def _clock_numbers(words: pa.Array) -> Float64:
    numeric = pc.match_substring_regex(words, r"^\d{1,4}([.,]\d+)?([eE]-\d+)?$")
    return floats(pc.replace_substring(pc.if_else(numeric, words, None), ",", "."))


def _starts(words: list[str | None]) -> list[str]:
    """Of "00:00 - 00:30" the start counts. In "14:00-05:00" the end is an offset, the same for many starts."""
    ranges = [found for word in words if (found := _RANGE.fullmatch(word or ""))]
    lengths = {(read_time(found[2])[0] - read_time(found[1])[0]) % DAY_S for found in ranges}
    are_ranges = 2 * len({found[2] for found in ranges}) > len(ranges) and min(lengths) <= 3 * 3600
    starts = {found[0]: found[1] for found in ranges if are_ranges}
    return [starts.get(word or "", word or "") for word in words]

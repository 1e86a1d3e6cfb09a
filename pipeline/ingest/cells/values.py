"""Turns cells into text and numbers."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrays import Flags, Float64
from pipeline.ingest.cells.number_spellings import (
    PLAIN,
    DecimalEvidence,
    normalise,
    reads_both_ways,
    to_plain,
    weigh,
)
from pipeline.ingest.contract import Source, show
from pipeline.ingest.files import per_cent
from pipeline.ingest.files.offers import measures
from pipeline.ingest.files.table import CellTable, cells_at
from pipeline.ingest.files.workbooks import float_text
from pipeline.ingest.rejects import Verdicts

NumberParser = Callable[[pa.Array, Verdicts], Float64]

_BLANK_WORDS = pa.array(
    [
        *("", "-", "--", "---", "\u2013", "\u2014", "\u2014\u2014", "\u2212", "\uff0d", "/", "\\n"),
        *("n/a", "#n/a", "n.a.", "na", "<na>", "nan", "nat", "null", "(null)", "none", "(blank)", "无"),
    ]
)
_UNITS = {"%", "va", "kva", "mva", "w", "kw", "mw", "kwh", "mwh", "kvar", "mvar", "v", "kv", "pu", "ohm"}
# What Python prints for a float: no needless zero at the end.
_NATIVE = r"^-?\d+(\.(0|\d*[1-9]))?(e[+-]\d+)?$"
_SCIENTIFIC = r"^\d(?:[.,](?P<decimals>\d+))?[eE](?P<plus>\+?)(?P<power>\d{1,3})$"
DESTROYED_ID = (
    "{} is an id whose last digits a spreadsheet has dropped. Export the file again from its source, and do "
    "not save it from a spreadsheet unless the column is formatted as text"
)


def flags(array: pa.Array) -> Flags:
    return array.fill_null(False).to_numpy(zero_copy_only=False)


def floats(array: pa.Array) -> Float64:
    """Return a numeric column with NaN for null."""
    return array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def text(cells: pa.Array) -> pa.Array:
    """Return trimmed text, null where empty. Whole numbers have no decimal point."""
    if pa.types.is_floating(cells.type):
        numbers = [None if x != x else x for x in cells.to_pylist()]
        cells = pa.array([x if x is None else float_text(x) for x in numbers], pa.string())
    try:
        cells = cells.cast(pa.string())
    except pa.ArrowException:
        cells = pa.array([x if x is None else str(x) for x in cells.to_pylist()], pa.string())
    trimmed = pc.utf8_trim_whitespace(cells)
    # The two ways in which a spreadsheet is made to keep leading zeros.
    for start, pattern in (("=", r'^="\s*([^"]*?)\s*"$'), ("'", r"^'(\d[^']*)$")):
        if pc.any(pc.starts_with(trimmed, start)).as_py():
            trimmed = pc.replace_substring_regex(trimmed, pattern, r"\1")
    return pc.if_else(pc.equal(trimmed, ""), None, trimmed)


def filled_text(cells: pa.Array) -> pa.Array:
    """As `text`, and null for the words that stand for a blank."""
    trimmed = text(cells)
    return pc.if_else(pc.is_in(pc.utf8_lower(trimmed), _BLANK_WORDS), None, trimmed)


def distinct(cells: pa.Array) -> pa.DictionaryArray:
    """Encode a column so that the work on it is done once for each value. Null is a value too."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if pa.types.is_nested(cells.type) or pa.types.is_null(cells.type):
        cells = text(cells)
    return pc.dictionary_encode(cells, null_encoding="encode")


def _comes_in_runs(cells: pa.Array) -> bool:
    if not pa.types.is_string(cells.type) or len(cells) < 10_000:
        return False
    return len(pc.run_end_encode(cells[:1000]).values) < 50


def _distinct_runs(cells: pa.Array) -> pa.DictionaryArray:
    """As `distinct`, looking up only the first cell of each run."""
    starts = np.append(0, np.flatnonzero(~flags(pc.equal(cells[1:], cells[:-1]))) + 1)
    encoded = distinct(cells.take(starts))
    index = np.repeat(encoded.indices.to_numpy(), np.diff(starts, append=len(cells)))
    return pa.DictionaryArray.from_arrays(index, encoded.dictionary, safe=False)


def identifiers(cells: pa.Array) -> pa.DictionaryArray:
    encoded = _distinct_runs(cells) if _comes_in_runs(cells) else distinct(cells)
    return pa.DictionaryArray.from_arrays(encoded.indices, text(encoded.dictionary), safe=False)


def destroyed(ids: pa.Array) -> Flags:
    """Mark the ids, given as text, that were rounded as numbers: 7.22E+13, but not a code such as 12E3."""
    marked = flags(pc.match_substring_regex(ids, _SCIENTIFIC)).copy()
    places = np.flatnonzero(marked)
    for place, parts in zip(places, pc.extract_regex(ids.take(places), _SCIENTIFIC).to_pylist(), strict=True):
        power, decimals = int(parts["power"]), len(parts["decimals"])
        written_so = power >= 5 if parts["plus"] else decimals and power >= 11
        marked[place] = written_so and (decimals < power or power >= 15)
    return marked


def intact_ids(source: Source, title: str, cells: pa.Array) -> pa.DictionaryArray:
    """As `identifiers`, but stop at an id that a spreadsheet destroyed: it would join several series."""
    ids = identifiers(cells)
    if (lost := destroyed(ids.dictionary)).any():
        first = show(ids.dictionary[int(lost.argmax())].as_py())
        raise source.error(f"in column {show(title)}, {DESTROYED_ID.format(first)}.")
    return ids


def numbers(cells: pa.Array, name: str, verdicts: Verdicts) -> Float64:
    """Parse numbers, with NaN for a blank, and refuse the rows that hold anything else."""
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type) or pa.types.is_string(cells.type):
        try:
            return floats(cells)
        except pa.ArrowInvalid:
            pass
    encoded = distinct(cells)
    words, index = filled_text(encoded.dictionary), encoded.indices.to_numpy()
    is_number = pc.match_substring_regex(words, PLAIN)
    verdicts.refuse(flags(pc.invert(is_number))[index], f"{name} {{}} is not a number", cells)
    return floats(pc.if_else(is_number, words, None))[index]


def check_range(values: Float64, name: str, low: float, high: float, verdicts: Verdicts) -> None:
    reason = f"{name} {{}} is impossible: it must be from {low:,.10g} to {high:,.10g}"
    verdicts.refuse(np.logical_or(values < low, values > high), reason, values)


def number_parser(source: Source, table: CellTable, position: int, name: str) -> NumberParser:
    """Return a parser like `numbers` for a column written in any of the usual ways."""
    return number_parsers(source, table, [position], [name])[0]


def number_parsers(
    source: Source, table: CellTable, positions: Sequence[int], names: Sequence[str]
) -> list[NumberParser]:
    """Return parsers for columns that share one decimal mark."""
    columns = _NumberColumns(source, table, dict(zip(positions, names, strict=True)))
    return [partial(columns.parse, p, n) for p, n in zip(positions, names, strict=True)]


def _unit_in_cells(source: Source, title: str, name: str) -> str | None:
    """Return the unit that may follow a number: the column's own, if nothing hints at another."""
    title = title.casefold()
    own = name.rpartition("_")[2].replace("pct", "%")
    named = _UNITS.intersection(re.findall(r"[a-z]+|%", title))
    if own not in _UNITS or (source.options.unit or own).lower() not in (own, "pct", "percent"):
        return None
    return own if named == {own} or not (named or re.search(r"[(\[\uff08/兆万]", title)) else None


def _is_text(cells: pa.Array) -> bool:
    kind = cells.type.value_type if pa.types.is_dictionary(cells.type) else cells.type
    return kind in (pa.string(), pa.large_string(), pa.string_view())


class _NumberColumns:
    """Decides the decimal mark when the first cell that holds a point or a comma is met."""

    def __init__(self, source: Source, table: CellTable, names: dict[int, str]) -> None:
        self.source, self.table, self.names = source, table, names
        self.units = {p: _unit_in_cells(source, table.header[p], name) for p, name in names.items()}
        self._rules: dict[int, str | None] = {}
        self.mark = source.options.decimal
        self.workbook = table.delimiter is None and "parquet" not in table.description.format.lower()

    def parse(self, position: int, name: str, cells: pa.Array, verdicts: Verdicts) -> Float64:
        if not _is_text(cells):
            return numbers(cells, name, verdicts)
        if self.mark is None:
            self._decide(position, cells, verdicts)
        if self.mark != "," and self._rules.get(position) != "only" and pa.types.is_string(cells.type):
            try:
                return floats(cells)
            except pa.ArrowInvalid:
                pass
        encoded = distinct(cells)
        words, index = self._words(encoded.dictionary, position), encoded.indices.to_numpy()
        signed = flags(pc.match_substring_regex(encoded.dictionary.cast(pa.string()), "[%\uff05]"))
        plain = to_plain(words, self.mark or ".")
        if self.workbook:
            plain = pc.if_else(pc.match_substring_regex(words, _NATIVE), words, plain)
        bad = flags(words.is_valid()) & flags(plain.is_null())
        if bad.any():
            other = flags(to_plain(words, "." if self.mark == "," else ",").is_valid())
            reason = f"{name} {{}} is not a number"
            verdicts.refuse((bad & other)[index], f"{reason} where the decimal mark is {self.mark!r}", cells)
            verdicts.refuse(bad[index], reason, cells)
        values = floats(plain)
        if signed.any() and self._per_cent_rule(position) == "fraction":
            values = np.where(signed, values / 100, values)
        elif self._rules.get(position) == "only":
            bare = ~signed & (np.abs(values) > 0)
            verdicts.refuse(bare[index], f"{name} {{}} lacks the per cent sign that the others have", cells)
        return values[index]

    def _per_cent_rule(self, position: int) -> str | None:
        """Return how load written as 46% is given, to suit the unit that its reader will take it in.

        "fraction" gives 0.46 and "number" 46. So does "only", where nothing but the signs gives the unit.
        """
        name, title = self.names.get(position, ""), self.table.header[position]
        named = name in per_cent.LOAD_NAMES
        if position not in self._rules:
            given, rule = (self.source.options.unit or "").lower().replace(".", ""), None
            if not (named or name.endswith(":")) or not per_cent.may_be_share(title):
                pass
            elif given:
                rule = {"pu": "fraction", "%": "number", "pct": "number", "percent": "number"}.get(given)
            elif per_cent.says_per_unit(title):
                rule = "fraction"
            elif "share" in measures(title):
                rule = "number"
            elif per_cent.in_per_cent(self.table, position) if named else self._all_in_per_cent:
                rule = "only"
            self._rules[position] = rule
        return self._rules[position]

    @cached_property
    def _all_in_per_cent(self) -> bool:
        return per_cent.all_in_per_cent(self.table)

    def _words(self, cells: pa.Array, position: int) -> pa.Array:
        words = normalise(filled_text(cells))
        if pc.any(pc.starts_with(words, "(")).as_py():  # as accountants write a negative
            words = pc.replace_substring_regex(words, r"^\(\s*([\d.,][^()]*?)\s*\)( ?%)?$", r"-\1\2")
        unit = self.units.get(position)
        if pc.any(pc.ends_with(words, "%")).as_py() and self._per_cent_rule(position):
            unit = "%"
        if unit:
            words = pc.replace_substring_regex(words, rf"(?i)(\d) ?{unit}$", r"\1")
        if pc.any(pc.ends_with(words, "-")).as_py():  # as SAP writes a negative
            words = pc.replace_substring_regex(words, r"^(\d[\d., ']*)-$", r"-\1")
        return words

    def _written(self, cells: pa.Array, position: int) -> pa.Array:
        """Return the cells as somebody spelt them, with null for a workbook's own numbers."""
        words = self._words(cells, position)
        if self.workbook:
            return pc.if_else(pc.match_substring_regex(words, _NATIVE), None, words)
        return words

    def _weigh(self, batches: Iterable[pa.RecordBatch], positions: Sequence[int]) -> DecimalEvidence:
        columns = ((cells_at(batch, p), p) for batch in batches for p in positions)
        found = (
            weigh(self._written(c, p), skip_dates=p not in self.units) for c, p in columns if _is_text(c)
        )
        return sum(found, DecimalEvidence())

    def _plainly_points(self, position: int, cells: pa.Array) -> bool:
        """Return whether a long column plainly has decimal points, which saves counting the evidence in it."""
        if len(cells) < 10_000 or not pa.types.is_string(cells.type):
            return False
        try:
            floats(cells)
        except pa.ArrowInvalid:
            return False
        sample = self._weigh([self.table.sample], list(self.units))
        first = weigh(self._written(cells[:1000], position))
        return bool(first.point) and not (sample.comma or sample.either_comma)

    def _decide(self, position: int, cells: pa.Array, verdicts: Verdicts) -> None:
        if self._plainly_points(position, cells):
            self.mark = "."
            return
        values = text(pc.unique(cells))
        if not pc.any(pc.match_substring_regex(values, "[.,\uff0c\uff0e]")).as_py():
            return
        here = weigh(self._written(values, position))
        if here == DecimalEvidence():
            return
        table, own = self.table, list(self.units)
        seen = self._weigh([table.sample], own) + here
        if not (seen.point or seen.comma):
            others = self._weigh([table.sample], [p for p in range(len(table.header)) if p not in self.units])
            if not (others.point and others.comma):
                seen += DecimalEvidence(others.point, others.comma)
        if seen.point == seen.comma and (seen.point or seen.either_comma or table.delimiter == ";"):
            seen = self._weigh(table.rescan(), own)
        self.mark = self._mark(seen)
        if self.mark is None:
            words = self._written(cells, position)
            doubtful = flags(reads_both_ways(words))
            row = int(
                np.argmax(doubtful if doubtful.any() else flags(pc.match_substring_regex(words, "[.,]")))
            )
            raise self.source.error(
                f"line {verdicts.line[row].as_py()} has {show(cells[row].as_py())} in column "
                f"{show(table.header[position])}, and the file does not settle whether its decimal mark is a "
                "point or a comma. " + self.source.remedy('decimal = ","  # or "."')
            )
        if self.mark == ",":
            table.description.note("numbers have a decimal comma")
        elif seen.either_comma:
            table.description.note("numbers have a decimal point, and commas between thousands")

    def _mark(self, seen: DecimalEvidence) -> str | None:
        delimiter = self.table.delimiter
        if seen.point > seen.comma:
            return "."
        if seen.comma > seen.point:
            # A stray 1,5 must not multiply a column of three-decimal readings by a thousand.
            allowed = seen.comma * (1 if delimiter == "," else 20)
            return "," if seen.either_point <= allowed else None
        if seen.point or delimiter == ";" or (seen.either_comma and delimiter != ","):
            return None
        return "."

"""Turns cells into text and numbers."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.hourly import Flags, Float64
from pipeline.ingest.reading import Verdicts

_BLANK_WORDS = pa.array(["", "-", "n/a", "#n/a", "na", "nan", "nat", "null", "none"])
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


def flags(array: pa.Array) -> Flags:
    return array.fill_null(False).to_numpy(zero_copy_only=False)


def floats(array: pa.Array) -> Float64:
    """Return a numeric column with NaN for null."""
    return array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def text(cells: pa.Array) -> pa.Array:
    """Return trimmed text, null where empty. Whole numbers have no decimal point."""
    if pa.types.is_floating(cells.type):
        numbers = [None if x != x else x for x in cells.to_pylist()]
        cells = pa.array([x if x is None else repr(x).removesuffix(".0") for x in numbers], pa.string())
    try:
        cells = cells.cast(pa.string())
    except pa.ArrowException:
        cells = pa.array([x if x is None else str(x) for x in cells.to_pylist()], pa.string())
    trimmed = pc.utf8_trim_whitespace(cells)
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


def identifiers(cells: pa.Array) -> pa.DictionaryArray:
    encoded = distinct(cells)
    return pa.DictionaryArray.from_arrays(encoded.indices, text(encoded.dictionary), safe=False)


def numbers(cells: pa.Array, name: str, verdicts: Verdicts) -> Float64:
    """Parse numbers, with NaN for a blank, and refuse the rows that hold anything else."""
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type) or pa.types.is_string(cells.type):
        try:
            return floats(cells)
        except pa.ArrowInvalid:
            pass
    encoded = distinct(cells)
    words, index = filled_text(encoded.dictionary), encoded.indices.to_numpy()
    is_number = pc.match_substring_regex(words, _NUMBER)
    verdicts.refuse(flags(pc.invert(is_number))[index], f"{name} {{}} is not a number", cells)
    return floats(pc.if_else(is_number, words, None))[index]


def check_range(values: Float64, name: str, low: float, high: float, verdicts: Verdicts) -> None:
    reason = f"{name} {{}} is impossible: it must be from {low:,.10g} to {high:,.10g}"
    verdicts.refuse(np.logical_or(values < low, values > high), reason, values)

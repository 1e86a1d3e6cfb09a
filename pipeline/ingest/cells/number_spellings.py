"""How numbers are written, and what a cell says about the decimal mark."""

from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

PLAIN = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_EITHER = r"^[+-]?[1-9]\d{0,2}[%s]\d{3}$"


@dataclass(frozen=True)
class DecimalEvidence:
    """Counts of cells that are numbers only with one decimal mark, and of those like 1.250 and 1,250."""

    point: int = 0
    comma: int = 0
    either_point: int = 0
    either_comma: int = 0

    def __add__(self, other: "DecimalEvidence") -> "DecimalEvidence":
        return DecimalEvidence(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )


def normalise(words: pa.Array) -> pa.Array:
    """Fold full-width characters, typographic minus signs, apostrophes and spaces to ASCII."""
    if pc.all(pc.string_is_ascii(words)).as_py() is not False:
        return words
    # Not NFKC, which would turn 10² into 102.
    return pa.array([word and word.translate(_TO_ASCII) for word in words.to_pylist()], pa.string())


_TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {
    ord(odd): ord(plain)
    for odds, plain in (("\u2212\u2013", "-"), ("\u2019\u02bc", "'"), ("\xa0\u2007\u2009\u202f\u3000", " "))
    for odd in odds
}


def written_with(words: pa.Array, mark: str) -> pa.Array:
    """Mark the cells that are numbers if this is the decimal mark."""
    separators = " '" + ("," if mark == "." else ".")
    grouped = "|".join(rf"[1-9]\d{{0,2}}([{separator}]\d{{3}})+" for separator in separators)
    lakhs = r"|[1-9]\d?(,\d\d)+,\d{3}" if mark == "." else ""
    pattern = rf"^[+-]?((\d+|{grouped}{lakhs})([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?$"
    return pc.match_substring_regex(words, pattern)


def to_plain(words: pa.Array, mark: str) -> pa.Array:
    """Rewrite numbers with a decimal point and no grouping; null for anything else."""
    words = pc.if_else(written_with(words, mark), words, None)
    for separator in " '" + ("," if mark == "." else "."):
        words = pc.replace_substring(words, separator, "")
    return pc.replace_substring(words, ",", ".")


def reads_both_ways(words: pa.Array, marks: str = ".,") -> pa.Array:
    return pc.match_substring_regex(words, _EITHER % marks)


def weigh(words: pa.Array, *, skip_dates: bool = False) -> DecimalEvidence:
    # 1998.4 may be a date, and says nothing about numbers.
    dated = pc.match_substring_regex(words, r"^(19|20)\d\d\.\d\d?$")
    words = pc.if_else(dated, None, words) if skip_dates else words
    point, comma = written_with(words, "."), written_with(words, ",")
    kinds = (pc.and_not(point, comma), pc.and_not(comma, point), *(reads_both_ways(words, m) for m in ".,"))
    return DecimalEvidence(*(pc.sum(kind).as_py() or 0 for kind in kinds))

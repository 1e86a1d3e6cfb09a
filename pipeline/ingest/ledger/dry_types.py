"""Finds the dry-type units of a ledger, to which a model of paper in oil does not apply."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from pipeline.ingest.cells.values import filled_text
from pipeline.ingest.contract import show
from pipeline.ingest.files.headers import fold
from pipeline.ingest.files.offers import words_of
from pipeline.ingest.files.table import cells_at
from pipeline.ingest.ledger.words import cooling, is_dry, terms_of
from pipeline.ingest.small_table import SmallTable, Texts

_OTHER_PARTS = (
    r"bushing|breather|silica|paint|coat|finish|cable|terminat|switch|\btap|oltc|reactor|\b[cv]t\b|套管"
)
_PLACES = (
    r"street|road|addr|locat|site|feeder|circuit|station|town|city|county|zone|area|region|district|owner|customer"
    r"|soil|ground|weather|climate|season|manufacturer|make|地址"
)
_NOT_THE_UNIT = re.compile(f"{_OTHER_PARTS}|{_PLACES}")
_OF_ITS_KIND = re.compile(
    r"insul|isol|aisl|diel|medium|fluid|liquid|cool|constr|design|techn|kind|class|t[yi]p|类"
)
_PLAINLY_DRY = re.compile(r"\b(dry.?type|cast.?(resin|coil)|dry (transformer|xfmr)|tipo seco)|干式|干变|乾式")
_OF_ANOTHER = re.compile(rf"{_OTHER_PARTS}|replac|\b(not?|non|was|former\w*|previous\w*)\b|更换|改")
_YES, _NO = {"y", "yes", "true", "1", "x", "是"}, {"n", "no", "false", "否"}


def refuse_dry_types(sheet: SmallTable) -> None:
    dry = np.zeros(len(sheet.batch), bool)
    for where, cells, words in _evidence(sheet):
        marked = np.array([cell in words for cell in cells], bool)
        reason = f"dry-type unit ({where} {{}}): the ageing model is for paper in oil"
        sheet.verdicts.refuse(marked, reason, pa.array(cells, pa.string()))
        dry |= marked
        if dry.sum() > len(dry) / 2:
            raise sheet.source.error(
                f"{dry.sum():,} of its {len(dry):,} units are dry-type (the first is "
                f"{show(sheet.ids[dry.argmax()])}; see {where}), and the ageing model is for paper in oil. "
                'Export only the oil-immersed units. A column that misleads can be mapped to "ignore".'
            )


def _evidence(sheet: SmallTable) -> Iterator[tuple[str, Texts, set[str]]]:
    """Yield columns, each with the cells in it that mark a dry-type unit."""
    for name in ("insulation", "type", "model", "cooling"):
        cells = sheet.words(name)
        words = set(filter(None, cells))
        yield name, cells, {w for w in words if is_dry(w) or (name == "cooling" and cooling(w) == "dry")}
    for position, title in sheet.columns.others.items():
        if not _NOT_THE_UNIT.search(words_of(title)):
            cells = filled_text(cells_at(sheet.batch, position)).to_pylist()
            yield f"column {show(title)}:", cells, _dry_words(words_of(title), set(filter(None, cells)))


def _dry_words(title: str, words: set[str]) -> set[str]:
    """Dry Creek is a place, and Dry beside Wet is no kind of transformer. Cast Resin needs no header."""
    if re.fullmatch(r"(is )?(dry.?type|dry|cast.?resin|干式)( transformer| flag)?\??", title):
        return {word for word in words if fold(word) in _YES}
    if re.fullmatch(r"(is )?(oil|liquid).?(filled|immersed)\??", title):
        return {word for word in words if fold(word) in _NO}
    plain = {
        w for w in words if _PLAINLY_DRY.search(w.lower()) and not _OF_ANOTHER.search(w.lower()) and is_dry(w)
    }
    if len(words) > 50:  # free text or names, not a list of kinds
        return plain
    terms = {word: terms_of(word, "dry") for word in words}
    stages = {word: cooling(word) for word in words}
    among_oil = any("oil" in each and len(each) < 4 for each in terms.values())
    among_oil |= any(word.upper().startswith(("ONA", "OFA")) and stages[word] for word in words)
    only = {word for word, each in terms.items() if set(each) == {"dry"}}
    if among_oil or _OF_ITS_KIND.search(title):
        named = {w for w in words if "dry" in terms[w] and is_dry(w) and not _OF_ANOTHER.search(w.lower())}
        by_air = {word for word in words if stages[word] == "dry" and ("cool" in title or among_oil)}
        both = among_oil and _OF_ITS_KIND.search(title)
        return plain | by_air | (named if both else only)
    return plain | (only if only == words else set())

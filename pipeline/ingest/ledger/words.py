"""What a ledger's words and model names mean. The vocabulary is data/words.csv."""

import csv
import re
import unicodedata
from functools import cache

from pipeline.ingest.files.headers import fold
from pipeline.resources import resource

# Chinese type designations: phases (S, D), features, series, options, kVA (a second one in brackets), kV.
_MODEL = re.compile(
    r"(?P<type>[OZ]?[SD][A-Z]{0,6}(?:\([A-Z]+\))?[A-Z]?)(?P<series>\d{0,2})(?:[-.·]?\(?[A-Z][A-Z.·]*\)?)*"
    r"-(?P<kva>\d{1,7}(?:\.\d)?)(?:\(\d+\))?(?:KVA)?(?:(?P<kv>/\d.*)|-NX\d)?"
)
_DRY_MODEL = re.compile(r"Z?[SD][CG](?:[A-Z]{0,3}\(?B\)?H?\d|[A-Z]{0,3}\d{1,2}(?:-|$)|[A-Z]*-\d+/\d|B\b)")
_STAGES = ("ONAN", "ONAF", "OF", "OD", "dry")


@cache
def _vocabulary(*topics: str) -> dict[str, str]:
    with resource("data", "words.csv").open(encoding="utf-8", newline="") as file:
        return {row["word"]: row["meaning"] for row in csv.DictReader(file) if row["topic"] in topics}


@cache
def _folded(*topics: str) -> dict[str, str]:
    return {fold(word): meaning for word, meaning in _vocabulary(*topics).items()}


def meaning(topic: str, cell: str) -> str | None:
    return _folded(topic).get(fold(cell))


def _spaced(phrase: str) -> str:
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", phrase).casefold())
    return " ".join(re.findall(r"[^\W_]+", bare))


@cache
def _finder(*topics: str) -> re.Pattern[str]:
    """Find the longest terms, those in Latin letters as whole words. Any other word is found too."""
    terms = sorted(map(_spaced, _vocabulary(*topics)), key=len, reverse=True)
    patterns = (rf"{term}(?![a-z])" if term.isascii() else term for term in terms)
    return re.compile("|".join((*patterns, "[a-z]+", r"\S")))


def terms_of(phrase: str, *topics: str) -> list[str | None]:
    """Return the meaning of each term in a phrase, or None for a word that these topics lack."""
    return [_folded(*topics).get(fold(term)) for term in _finder(*topics).findall(_spaced(phrase))]


def cooling(cell: str) -> str | None:
    """Of several stages (ONAN/ONAF) give the highest, to which the full rating belongs."""
    if whole := meaning("cooling", cell):
        return whole
    parts = re.split(r"[/,;+()、]", unicodedata.normalize("NFKC", cell))
    stages = [meaning("cooling", part.strip().rstrip("12")) for part in parts if part.strip()]
    return None if None in stages else max(filter(None, stages), key=_STAGES.index, default=None)


def _designation(model: str) -> str:
    return re.sub("[‐-―−_]", "-", "".join(unicodedata.normalize("NFKC", model[:80]).upper().split()))


def is_dry(cell: str) -> bool:
    """Whether a model, a type or an insulating medium is that of a dry-type unit."""
    terms = terms_of(cell, "dry")
    return ("dry" in terms and "oil" not in terms) or bool(_DRY_MODEL.match(_designation(cell)))


def model_kva(model: str) -> float | None:
    found = _MODEL.fullmatch(_designation(model))
    return float(found["kva"]) if found and (found["series"] or found["kv"]) else None

"""What calamine does not tell about an xlsx sheet: its extent before loading, errors and padded ids."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from xml.etree import ElementTree

from pipeline.ingest.files.number_formats import changes_meaning

_CELL = re.compile(rb"<(?:\w+:)?(?:row\b([^<>]*)>|c\b([^<>]*)>(?:<(?:\w+:)?v>(#[^<]{1,20})<)?)")
_PLACE = re.compile(rb"""\br\s*=\s*["']([A-Za-z]{0,7})(\d{1,12})""")
_STYLE = re.compile(rb"""\bs=["'](\d{1,9})""")
_ERROR = re.compile(rb"""\bt=["']e["']""")
_MOST_INDEX_BYTES = 50_000_000


@dataclass
class SheetSurvey:
    """Places are (row, column), counted from 0."""

    rows: int = 0
    columns: int = 0
    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    formats: dict[tuple[int, int], str] = field(default_factory=dict)  # 000 or a percentage


def survey(path: Path, sheet: str, most_cells: int) -> SheetSurvey:
    """Stop as soon as the sheet spans more than `most_cells`."""
    found, row, column = SheetSurvey(), -1, -1
    with zipfile.ZipFile(path) as book:
        formats = _formats(book)
        for chunk in _chunks(book, _sheet_path(book, sheet)):
            for match in _CELL.finditer(chunk):
                row_tag, tag, error = match.groups()
                place = _PLACE.search(row_tag if tag is None else tag)
                if tag is None:
                    row, column = int(place[2]) - 1 if place else row + 1, -1
                    continue
                row, column = (int(place[2]) - 1, _column(place[1])) if place else (row, column + 1)
                if tag.endswith(b"/"):
                    continue
                if row >= found.rows or column >= found.columns:
                    found.rows, found.columns = max(found.rows, row + 1), max(found.columns, column + 1)
                    if found.rows * found.columns > most_cells:
                        return found
                if b"e" in tag and _ERROR.search(tag):
                    found.errors[row, column] = error.decode() if error else "#ERROR"
                elif formats and (style := _STYLE.search(tag)) and int(style[1]) in formats:
                    found.formats[row, column] = formats[int(style[1])]
    return found


@lru_cache(maxsize=20_000)
def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters.upper()))) - 1


def _chunks(book: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """Yield the XML in pieces that cut no tag in two."""
    rest = b""
    with book.open(name) as file:
        while chunk := file.read(1 << 20):
            whole, mark, rest = (rest + chunk).rpartition(b"</")
            if len(rest) > _MOST_INDEX_BYTES:
                raise ValueError("an element without an end")
            yield whole
            rest = mark + rest
    yield rest


def _tree(book: zipfile.ZipFile, name: str) -> ElementTree.Element:
    if book.getinfo(name).file_size > _MOST_INDEX_BYTES:
        raise ValueError(f"{name} is too big")
    return ElementTree.fromstring(book.read(name))


def _sheet_path(book: zipfile.ZipFile, sheet: str) -> str:
    links = {link.get("Id"): link.get("Target", "") for link in _tree(book, "xl/_rels/workbook.xml.rels")}
    entries = {entry.get("name"): entry for entry in _tree(book, "xl/workbook.xml").iterfind(".//{*}sheet")}
    [target] = (links[value] for key, value in entries[sheet].items() if key.endswith("}id"))
    return target[1:] if target.startswith("/") else f"xl/{target.removeprefix('xl/')}"


def _formats(book: zipfile.ZipFile) -> dict[int, str]:
    """Return the styles that pad with zeros or show a percentage."""
    if "xl/styles.xml" not in book.namelist():
        return {}
    styles = _tree(book, "xl/styles.xml")
    codes: dict[str | None, str] = dict.fromkeys(("9", "10", "67", "68"), "0%")  # built in
    codes |= {f.get("numFmtId"): f.get("formatCode", "") for f in styles.iterfind("{*}numFmts/{*}numFmt")}
    used = (codes.get(style.get("numFmtId"), "") for style in styles.iterfind("{*}cellXfs/{*}xf"))
    return {i: code for i, code in enumerate(used) if changes_meaning(code)}

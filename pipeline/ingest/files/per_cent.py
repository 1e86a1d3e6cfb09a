"""Load whose cells carry a per cent sign. Whoever settles its unit and whoever parses it both ask here."""

import re

from pipeline.ingest.files.offers import first_cells, measures, words_of
from pipeline.ingest.files.table import CellTable

LOAD_NAMES = ("load", "load_pu")
_PER_UNIT = re.compile(r"\bp\.?u\b|per unit|标幺")
_FIGURE = re.compile(r"(?i)[-+]?\d*[.,]?\d+|p\.?u\.?")
_NO_READING = re.compile(r"(id|\bno|number|code|\bunit|year|month|day|date|ymd|hour|minute|time)$")


def says_per_unit(title: str) -> bool:
    return bool(_PER_UNIT.search(words_of(title)))


def may_be_share(title: str) -> bool:
    said = measures(title)
    return "share" in said or not (
        said or re.search(r"[(\[]\s*([km]?[aw]|va|wh)\s*[)\]]|[瓦安]", words_of(title))
    )


def in_per_cent(table: CellTable, position: int) -> bool:
    cells = [cell for cell in first_cells(table, position, 50) if cell != "0"]
    return 2 * sum(cell.rstrip(")").endswith(("%", "％")) for cell in cells) > len(cells)


def all_in_per_cent(table: CellTable) -> bool:
    """Whether a table has per cent cells, and no other figures that could be readings."""
    found = False
    for position, title in enumerate(table.header):
        if in_per_cent(table, position):
            found = True
            continue
        figures = [
            cell for cell in first_cells(table, position, 50) if cell != "0" and _FIGURE.fullmatch(cell)
        ]
        if figures and (says_per_unit(figures[0]) or not _NO_READING.search(words_of(title))):
            return False
    return found

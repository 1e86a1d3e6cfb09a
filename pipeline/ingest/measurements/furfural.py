"""Furfural in oil, as laboratories write it: in several units, and often below a detection limit."""

import re
import unicodedata

import numpy as np
import pyarrow as pa

from pipeline.arrays import Flags, Float64
from pipeline.ingest.cells.values import filled_text, number_parser
from pipeline.ingest.contract import show
from pipeline.ingest.files.headers import fold
from pipeline.ingest.files.offers import words_of
from pipeline.ingest.files.table import cells_at
from pipeline.ingest.small_table import SmallTable, Texts
from pipeline.warnings.files import FURFURAL_NOT_DETECTED, FURFURAL_UNIT_ASSUMED

MAX_PPM = 32.0  # Chendong's relation reaches DP 0 here
MAX_LIMIT_PPM = 0.1  # below a higher limit, the paper could be new or well worn
SAYS_TOO_LITTLE = f"it needs a detection limit of {MAX_LIMIT_PPM} ppm or less, written like <0.01"

_NAME = "furfural_ppm"
# A litre counts as a kilogram: the difference is 16 DP, far inside the scatter of the relation.
_UNITS = {
    re.compile("ppm|mgkg|mgl|[μu]gg|[μu]gml|毫克"): 1.0,
    re.compile("ppb|[μu]gkg|[μu]gl|ngg|ngml|微克"): 1000.0,
}
_CELL = re.compile(r"(?is)(<=?|≤|小于|低于|less than)?\s*(.*?)\s*(pp[mb]|[mμu]g/(?:kg|l))?")
_IN_TEXT = re.compile(r"(?i)\b(?:pp[mb]|[mμµu]g/(?:kg|l))\b")
_USUAL_MOST_PPM = 5.0  # about DP 230: no fleet's middle unit is so worn
FURAN = re.compile(r"fur[af]|\b2?fal\b|糠醛|呋喃")
SAYS_DP = re.compile(r"\bdpv?\b|polymeri|聚合度")
_UNDETECTED = {
    "nd",
    "bdl",
    "bql",
    "lod",
    "loq",
    "dl",
    "mdl",
    "notdetected",
    "nonedetected",
    "trace",
    "未检出",
}


def read_furfural(sheet: SmallTable, alone: Flags) -> tuple[Float64, Float64]:
    """Return ppm, and the limit of each result below one. `alone` marks the rows that have no DP."""
    if _NAME not in sheet.columns:
        return np.full(len(alone), np.nan), np.full(len(alone), np.nan)
    title = sheet.columns.title(_NAME)
    if SAYS_DP.search(words_of(title)) and not _per_ppm(title):
        raise sheet.source.error(
            f"column {show(title)} is a DP, not furfural. {sheet.columns.remedy((title, 'dp'))}"
        )
    written = sheet.words(_NAME)
    signs, figures, units = zip(*map(_split, written), strict=True)
    undetected = np.array([fold(figure or "") in _UNDETECTED for figure in figures])
    table, cells = sheet.cleaned(_NAME, [None if u else f for u, f in zip(undetected, figures, strict=True)])
    values = number_parser(sheet.source, table, sheet.columns.positions[_NAME], _NAME)(cells, sheet.verdicts)

    divisor = np.array([_per_ppm(a or b) or np.nan for a, b in zip(units, _row_units(sheet), strict=True)])
    bare = np.isnan(divisor) & (values > 0) & sheet.verdicts.good
    ppm = values / np.where(np.isnan(divisor), _column_per_ppm(sheet, values[bare]), divisor)
    below = np.array([sign is not None for sign in signs])
    reason = f"furfural {{}} ppm is impossible: it must be from 0 to {MAX_PPM:g}"
    sheet.verdicts.refuse((ppm < 0) | (ppm > MAX_PPM), reason, ppm)
    vague = undetected | (ppm == 0) | (below & (ppm > MAX_LIMIT_PPM))
    reason = f"furfural {{}} gives no DP: {SAYS_TOO_LITTLE}"
    sheet.verdicts.refuse(vague & alone, reason, pa.array(written, pa.string()))
    if count := int((vague & alone).sum()):
        sheet.warnings.append(FURFURAL_NOT_DETECTED(count=count, limit_ppm=MAX_LIMIT_PPM))
    ppm = np.where(vague, np.nan, ppm)
    # Leaving out the results below a limit would keep only the worn paper.
    return np.where(below, ppm / 2, ppm), np.where(below, ppm, np.nan)


def _split(cell: str | None) -> tuple[str | None, str | None, str | None]:
    """Take "< 10 ppb" apart."""
    found = _CELL.fullmatch(unicodedata.normalize("NFKC", cell or "")) if len(cell or "") < 100 else None
    return (found[1], found[2] or cell, found[3]) if found else (None, cell, None)


def _per_ppm(unit: str | None) -> float | None:
    return next((count for pattern, count in _UNITS.items() if pattern.search(fold(unit or ""))), None)


def _column_per_ppm(sheet: SmallTable, values: Float64) -> float:
    """Settle the unit of these values, which carry none of their own."""
    columns, source = sheet.columns, sheet.source
    title, given = columns.title(_NAME), source.options.unit
    stated = given or columns.unit(_NAME)
    too_high = int((values > MAX_PPM).sum())
    fitting = ["ppb"] if 5 * too_high >= max(len(values), 1) else ["ppb", "ppm"]
    remedy = "\n".join(f"If it is in {u}, say so. " + source.remedy(f'unit = "{u}"') for u in fitting)
    if count := _per_ppm(stated or title):
        if count == 1 and not given and too_high >= max(3, len(values) / 5):
            raise source.error(f"column {show(title)} has {too_high:,} values too high for ppm. {remedy}")
        return count
    if stated:
        raise source.error(
            f"column {show(title)} is in {show(stated)}, not in ppm, mg/kg, mg/L, ppb, µg/kg or µg/L. {remedy}"
        )
    if not len(values):
        return 1.0
    # Gases are given in ppm, so only a title row that names the furans speaks for them.
    above = {
        _per_ppm(unit)
        for line in sheet.table.preamble
        if FURAN.search(words_of(line))
        for unit in _IN_TEXT.findall(line)
    }
    if len(above) == 1 and (count := above.pop()):
        sheet.notes.append(f"furfural is in {'ppm' if count == 1 else 'ppb'}, from the title")
        return count
    ppb_above = any(_per_ppm(unit) != 1 for line in sheet.table.preamble for unit in _IN_TEXT.findall(line))
    if too_high or ppb_above or (values == values.round()).all() or np.median(values) > _USUAL_MOST_PPM:
        raise source.error(f"column {show(title)} has no unit, and could be in ppm or ppb. {remedy}")
    sheet.warnings.append(FURFURAL_UNIT_ASSUMED(column=show(title), pattern=source.pattern))
    return 1.0


def _row_units(sheet: SmallTable) -> Texts:
    """Return the cells of a column of units that follows the furfural's, or that names it."""
    for position, title in sheet.columns.others.items():
        if position == sheet.columns.positions[_NAME] + 1 or FURAN.search(words_of(title)):
            cells: Texts = filled_text(cells_at(sheet.batch, position)).to_pylist()
            if any(cells) and all(_IN_TEXT.fullmatch(cell) for cell in cells if cell):
                sheet.notes.append(f"the unit of each furfural result is in column {show(title)}")
                return cells
    return [None] * len(sheet.batch)

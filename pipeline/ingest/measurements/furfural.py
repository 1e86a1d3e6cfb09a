"""Furfural in oil, as laboratories write it: in several units, and often below a detection limit."""

import re
import unicodedata

import numpy as np
import pyarrow as pa

from pipeline.arrays import Flags, Float64
from pipeline.ingest.cells.values import number_parser
from pipeline.ingest.contract import show
from pipeline.ingest.files.headers import fold
from pipeline.ingest.small_table import SmallTable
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
    written = sheet.words(_NAME)
    signs, figures, units = zip(*map(_split, written), strict=True)
    undetected = np.array([fold(figure or "") in _UNDETECTED for figure in figures])
    table, cells = sheet.cleaned(_NAME, [None if u else f for u, f in zip(undetected, figures, strict=True)])
    values = number_parser(sheet.source, table, sheet.columns.positions[_NAME], _NAME)(cells, sheet.verdicts)

    divisor = np.array([_per_ppm(unit) or np.nan for unit in units])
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
    title, stated = columns.title(_NAME), source.options.unit or columns.unit(_NAME)
    remedy = source.remedy('unit = "ppm"  # or "ppb"')
    if count := _per_ppm(stated or title):
        return count
    if stated:
        raise source.error(
            f"column {show(title)} is in {show(stated)}, not in ppm, mg/kg, mg/L, ppb, µg/kg or µg/L. {remedy}"
        )
    if columns.is_guessed(_NAME) and len(values):
        if values.max() > MAX_PPM or (values == values.round()).all():
            raise source.error(f"column {show(title)} has no unit, and could be in ppm or ppb. {remedy}")
        sheet.warnings.append(FURFURAL_UNIT_ASSUMED(column=show(title), pattern=source.pattern))
    return 1.0

"""A ledger's ratings, checked against the rest of the file: they may be in MVA, or be no ratings at all."""

import re
from typing import NamedTuple

import numpy as np

from pipeline.arrays import Flags, Float64
from pipeline.ingest.cells.number_spellings import normalise, to_plain
from pipeline.ingest.cells.values import filled_text, floats
from pipeline.ingest.contract import show
from pipeline.ingest.files.offers import first_cells, measures, words_of
from pipeline.ingest.files.table import cells_at
from pipeline.ingest.small_table import SmallTable
from pipeline.wording import first_few

_NAME = "rated_kva"
_KVA_IN = {"kva": 1.0, "mva": 1e3, "va": 1e-3}
_SMALL_SIZES_KVA = (
    *(0.5, 1, 1.5, 2, 3, 5, 7.5, 10, 15, 16, 20, 25, 30, 32, 33, 37, 37.5, 38, 40, 45, 50, 60, 63, 75, 80),
    *(100, 112, 112.5),
)
_MEGA = re.compile(r"(?<![a-z])m(va|w)(?![a-z])|兆[伏瓦]")
_KILO = re.compile(r"kva|千伏安")
_A_FIGURE = re.compile(r"\d\s*[km](va|w)\b")
_ONLY_KV = {60, 63, 66, 69, 132, 138, 150, 154, 161}
_UPSTREAM = re.compile("station|source|feeder|grid|supply|bil|impulse|test|breakdown|second|low|lv")
_UNIT_COLUMN = re.compile(r"units?( of measure)?|uom|unidade?|einheit|unité|单位")


class _Doubt(NamedTuple):
    cause: str
    units: tuple[str, ...]  # that would fit; none if the column holds something else


def row_factors(sheet: SmallTable) -> Float64 | None:
    """Return the kVA in each row's unit, if a column of its own gives the ratings' units."""
    columns = sheet.columns
    if columns.unit(_NAME):
        return None
    for position, title in columns.others.items():
        belongs = (
            position == columns.positions[_NAME] + 1
            or _UNIT_COLUMN.fullmatch(words_of(title))
            or re.search(
                rf"rating|rated|capacity|{re.escape(words_of(columns.title(_NAME)))}", words_of(title)
            )
        )
        if (
            belongs
            and (seen := {c.lower() for c in first_cells(sheet.table, position)})
            and seen <= {*_KVA_IN}
        ):
            sheet.table.description.note(f"the unit of each rating is in column {show(title)}")
            cells = filled_text(cells_at(sheet.batch, position)).to_pylist()
            usual = _KVA_IN[seen.pop()] if len(seen) == 1 else np.nan
            return np.array([_KVA_IN.get(cell.lower(), np.nan) if cell else usual for cell in cells])
    return None


def check_ratings(sheet: SmallTable, given: Float64, implied: Float64, numbers: dict[str, Float64]) -> None:
    """Refuse a column whose unit nothing states, if it does not look like kVA."""
    columns, title = sheet.columns, sheet.columns.title(_NAME)
    if columns.unit(_NAME) or "kva" in title.lower() or row_factors(sheet) is not None:
        return
    bare = ~sheet.marked(_NAME, lambda cell: cell[-1].isalpha())  # "8 MVA" speaks for itself
    given = np.where(bare & (given > 0), given, np.nan)
    if np.isnan(given).all():
        return
    voltage_kv = numbers["voltage_kv"] if "voltage_kv" in numbers else _unread_kv(sheet)
    doubt = _by_other_columns(sheet, given) or _by_title_rows(sheet) or _by_size(given, implied, voltage_kv)
    if not doubt and columns.is_guessed(_NAME):
        doubt = _no_rating(sheet, given)
    if not doubt or not doubt.cause:
        return
    loss = "no_load_loss_w"
    in_watts = loss in columns and (columns.unit(loss) or not columns.is_guessed(loss))
    if "codes" in doubt.cause and in_watts and _mostly(numbers[loss] < 40 * given):
        doubt = doubt._replace(units=())  # the losses are far too small for MVA
    problem = f"lacks a rating known to be in kVA. Column {show(title)} states no unit, and {doubt.cause}."
    if not doubt.units:
        raise sheet.source.error(
            f"{problem} {columns.other_choice(_NAME) or 'Add a column of ratings.'}\n"
            'If it does hold them, map it with `columns` to "rated_kva (kVA)" or "rated_kva (MVA)".'
        )
    remedies = (
        f"If it holds {unit}, say so. {columns.remedy((title, f'{_NAME} ({unit})'))}" for unit in doubt.units
    )
    raise sheet.source.error(f"{problem} " + "\n".join(remedies))


def _mostly(marked: Flags) -> bool:
    return bool(marked.mean() > 0.5)


def _unread_kv(sheet: SmallTable) -> Float64 | None:
    """Return the highest voltage in an unused column, where it cannot be volts as 220/127 or 240 are."""
    for position, title in sheet.columns.others.items():
        if measures(title) == {"volts"} and not _UPSTREAM.search(words_of(title)):
            cells = filled_text(cells_at(sheet.batch, position)).to_pylist()
            found = [[float(n) for n in re.findall(r"\d+(?:\.\d+)?", (cell or "")[:80])] for cell in cells]
            in_kv = "kv" in words_of(title)
            return np.array(
                [
                    max(each) if each and max(each) < 800 and (in_kv or _ONLY_KV & {*each}) else np.nan
                    for each in found
                ]
            )
    return None


def _figures(sheet: SmallTable, position: int) -> Float64:
    words = normalise(filled_text(cells_at(sheet.batch, position)))
    point, comma = (floats(to_plain(words, mark)) for mark in ".,")
    return np.where(np.isnan(point), comma, point)


def _agree(given: Float64, other: Float64) -> bool:
    both = (given > 0) & (other > 0)
    return bool(both.any() and np.isclose(given[both], other[both], rtol=1e-3).mean() > 0.5)


def _by_other_columns(sheet: SmallTable, given: Float64) -> _Doubt | None:
    """Look for the same numbers under a unit. A doubt without a cause says that they are kVA."""
    for position, title in enumerate(sheet.columns.header):
        if _MEGA.search(words_of(title)):
            other = _figures(sheet, position)
            if _agree(given, other):
                return _Doubt(f"{show(title)} holds the same numbers", ("MVA",))
            if _agree(given, other * 1000):
                return _Doubt("", ())
        elif _KILO.search(words_of(title)) and _agree(given * 1000, _figures(sheet, position)):
            return _Doubt(f"{show(title)} holds a thousand times its values", ("MVA",))
        elif _KILO.search(words_of(title)) and _agree(given / 1000, _figures(sheet, position)):
            return _Doubt(f"{show(title)} holds a thousandth of its values", ("VA",))
    return None


def _by_title_rows(sheet: SmallTable) -> _Doubt | None:
    above = _A_FIGURE.sub("", words_of(" ".join(sheet.table.preamble)))
    if re.search("mva|兆伏安", above) and not _KILO.search(above):
        return _Doubt("the rows above the header speak of MVA", ("MVA", "kVA"))
    return None


def _by_size(given: Float64, implied: Float64, voltage_kv: Float64 | None) -> _Doubt | None:
    known = given[given > 0]
    odd, most = known[~np.isin(known, _SMALL_SIZES_KVA)], len(known) / 2
    if np.isclose(given * 1000, implied).sum() > most:
        return _Doubt("the models' ratings are a thousand times its values", ("MVA",))
    if voltage_kv is not None and ((voltage_kv >= 60) & (given < 500)).sum() > most:
        return _Doubt("its values are too small for units of 60 kV or more", ("MVA",))
    if voltage_kv is not None and ((voltage_kv > 0) & (voltage_kv <= 25) & (given >= 1e5)).sum() > most:
        return _Doubt("its values are very large for units of 25 kV or less", ("VA", "kVA"))
    if np.median(known) < 3:
        return _Doubt(f"its median is only {np.median(known):g}", ("MVA", "kVA"))
    if known.max() < 120 and len(odd) > max(2, len(known) / 5):
        values = first_few((f"{value:g}" for value in np.unique(odd)), 5)
        cause = f"it holds small numbers that are not usual sizes ({values}), as codes do, and MVA too"
        return _Doubt(f"{cause}. Codes must be replaced by ratings", ("MVA", "kVA"))
    return None


def _no_rating(sheet: SmallTable, given: Float64) -> _Doubt | None:
    """Ratings come in a few round sizes, which years and ids do not."""
    known = given[given > 0]
    sizes = np.unique(known)
    if ((known >= 1900) & (known < 2050) & (known != 2000)).mean() > 0.6:
        return _Doubt("it holds years", ())
    uneven = (sizes % 5 != 0) & (sizes % 1 == 0) & ~np.isin(sizes, _SMALL_SIZES_KVA)
    if len(sizes) >= max(5, 0.9 * len(known)) and uneven.mean() > 0.6 and sizes[-1] >= 120:
        return _Doubt("hardly two of its numbers are alike or round, as with ids", ())
    for position, title in enumerate(sheet.columns.header):
        foreign = position == sheet.columns.positions["unit_id"] or measures(title) in (
            {"volts"},
            {"amperes"},
        )
        if foreign and len(sizes) > 2 and _agree(given, _figures(sheet, position)):
            return _Doubt(f"it repeats {show(title)}", ())
    return None

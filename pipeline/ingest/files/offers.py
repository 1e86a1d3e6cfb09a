"""Which of a file's columns could be one that it lacks, judged by their titles and by their cells."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import pyarrow as pa

from pipeline.ingest.files.table import CellTable, cells_at

_DATE = re.compile(
    r"(19|20)\d\d([-/.年]\d\d?[-/.月]|[-/][01]\d$|[01]\d[0-3]\d([ T]?\d\d:?\d\d.*|\d\d)?$).*"
    r"|(\w{3,9},? )?(\d\d?[-/.]\d\d?[-/.]|\d\d?[-/. ]?[^\W\d]{3,9}[-/., ]*|[^\W\d]{3,9}\.? \d\d?,? )"
    r"(19|20)?\d\d(?!\d).*"
)
_YEAR = re.compile(r"(19[0-9]|20[0-4])\d(\.0)?")
_COUNTED_TIME = re.compile(r"[2-5]\d{4}(\.\d+)?|1\d{9}(\d{3})?")  # Excel's days, or Unix time
_NUMBER = re.compile(r"(?i)[-+−(<≤]? ?[.,]?\d[\d.,' \xa0]*(e[-+]?\d+)?\)? ?([kmµμ°]?[a-z/]{1,4}|%)?")
_BLANK = re.compile(r"(?i)[-–—/]*|#?n/?a|nan|null|none|n\.?d\.?")
# What a title, or a title row, says that a column measures.
_MEASURES = {
    "apparent": r"[km]va|va",
    "real": r"[km]w|w|watts",
    "energy": r"[kmg]?(wh|vah)",
    "reactive": r"[km]?varh?|reactive|reactiva",
    "share": r"%|pct|percent|pu",
    "volts": r"(rated)?kv|volts?|voltage|tension|tensao|spannung",
    "amperes": r"(rated)?amps?|amperes?",
    "degrees": r"°[cf]?|deg[cf]|celsius|fahrenheit|temp\w*",
    "traces": r"pp[mb]|[mμu]g|furan\w*|furfur\w*|2?fal",
    "other": r"hz|h?pa|mbar|mm|kg|lat|latitude|lon|long|longitude|factor|pf|cost|price|[$€£]|year|age",
}
_ID = r"\b(id|no|nr|num|number|code|ref|key|tag)\b|id$|num$|seri(al|e)|c[oó]digo|n[uú]mero|编[号码]"
_PERSONAL = r"name|addr|street|owner|mail|phone|nombre|direcci|姓名|户名|地址"
_KEYS = (("ledger", "unit_id"), ("meters", "meter_id"))  # these seldom repeat
_END = re.compile(r"\b(end|ending|ends|to|until|bis|ende|fin|fim|hasta)\b|^end(time|date)|结束")


class _Want(NamedTuple):
    names: str
    cells: str  # "times", "ids" or "numbers"
    title: str  # words that speak for a column
    measures: tuple[str, ...] = ()


_LOAD = r"load|power|demand|usage|consum|energ|import|value|\bread|leistung|verbrauch|carga|负荷|功率|电量"
_WANTS = (
    _Want("commissioned_on", "times", r"\binst|commis|energi[sz]|serv|built|erect|inbetrieb|投运|投产"),
    _Want("scrapped_on", "times", r"scrap|retir|decommis|remov|报废|退役"),
    _Want("failed_on", "times", r"fail|fault|outage|incident|burn|falla|aver[ií]a|故障"),
    _Want("measured_on", "times", r"sampl|test|drawn|collect|muestr|取样"),
    _Want(
        r"time(_end)?|date|.*_on|period_.*",
        "times",
        r"time|date|stamp|start|when|fecha|dat[au]|zeit|时间|日期",
    ),
    _Want("meter_id", "ids", r"meter|mp[ar]n|nmi|cups|z[aä]hler|medidor|电表"),
    _Want(
        r"(.*_)?id",
        "ids",
        r"transform(er|ador|ateur|ator)|trafo|xfmr|\b(tx|dt)\b"
        r"|asset|unit|equip|\bstation|site|变压器|台区",
    ),
    _Want("rated_kva", "numbers", r"rat(ed|ing)|capac|size|power|\bpot|leistung|puiss|容量", ("apparent",)),
    _Want("dp", "numbers", r"\bdp|polym|聚合"),
    _Want("furfural_ppm", "numbers", r"fur[af]|fal\b|糠醛", ("traces",)),
    _Want("temperature.*", "numbers", r"temp|\bair|bulb|\bt\b|温", ("degrees",)),
    _Want("load_pu", "numbers", _LOAD, ("share",)),
    _Want(".*_kva", "numbers", _LOAD, ("apparent",)),
    _Want(".*_kw", "numbers", _LOAD, ("real",)),
    _Want(".*_kwh|register", "numbers", _LOAD, ("energy",)),
    _Want(".*", "numbers", _LOAD, ("apparent", "real", "energy", "share", "amperes")),
)


class Offer(NamedTuple):
    fit: int  # 0 if only the cells speak for it
    position: int
    name: str


def offers(
    table: CellTable, free: Sequence[int], names: Sequence[str], known: Sequence[str], kind: str
) -> list[Offer]:
    """Return the columns among `free` that could have one of these names, the likeliest first."""
    # `load` takes its unit from the file, or asks for it. The other names would assert one.
    names = ["load"] if "load" in names else names
    found = []
    for position in free:
        title, cells = words_of(table.header[position]), first_cells(table, position)
        if not cells or table.header.count(table.header[position]) > 1:
            continue
        fits = [
            (fit, name) for name in names if (fit := _fit(name, title, cells, table.preamble)) is not None
        ]
        if fits:
            fit, name = max(fits, key=lambda each: each[0])
            if name.endswith("id") and not _could_be_ids(table, position, unique=(kind, name) in _KEYS):
                continue
            if name == "time" and _END.search(title):
                fit, name = fit - 1, "time_end" if "time_end" in known else name
            found.append(Offer(fit, position, name))
    # Beside a column that its title speaks for, those that merely hold the right sort of cell are noise.
    least = 1 if any(offer.fit > 1 for offer in found) else -1
    return sorted((offer for offer in found if offer.fit >= least), key=lambda offer: -offer.fit)


def _could_be_ids(table: CellTable, position: int, *, unique: bool) -> bool:
    cells = first_cells(table, position, len(table.sample))
    return 2 * len(set(cells) if unique else cells) > len(table.sample)


def words_of(title: str) -> str:
    """Set a title's words apart: "ReadValue_kWh" gives "read value kwh"."""
    plain = unicodedata.normalize("NFKC", title[:300])
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", plain).casefold().strip()


def measures(title: str) -> set[str]:
    """Return what the units and words in a title say that it measures."""
    words = re.findall(r"°?[a-zμ]+|[%°$€£]", words_of(title))
    return {what for what, pattern in _MEASURES.items() if any(re.fullmatch(pattern, w) for w in words)}


def first_cells(table: CellTable, position: int, most: int = 200) -> list[str]:
    cells: pa.Array = cells_at(table.sample, position).drop_null()
    if pa.types.is_timestamp(cells.type):  # nanoseconds have no Python type
        cells = cells.cast(pa.string())
    texts = (str(cell.as_py()).strip().removesuffix(".0") for cell in cells)
    return list(islice((text[:100] for text in texts if not _BLANK.fullmatch(text)), most))


def _mostly(pattern: re.Pattern[str], cells: list[str]) -> bool:
    return 2 * sum(bool(pattern.fullmatch(cell)) for cell in cells) > len(cells)


def _fit(name: str, title: str, cells: list[str], preamble: list[str]) -> int | None:
    want = next(want for want in _WANTS if re.fullmatch(want.names, name))
    hinted, said, dated = bool(re.search(want.title, title)), measures(title), _mostly(_DATE, cells)
    if want.cells == "times":
        counted = _mostly(_COUNTED_TIME, cells) or (name.endswith("_on") and _mostly(_YEAR, cells))
        return (
            2 * dated + 2 * hinted
            if dated or (counted and (hinted or re.search("year|date|time", title)))
            else None
        )
    is_id = bool(re.search(_ID, title))
    if want.cells == "ids":
        measured = _mostly(re.compile(r"-?\d+[.,]\d+|-\d+|\d\d?:\d\d.*"), cells)
        personal = re.search(_PERSONAL, title) and not hinted
        if dated or personal or ((said or measured or _mostly(_YEAR, cells)) and not is_id):
            return None
        return 2 * hinted + is_id + (len(set(cells)) == len(cells) and not _mostly(_NUMBER, cells))
    figures = _mostly(_NUMBER, cells) or (name == "furfural_ppm" and any(map(_NUMBER.fullmatch, cells)))
    if dated or not figures or (is_id and not said & set(want.measures)):
        return None
    if name == "dp" and hinted and not re.search(r"pp[mb]", title):
        return 2
    if said - set(want.measures) and (not said & set(want.measures) or said & {"reactive", "other"}):
        return None
    if not said and name.endswith(("_pu", "_kw", "_kwh", "load_kva", "peak_kva")):
        above = {what for line in preamble for what in measures(line)} & set(_WANTS[-1].measures)
        if above - set(want.measures):
            return None
    if not (hinted or said) and (name == "dp" or name == "furfural_ppm" or _mostly(_YEAR, cells)):
        return None  # an oil test has dozens of other numbers
    if name == "furfural_ppm" and not hinted:
        return None
    return 2 * hinted + 2 * bool(said) - bool(re.search("export|generat|solar", title))

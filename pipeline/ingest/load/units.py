"""The units that load comes in, and where a file states them."""

import re
import unicodedata
from dataclasses import dataclass

from pipeline.ingest.contract import Source, show
from pipeline.ingest.files.per_cent import all_in_per_cent
from pipeline.ingest.files.table import CellTable


@dataclass(frozen=True)
class LoadUnit:
    label: str
    quantity: str
    scale: float


REACTIVE = ("load_kvar", "load_kvarh")
_UNITS = {
    prefix.lower() + symbol.lower(): LoadUnit(prefix + symbol, f"load_k{symbol.lower()}", scale)
    for symbol in ("W", "VA", "var", "Wh", "VAh", "varh")
    for prefix, scale in (("", 1e-3), ("k", 1.0), ("M", 1e3))
} | {
    "pu": LoadUnit("per unit", "load_pu", 1.0),
    "%": LoadUnit("per cent", "load_pu", 0.01),
    "a": LoadUnit("A", "current", 1.0),
    "ka": LoadUnit("kA", "current", 1e3),
}
_UNITS |= {
    word: _UNITS[key]
    for key, words in {
        "pu": "perunit 标幺值",
        "%": "pct percent 百分比",
        "w": "watt watts 瓦",
        "kw": "kilowatt kilowatts 千瓦",
        "mw": "megawatt megawatts 兆瓦",
        "kva": "千伏安",
        "mva": "兆伏安",
        "kvar": "千乏",
        "kwh": "千瓦时",
        "mwh": "兆瓦时",
        "a": "amp amps ampere amperes 安",
    }.items()
    for word in words.split()
} | {"万千瓦": LoadUnit("10 MW", "load_kw", 1e4), "万千瓦时": LoadUnit("10 MWh", "load_kwh", 1e4)}
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]|(?:/|单位:|\bunits?\s*[:=])\s*([^\s,;/]+)", re.I)
# Without brackets, a short symbol (W, A, VA) is as likely to be part of a name, and "630 kVA" is a rating.
_BARE = re.compile(
    r"(?<![a-z0-9万])(?<!^\d )(?:万?[km](?:wh?|vah?|varh?)|pu|pct|percent|watts|amps|%|万?千瓦时?)(?![a-z0-9])"
    r"|(?:(?<=load_)|(?<=power_)|(?<=energy_)|^)wh?$",
    re.I,
)
_RATING = re.compile(r"(?<![\w.-])\d[\d.,]*\s*(?:[km](?:va|w)\b|%)", re.I)


def unit_named(word: str) -> LoadUnit | None:
    key = re.sub(r"[\s.·_]", "", unicodedata.normalize("NFKC", word).lower())
    return _UNITS.get(key.replace("万kw", "万千瓦").replace("千瓦h", "千瓦时"))


def split_unit(title: str) -> tuple[str, LoadUnit | None]:
    """Return a title without its unit, and the unit."""
    plain = unicodedata.normalize("NFKC", title)
    found = [(match, match[1] or match[2] or "") for match in _BRACKETED.finditer(plain)]
    found += [(match, match[0]) for match in _BARE.finditer(plain)]
    for match, word in found:
        if unit := unit_named(word):
            return (plain[: match.start()] + plain[match.end() :]).strip(" _-:"), unit
    return title.strip(), None


def given_unit(source: Source) -> LoadUnit | None:
    if source.options.unit is None:
        return None
    if unit := unit_named(source.options.unit):
        return unit
    raise source.error(
        f"unit = {show(source.options.unit)} in afr.toml is not a unit of load. "
        "Use kW, kVA, MW, MVA, W, VA, pu, %, kWh, Wh, MWh or A."
    )


def choose_unit(source: Source, table: CellTable, own: LoadUnit | None, what: str) -> LoadUnit:
    """Return the unit from the setting, else the header, else the title rows. It is never guessed."""
    titled = {split_unit(_RATING.sub("", line))[1] for line in table.preamble} - {None}
    own = own or (_UNITS["%"] if all_in_per_cent(table) else None)
    stated = own or (titled.pop() if len(titled) == 1 else None)
    given, in_name = given_unit(source), re.findall(r"[a-z]+", source.stem.lower())
    named = [word for word in in_name if word in ("kvar", "mvar", "kvarh")]
    if named and not stated and not {"kw", "mw", "kwh"} & set(in_name):
        stated = unit_named(named[0])
    # One rule may match a file of kW and its file of kvar.
    unit = as_reactive(given) if given and stated and stated.quantity in REACTIVE else given or stated
    if unit is None:
        raise source.error(
            f"does not say what unit {what} is in (kW, kVA, MW, MVA, W, pu, %, kWh, Wh, MWh or A). "
            + source.remedy('unit = "kW"  # or whichever it is')
        )
    note = f"load is in {unit.label}, from " + (
        "afr.toml" if given else "the header" if own else "the title or the file's name"
    )
    if given and stated and unit != stated:
        note += f" (the file says {stated.label})"
    table.description.note(note)
    if unit.quantity in REACTIVE:
        table.description.note("reactive power joins the kW of the same ids and times, from any file")
    return unit


def as_reactive(unit: LoadUnit) -> LoadUnit:
    """Return kvar for kW, Mvarh for MWh, and so on."""
    return unit_named(unit.label.replace("W", "var")) or unit

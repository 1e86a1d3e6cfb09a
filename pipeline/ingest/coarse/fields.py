"""Which columns of a table hold ids, periods, energy and peaks."""

import re
from dataclasses import dataclass, replace

from pipeline.ingest.cells.values import filled_text
from pipeline.ingest.coarse.flows import GENERATED, SENT, are_directions, words
from pipeline.ingest.contract import Source
from pipeline.ingest.files.headers import IGNORE, Columns, fold, split_title, titled
from pipeline.ingest.files.table import CellTable, cells_at
from pipeline.ingest.load.units import LoadUnit, split_unit, unit_named

# The names of columns of values, each with its role and the unit that it implies.
_VALUES = {
    **{"energy": ("energy", ""), "energy_kwh": ("energy", "kWh"), "export_kwh": ("export", "kWh")},
    **{"register": ("register", ""), "register_kwh": ("register", "kWh")},
    **{"export_register_kwh": ("export_register", "kWh")},
    **{"previous_register": ("previous", ""), "peak": ("peak", "")},
    **{f"peak_{unit.lower()}": ("peak", unit) for unit in ("kVA", "kW", "A")},
    **{f"peak_l{phase}": ("peak", "") for phase in "123"},
    **{
        "load": ("load", ""),
        "load_kw": ("load", "kW"),
        "load_kva": ("load", "kVA"),
        "load_pu": ("load", "pu"),
    },
}
_OTHERS = (
    *("unit_id", "site_id", "meter_id", "customer", "tariff", "direction", "phase", "unit", "multiplier"),
    *("period_start", "period_end", "days", "read_on", "time_end", "time", "date"),
    *("year", "quarter", "week", "month", "day", "hour", "minute"),
)
KNOWN = (*_OTHERS, *_VALUES)


def _any_of(spaced: str, joined: str = "") -> re.Pattern[str]:
    """Match whole words, or Chinese ones anywhere."""
    return re.compile("|".join([rf"\b(?:{'|'.join(spaced.split())})\b", *joined.split()]))


PEAK = _any_of(r"peaks? [ips]?max maxim\w+ highest mdi? pico spitze\w* hochstlast", "最大 最高 峰值")
EXPORT = re.compile(f"{SENT.pattern}|{GENERATED.pattern}")
TOTAL = _any_of("total net all sum gesamt [12].8.0", "合计 总")
_TARIFF = _any_of(
    r"peak offpeak shoulder day night ht nt high low ponta rate tariff t.\d [12].8.[1-9]", "峰 平 谷 尖"
)
_REGISTER = _any_of(
    r"cumul\w+ cum register index totali[sz]er reading read zahlerstand lectura leitura",
    "示数 表底 累计 有功总",
)
_PREVIOUS = _any_of("previous prev prior opening start", "上次")
_AMPERES = _any_of(r"current amps? amperes? i imax i[abcl]", "电流")
_PHASE = _any_of(r"phase ph i?l.[123] i.[123] i?[abc] [ryb] red yellow blue", "相")
_NEITHER = _any_of(
    r"cost price charges? amount eur usd rated rating capacity contract\w* limit loss(es)? per min minimum date "
    r"time hours? temp\w* oil volt\w* factor neutral n type status flag",
    r"[$€£¥] 容量 时间 电压 温 电费",
)
_CLOCK = re.compile(r"[\d.]{1,4}|0\.\d+|\d\d?[:.h]\d\d\b.{0,10}")
_MEAN = _any_of("avg average mean", "平均")


def _is_quantity(title: str) -> bool:
    """Return whether a title has a unit of load, so that its words tell its role."""
    unit = title_unit(title)
    return bool(unit and unit.quantity in ("load_kwh", "load_kw", "load_kva") and title.strip() not in KNOWN)


def is_yearly(value: "Value") -> bool:
    return bool(re.search(r"annual|year|jahres|年", words(value.title)))


def title_unit(title: str) -> LoadUnit | None:
    """In "Peak kVA (A)" the bracket is a phase, and "kW h" is one word."""
    title = re.sub(r"(?i)\b([km]) ?w[ ·.-]?h\b", r"\1Wh", title)
    return split_unit(re.sub(r"[(\[]A[)\]]", "", title))[1] or split_unit(title)[1]


@dataclass(frozen=True)
class Value:
    """A column of numbers. Its role is one of those in `_VALUES`; load stands for any other."""

    position: int
    title: str
    role: str
    unit: LoadUnit | None
    mapped: bool = False
    phase: bool = False

    @property
    def is_tariff(self) -> bool:
        return bool(_TARIFF.search(words(self.title)))


class Fields:
    """`at` places the columns that are not values. Unless `strict`, mappings to other names are passed over."""

    def __init__(self, source: Source, table: CellTable, *, strict: bool) -> None:
        self.source, self.table = source, table
        names = {fold(name) for name in (*KNOWN, IGNORE)}
        pairs = tuple(p for p in source.options.columns if strict or split_title(p[1])[0] in names)
        own = replace(source, kind="coarse", options=replace(source.options, columns=pairs))
        self._mapped = {p for theirs, _ in source.options.columns for p in titled(table.header, theirs)}
        # "Day kWh" is no day, and "Transformer kVA" no id.
        header = ["" if p not in self._mapped and _is_quantity(t) else t for p, t in enumerate(table.header)]
        self.columns = Columns(own, replace(table, header=header), KNOWN)
        self.at = {name: p for name, p in self.columns.positions.items() if name in _OTHERS}
        self.others = {p: table.header[p].strip() for p in self.columns.others if p not in self._mapped}
        named = {p: name for name, p in self.columns.positions.items() if name in _VALUES}
        self._settle(named)
        found = (self._value(p, named.get(p)) for p in sorted({*named, *self.others}))
        self.values = [value for value in found if value]

    def _settle(self, named: dict[int, str]) -> None:
        """Tell by their cells the columns whose titles have two meanings."""
        at = self.at
        if "unit" in at and not any(map(unit_named, self.sample(at["unit"]))):
            position = at.pop("unit")
            if self.table.header[position].strip().lower() == "unit":
                at.setdefault("unit_id", position)
        if "meter_id" in at and "unit_id" in at and fold(self.title("unit_id")) in ("id", "编号"):
            del at["unit_id"]  # the number of the row
        for position in [p for p, name in named.items() if name == "register" and p not in self._mapped]:
            if all(len(cell) < 3 or not cell[0].isdigit() for cell in self.sample(position, 50)):
                at.setdefault("tariff", position)
                del named[position]
        if self.id_name and (names := [p for p, title in self.others.items() if fold(title) == "name"]):
            at.setdefault("customer", names[0])
        for position in list(self.others) if "direction" not in at else ():
            cells = set(self.sample(position))
            if len(cells) <= 12 and are_directions([words(cell) for cell in cells]):
                at["direction"] = position
                del self.others[position]
                break
        if "time_end" in at:
            at.setdefault("period_end", at.pop("time_end"))
        if "day" in at and not all(cell.isdigit() and len(cell) < 3 for cell in self.sample(at["day"], 20)):
            position = at.pop("day")
            if any(len(cell) > 4 and re.search(r"\d", cell) for cell in self.sample(position, 20)):
                at.setdefault("date", position)
        if "time" in at and self.first("date", "read_on", "day") and self._holds_clocks(at["time"]):
            at["hour"] = at.pop("time")

    def _holds_clocks(self, position: int) -> bool:
        return all(map(_CLOCK.fullmatch, self.sample(position, 20)))

    def _value(self, position: int, name: str | None) -> Value | None:
        title = self.table.header[position].strip()
        text, unit = words(title), title_unit(title)
        role, implied = _VALUES.get(name or "", ("", ""))
        if name and position in self._mapped:
            unit = unit_named(self.columns.unit(name) or "") or unit or unit_named(implied)
            return Value(position, title, role, unit, True, name.startswith("peak_l"))
        unit = unit or unit_named(implied)
        quantity = unit.quantity if unit else ""
        if _NEITHER.search(text) or "var" in quantity:
            return None
        if _MEAN.search(text):
            role = "load" if unit else ""
        elif quantity == "load_kwh" or (role in ("energy", "register", "previous") and not unit):
            if _REGISTER.search(text) or role in ("register", "previous"):
                role = "previous" if role == "previous" or _PREVIOUS.search(text) else "register"
                if EXPORT.search(text):
                    role = "export_register" if role == "register" and SENT.search(text) else "load"
            else:
                role = "export" if EXPORT.search(text) else "load" if _PREVIOUS.search(text) else "energy"
        elif PEAK.search(text) and quantity != "load_kvah":
            unit = unit or (unit_named("A") if _AMPERES.search(text) else None)
            rest = _PHASE.sub("", PEAK.sub("", text))
            if unit or re.fullmatch(
                r"(load|demand|power|annual|yearly|monthly|reading|负荷|需量|[\d ])*", rest
            ):
                return Value(position, title, "peak", unit, phase=bool(_PHASE.search(text)))
        elif unit or _AMPERES.fullmatch(text):
            role = role or "load"
        return Value(position, title, role, unit) if role else None

    def having(self, *roles: str) -> list[Value]:
        return [value for value in self.values if value.role in roles]

    def first(self, *names: str) -> str | None:
        return next((name for name in names if name in self.at), None)

    def title(self, name: str) -> str:
        return self.table.header[self.at[name]].strip()

    def sample(self, position: int, most: int | None = None) -> list[str]:
        return list(filled_text(cells_at(self.table.sample, position)).drop_null()[:most].to_pylist())

    @property
    def splitter(self) -> str | None:
        """The first column by which an id has several rows for one period."""
        return self.first("customer", "tariff", "direction", "phase")

    @property
    def id_name(self) -> str | None:
        return self.first("meter_id", "unit_id", "site_id")

    @property
    def stated_units(self) -> list[LoadUnit]:
        """The unit that the title rows give, if they give one. "630 kVA" is a rating."""
        lines = (re.sub(r"(?i)\d\s*[km](va|w)\b", "", line) for line in self.table.preamble)
        return list({unit for line in lines if (unit := split_unit(line)[1])})

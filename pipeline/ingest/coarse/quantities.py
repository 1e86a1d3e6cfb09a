"""Chooses a table's columns of energy and of peaks, and reads them in kWh, and in kVA or kW."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from pipeline.arrays import Float64, Integers
from pipeline.ingest.cells.values import check_range, identifiers, number_parsers
from pipeline.ingest.coarse.fields import TOTAL, Fields, Value, title_unit
from pipeline.ingest.coarse.flows import SENT, words
from pipeline.ingest.contract import NotThisKind, show
from pipeline.ingest.files.table import cells_at
from pipeline.ingest.load.units import LoadUnit, given_unit, unit_named
from pipeline.ingest.rejects import Verdicts
from pipeline.warnings.coarse import COARSE_COLUMNS_UNUSED, COARSE_ROWS_NOT_ENERGY
from pipeline.warnings.files import PHASE_CURRENTS_MISSING
from pipeline.wording import counted, first_few

_ENERGY, _PEAKS = ("load_kwh",), ("load_kva", "load_kw", "current")
_DEMAND = re.compile(r"((billed|billing|actual|[km]w|[km]va) )?demanda?( [km]w| [km]va)?")
_BARE_EXPORT = re.compile(rf"((total|energy|units|grid) )?({SENT.pattern})( energy| units| total| reading)?")
_NINES = (-999.0, -9999.0, -99999.0, -999999.0, -999.9, -9999.9)


@dataclass(frozen=True)
class Chosen:
    """Energy is the sum of `energy`, less any export or previous reading in it."""

    energy: list[Value]
    peaks: list[Value]

    @property
    def is_register(self) -> bool:
        return bool(self.energy) and all(value.role.endswith("register") for value in self.energy)


def choose(fields: Fields) -> Chosen:
    """Return the columns that count, in a table with a period in each row."""
    energy, peaks, loads = _energy_columns(fields), fields.having("peak"), fields.having("load")
    given = given_unit(fields.source)
    plain = [value for value in loads if not value.unit or (value.mapped and value.unit.quantity in _ENERGY)]
    plain = [value for value in plain if value.mapped] or [v for v in plain if words(v.title) != "demand"]
    may_be_energy = given.quantity in _ENERGY if given else not peaks or any(value.mapped for value in plain)
    if not energy and plain and may_be_energy:
        energy = [replace(plain[0], role="energy")]
    # On a bill, demand is the period's highest.
    peaks = peaks or [replace(v, role="peak") for v in loads if _DEMAND.fullmatch(words(v.title))]
    peaks = [value for value in peaks if value.mapped] or peaks
    if not energy and not peaks:
        raise fields.source.error(f"has a row for each period, but {_what_to_map(fields)}", NotThisKind)
    if energy:
        energy += _exports(fields, energy)
    if peaks:
        rank = {quantity: place for place, quantity in enumerate(_PEAKS)}
        best = min(rank.get(v.unit.quantity, 9) if v.unit else 5 for v in peaks)
        peaks = [v for v in peaks if (rank.get(v.unit.quantity, 9) if v.unit else 5) == best]
        phases = [value for value in peaks if value.phase]
        peaks = phases if len(phases) > 2 else [value for value in peaks if not value.phase] or phases
        peaks = [] if best == 9 and energy else peaks
    used = {value.position for value in (*energy, *peaks)}
    spare = fields.having("energy", "export", "export_register", "load", *(() if peaks else ("peak",)))
    if unused := [show(value.title) for value in spare if value.position not in used and value.unit]:
        fields.table.description.warn(COARSE_COLUMNS_UNUSED(columns=first_few(unused)))
    return Chosen(energy, peaks)


def _what_to_map(fields: Fields) -> str:
    """The names `energy` and `peak` assert no unit, so the file's own holds, or is asked for."""
    offers = [
        fields.others[offer.position]
        for offer in fields.columns.candidates("load")
        if offer.position in fields.others
    ]
    titles = [value.title for value in fields.having("load")] or offers
    if not titles:
        return (
            "no column that looks like its energy or its peak. Add one, or move the file to its own folder."
        )
    unit = title_unit(titles[0]) or given_unit(fields.source) or next(iter(fields.stated_units), None)
    names = ["energy", "peak"] if not unit else ["energy"] if unit.quantity in _ENERGY else ["peak"]
    remedies = (
        f"If it is the period's {name}, say so. {fields.columns.remedy((titles[0], name))}" for name in names
    )
    others = f" Or put {first_few(map(show, titles[1:]))} in its place." if titles[1:] else ""
    return f"does not say that {show(titles[0])} is its energy or its peak.{others} " + "\n".join(remedies)


def _energy_columns(fields: Fields) -> list[Value]:
    """Return the columns of the energy drawn: one, or one for each tariff."""
    energy = fields.having("energy")
    mapped = [value for value in fields.having("energy", "register") if value.mapped]
    if not energy or (mapped and mapped[0].role == "register"):
        energy = mapped or fields.having("register")
        if len(energy) < 2:
            return energy and energy + fields.having("previous")[:1]
    if len(energy) > 1:
        totals = [value for value in energy if TOTAL.search(words(value.title))]
        nets = [value for value in totals if _is_net(value)]
        whole = mapped or nets or totals or [value for value in energy if not value.is_tariff]
        if not whole:
            return energy
        energy = whole if mapped or totals or len(whole) > 1 or len(energy) > 2 else energy
    if len(energy) > 1:
        raise fields.source.error(
            f"has several columns of energy ({first_few(show(value.title) for value in energy)}). Add them up, "
            f"or say which counts. {fields.columns.remedy((energy[0].title, energy[0].role + '_kwh'))}"
        )
    return energy


def _is_net(value: Value) -> bool:
    return "net" in words(value.title).split()


def _exports(fields: Fields, energy: list[Value]) -> list[Value]:
    """Return the columns to take off that energy."""
    if _is_net(energy[0]) or energy[-1].role == "previous":
        return []
    role = "export_register" if energy[0].role == "register" else "export"
    found, known = fields.having(role), {value.position for value in fields.values}
    for position, title in fields.others.items():  # a bare Export is in the unit of the energy beside it
        cells = set(fields.sample(position, 200))
        figures = not cells <= {"0", "1"} and all(re.fullmatch(r"[-(]?[\d.,' ]+\)?", cell) for cell in cells)
        if position not in known and figures and _BARE_EXPORT.fullmatch(words(title)):
            found.append(Value(position, title, role, energy[0].unit))
    # What was generated includes what was sent, and a total its tariffs.
    found = [v for v in found if v.mapped] or [v for v in found if SENT.search(words(v.title))] or found
    return [value for value in found if TOTAL.search(words(value.title))][:1] or found


class Quantities:
    """Reads columns of the whole table, which share one decimal mark."""

    def __init__(self, fields: Fields, batch: pa.RecordBatch, values: list[Value]) -> None:
        self.fields, self.batch, self.note = fields, batch, fields.table.description.note
        positions = [value.position for value in values]
        # A name that ends in its unit lets the cells repeat that unit.
        names = [
            f"column {show(v.title)}: {v.role}" + (f"_{v.unit.label.lower()}" if v.unit else "")
            for v in values
        ]
        parsers = number_parsers(fields.source, fields.table, positions, names)
        self._parsers: dict[int, Callable[[pa.Array, Verdicts], Float64]] = dict(
            zip(positions, parsers, strict=True)
        )
        self._kinds = {value.role == "peak" for value in values}
        self.peak_column = "peak_kva"

    def _numbers(self, value: Value, verdicts: Verdicts) -> Float64:
        found = self._parsers[value.position](cells_at(self.batch, value.position), verdicts)
        name = f"column {show(value.title)}:"
        verdicts.refuse(np.isin(found, _NINES), f"{name} {{}} marks a missing reading", found)
        check_range(found, name, -1e12, 1e12, verdicts)
        return found

    def _unit(self, value: Value, quantities: tuple[str, ...]) -> LoadUnit | None:
        """Return the unit from the setting, the header or the title; None if each row has its own."""
        source, given = self.fields.source, given_unit(self.fields.source)
        if given and given.quantity not in quantities and len(self._kinds) > 1:
            given = None  # it is meant for the other quantity
        stated = [unit for unit in self.fields.stated_units if unit.quantity in quantities]
        unit = given or value.unit
        if not unit and "unit" in self.fields.at:
            return None
        unit = unit or (stated[0] if len(stated) == 1 else None)
        choices, example = (
            ("kWh, MWh or Wh", "kWh") if quantities is _ENERGY else ("kVA, kW, MVA, MW or A", "kVA")
        )
        if not unit or unit.quantity not in quantities:
            problem = f"is in {unit.label}, not in" if unit else "does not say whether it is in"
            remedy = source.remedy(f'unit = "{example}"  # or whichever it is')
            if len(self._kinds) > 1 and source.options.unit:  # the setting is taken by the other quantity
                name = "peak_kva" if value.role == "peak" else f"{value.role}_kwh"
                remedy = self.fields.columns.remedy((value.title, name))
            raise source.error(f"column {show(value.title)} {problem} {choices}. {remedy}")
        where = "afr.toml" if given else "the header" if value.unit else "the title"
        self.note(f"{'energy is' if quantities is _ENERGY else 'peaks are'} in {unit.label}, from {where}")
        return unit

    def _row_units(self, found: Float64, verdicts: Verdicts) -> tuple[list[LoadUnit | None], np.ndarray]:
        names = identifiers(cells_at(self.batch, self.fields.at["unit"]))
        units, index = (
            [unit_named(name or "") for name in names.dictionary.to_pylist()],
            names.indices.to_numpy(),
        )
        unknown = np.array([unit is None for unit in units])[index]
        verdicts.refuse(unknown & ~np.isnan(found), "its unit of measure is blank or unknown; set `unit`")
        return units, index

    def energy(self, values: list[Value], verdicts: Verdicts, series: Integers) -> Float64:
        """Return kWh. A blank is unknown, except for export, and for a tariff that its series never has."""
        parts, scale = [], np.ones(1)
        for value in values:
            found = self._numbers(value, verdicts)
            if value.role == "previous" and not value.unit:
                pass
            elif unit := self._unit(value, _ENERGY):
                scale = np.array([unit.scale])
            else:
                units, index = self._row_units(found, verdicts)
                scale = np.array([u.scale if u and u.quantity in _ENERGY else np.nan for u in units])[index]
                if other := int((np.isnan(scale) & ~np.isnan(found) & verdicts.good).sum()):
                    self.fields.table.description.warn(COARSE_ROWS_NOT_ENERGY(rows=counted(other, "row")))
            parts.append(found * scale)
        if values[-1].role == "previous":
            verdicts.refuse(parts[0] < parts[1], "the reading is below the previous one")
            return parts[0] - parts[1]
        if len(values) > 1:
            signs = (f"{'−' if value.role == 'export' else '+'} {show(value.title)}" for value in values)
            self.note(f"energy is {' '.join(signs)[2:]}")
        drawn = np.array([part for part, value in zip(parts, values, strict=True) if value.role != "export"])
        sent = [
            np.nan_to_num(np.abs(p)) for p, value in zip(parts, values, strict=True) if value.role == "export"
        ]
        blank = np.isnan(drawn)
        lacking = [each & (np.bincount(series, ~each) > 0)[series] for each in blank]
        unknown = blank.all(axis=0) | np.any(lacking, axis=0)
        return np.asarray(np.where(unknown, np.nan, np.nansum(drawn, axis=0)) - sum(sent))

    def peak(self, values: list[Value], verdicts: Verdicts) -> Float64:
        """Return the highest of these columns, in the quantity of `peak_column`."""
        source, parts = self.fields.source, []
        for value in values:
            found, unit = np.abs(self._numbers(value, verdicts)), self._unit(value, _PEAKS)
            if unit is None:
                units, index = self._row_units(found, verdicts)
                seen = {units[place] for place in np.unique(index[verdicts.good & ~np.isnan(found)])}
                if len(seen) != 1 or not (unit := seen.pop()) or unit.quantity not in _PEAKS:
                    raise source.error(
                        "its peaks are not all in one of kVA, kW or A. Give each unit its own file."
                    )
            parts.append(found * unit.scale)
        assert unit
        highest: Float64 = np.fmax.reduce(parts)
        if unit.quantity == "current":
            if not (volts := source.options.voltage_v):
                remedy = source.remedy("voltage_v = 230  # phase to neutral")
                raise source.error(f"has currents but no voltage to make power of them. {remedy}")
            if len(values) < 3 and "phase" not in self.fields.at:
                self.fields.table.description.warn(PHASE_CURRENTS_MISSING(count=len(values)))
            self.note(f"a peak is 3 × {volts:g} V × the highest current")
            return highest * (3 * volts / 1000)
        self.peak_column = unit.quantity.replace("load", "peak")
        if values[0].phase and len(values) > 1:
            self.note(f"the hottest phase counts: a peak is {len(values)} times its power")
            return highest * len(values)
        return highest

    def in_amperes(self, values: list[Value]) -> bool:
        return any((unit := self._unit(value, _PEAKS)) and unit.quantity == "current" for value in values)

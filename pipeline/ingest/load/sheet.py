"""What every layout of load shares: its columns, ids, cells, and the batches that it yields."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from pipeline.arrays import Float64, Integers
from pipeline.ingest.cells.values import (
    check_range,
    filled_text,
    floats,
    identifiers,
    intact_ids,
    number_parsers,
)
from pipeline.ingest.cells.zones import find_zone_column
from pipeline.ingest.contract import Source, show
from pipeline.ingest.files.headers import Columns, fold
from pipeline.ingest.files.table import CellTable, cells_at
from pipeline.ingest.load.channels import Channel, channel_of
from pipeline.ingest.load.units import LoadUnit, as_reactive, choose_unit, split_unit, unit_named
from pipeline.ingest.meters.own_map import paired
from pipeline.ingest.meters.privacy import are_words, require_ids
from pipeline.ingest.rejects import Verdicts
from pipeline.warnings.files import MAPPED_COLUMN_MISSING

Convert = Callable[[pa.RecordBatch], Iterator[pa.RecordBatch]]
ENDING = {b"times": b"end their intervals"}
TOTALS = ("load_pu", "load_kva", "load_kw", "load")
CURRENTS, VOLTAGES, POWERS, REACTIVES = (
    tuple(f"{what}_{phase}" for phase in "abc") for what in ("current", "voltage", "power", "reactive")
)
_KNOWN = (
    *("unit_id", "time", "time_end", "date", "year", "month", "day", "hour", "hour_end", "minute", "unit"),
    *("site_id", "meter_id", "load_export", "channel", "interval"),
    *(*TOTALS, "load_kvar", *CURRENTS, *VOLTAGES, "line_voltage", *POWERS, *REACTIVES),
)
# Taken as magnitudes, these would pass for enormous exports.
_MISSING_MARKS = (-999.0, -999.9, -9999.0, -9999.9, -99999.0, -999999.0)
_LARGEST = {"load_pu": 10.0, "load_kva": 5e7, "load_kw": 5e7, "phase_kva": 5e7, "load_kvar": 5e7}
ENERGIES = {"load_kvah": 1e12, "load_kwh": 1e12, "load_kvarh": 1e12}
_ANY_UNIT = LoadUnit("", "load_kw", 1)
CHANNEL_MARK = "\x01"  # between a series' id and its channel's label
_UNIT_IN_NAME = re.compile(r"(?<=.)[ _-]+[km](w|var)h?$", re.I)
ALL_METERS = ("*", "meter_id")  # the entry of `columns` which says that a file's series are meters
# Titles that stand for the unit only when nothing better does.
_VAGUE = {"id", "编号", "zone", "zoneid", "bus"}
_UNITS_OWN_METER = {"meter", "meterid", "meternumber"}


class LoadSheet:
    def __init__(self, source: Source, table: CellTable) -> None:
        mapping = tuple(pair for pair in source.options.columns if pair != ALL_METERS)
        self.by_meter = mapping != source.options.columns
        source = replace(source, options=replace(source.options, columns=mapping))
        self.source, self.table = source, table
        self.columns = Columns(source, table, _KNOWN)
        for name in (*TOTALS, "load_export", *CURRENTS, *VOLTAGES, *POWERS, *REACTIVES):
            if name in self.columns and self.columns.is_guessed(name):
                position = self.columns.positions[name]
                if not self.is_numeric(position):  # "Register" may head the names of registers
                    self.columns.others[self.columns.positions.pop(name)] = table.header[position].strip()
        self.columns.others = dict(sorted(self.columns.others.items()))
        self.notes, self.warnings = table.description.notes, table.description.warnings
        self.warnings[:] = [
            w for w in self.warnings if w != MAPPED_COLUMN_MISSING(column="'*'", name="meter_id")
        ]
        self.channels: dict[str, Channel] = {"": Channel()}
        self.has_channels = False  # then each id carries its label, and the series are netted
        self.unused_titles: list[str] = []
        self.meter_position = self._meter_position()
        self.id_position = self._id_position()
        self.unit_position = self.columns.positions.get("unit")
        # "Unit" heads a transformer's id as often as a unit of measure; 单位 may also be the owner.
        if self.unit_position is not None and not any(map(unit_named, self.sample(self.unit_position))):
            if self.id_position is None and self.columns.title("unit").lower() == "unit":
                self.id_position = self.unit_position
                self.notes.append("the unit column holds ids")
            self.unit_position = None
        if self.unit_position is None:
            self.unit_position = next(filter(self._holds_units, list(self.columns.others)[:20]), None)
        if self.by_meter and self.meter_position is None:
            self.meter_position, self.id_position = self.id_position, None
        self.by_meter |= self.meter_position is not None

    @property
    def has_ids(self) -> bool:
        return self.id_position is not None or self.meter_position is not None

    @property
    def own_name(self) -> str:
        """The id that the file or sheet is named after."""
        return self.clean_id(_UNIT_IN_NAME.sub("", self.source.series_name))

    @property
    def spare_positions(self) -> list[int]:
        """The columns that have no name of ours, and those whose guessed name was found wrong."""
        taken = (self.id_position, self.meter_position, self.unit_position)
        doubted = (p for name, p in self.columns.positions.items() if name in ("unit_id", "unit", "interval"))
        return sorted({*self.columns.others, *doubted} - {*taken})

    def channel(self, label: str, title: str = "") -> Channel:
        """Return a label's meaning, by afr.toml or else by its words."""
        meaning = channel_of(label, title)
        role = dict(self.source.options.channels).get(label)
        if role is None:
            return meaning
        said = Channel(kind="other") if role == "ignore" else channel_of(role)
        return said._replace(part="extra", unit=meaning.unit)

    def _meter_position(self) -> int | None:
        columns = self.columns
        if "meter_id" not in columns:
            return None
        cells = self.sample(columns.positions["meter_id"])
        if not cells and ("unit_id" in columns or "site_id" in columns):
            return None
        if fold(columns.title("meter_id")) not in _UNITS_OWN_METER:
            require_ids(columns, "meter_id", cells)
        return columns.positions["meter_id"]

    def _id_position(self) -> int | None:
        columns, metered = self.columns, self.meter_position is not None
        names = [name for name in ("unit_id", "site_id") if name in columns]
        guessed = [name for name in names if columns.is_guessed(name)]
        if "unit_id" in guessed and (metered or len(names) > 1) and fold(columns.title("unit_id")) in _VAGUE:
            names.remove("unit_id")
        if "unit_id" in names and "unit_id" in guessed and self._is_no_id(columns.positions["unit_id"]):
            self.notes.append(f"column {show(columns.title('unit_id'))} does not hold ids")
            names.remove("unit_id")
        # Beside a customer's meter, a site may be the customer's address.
        site = metered and names == ["site_id"] and "site_id" in guessed
        if site and are_words(self.sample(columns.positions["site_id"])):
            self.notes.append(f"column {show(columns.title('site_id'))} may hold addresses, and is not used")
            return None
        return columns.positions[names[0]] if names else None

    def _holds_units(self, position: int) -> bool:
        cells = set(self.sample(position, 200))
        return bool(cells) and all(len(cell) > 1 and unit_named(cell) for cell in cells)

    def _is_no_id(self, position: int) -> bool:
        """A rating is none, nor a time zone, nor the count of a single series' rows."""
        title, cells = self.table.header[position], self.sample(position)
        if split_unit(title)[1] and self.is_numeric(position):
            return True
        if fold(title) not in _VAGUE:
            return False
        if find_zone_column(self.source, self.table, [position]) is not None:
            return True
        stamps = [p for name, p in self.columns.positions.items() if name in ("time", "time_end")]
        counts_rows = len(cells) > 20 and any(len(set(self.sample(p))) > 0.9 * len(cells) for p in stamps)
        return counts_rows and len(set(cells)) == len(cells)

    def sample(self, position: int, most: int | None = None) -> list[str]:
        """Return the first cells of a column that are not blank."""
        return list(filled_text(cells_at(self.table.sample, position)).drop_null()[:most].to_pylist())

    def is_numeric(self, position: int) -> bool:
        """A blank column counts, since its readings may start later."""
        cells = self.sample(position, 50)
        return not cells or any(
            re.fullmatch(r"[-+−(]?[\d.,' \xa0]+(e[-+]?\d+)?\s?\w{0,3}%?", c, re.I) for c in cells
        )

    def header_unit(self, name: str) -> LoadUnit | None:
        written = unit_named(self.columns.unit(name) or "") or split_unit(self.columns.title(name))[1]
        if not written and self.columns.unit(name) and name in TOTALS and self.columns.is_guessed(name):
            return None
        return written or (unit_named(name.removeprefix("load_")) if name.startswith("load_") else None)

    def clean_id(self, name: str) -> str:
        return name.removeprefix(self.source.options.id_prefix or "").strip() or name

    def id_reader(self) -> Callable[[pa.RecordBatch], pa.DictionaryArray]:
        """Return a reader of each row's series: its unit, its meter, or its meter paired with its unit."""
        position, given = self.id_position, self.source.options.unit_id
        if self.meter_position is not None:
            meters = self._ids_at(self.meter_position)
            if position is None and given is None:
                return meters
            units = self._unit_id_reader()
            return lambda batch: paired(meters(batch), units(batch))
        return self._unit_id_reader()

    def _unit_id_reader(self) -> Callable[[pa.RecordBatch], pa.DictionaryArray]:
        position, given = self.id_position, self.source.options.unit_id
        if position is None or given is not None:
            if position is not None and len(set(self.sample(position))) > 1:
                raise self.source.error(
                    "holds several units, so unit_id in afr.toml cannot name it. Remove that."
                )
            name = given or self.own_name
            self.notes.append(
                f"unit_id is {show(name)}, from {'afr.toml' if given else 'the name of the file or sheet'}"
            )
            return lambda batch: pa.DictionaryArray.from_arrays(np.zeros(len(batch), np.int32), [name])
        return self._ids_at(position)

    def _ids_at(self, position: int) -> Callable[[pa.RecordBatch], pa.DictionaryArray]:
        def read(batch: pa.RecordBatch) -> pa.DictionaryArray:
            ids = intact_ids(self.source, self.table.header[position], cells_at(batch, position))
            if not self.source.options.id_prefix:
                return ids
            names = [name and self.clean_id(name) for name in ids.dictionary.to_pylist()]
            return pa.DictionaryArray.from_arrays(ids.indices, pa.array(names, pa.string()))

        return read

    def number_readers(
        self, positions: Sequence[int], names: Sequence[str]
    ) -> list[Callable[[pa.RecordBatch, Verdicts], Float64]]:
        def reader(
            position: int, name: str, parse: Callable[[pa.Array, Verdicts], Float64]
        ) -> Callable[[pa.RecordBatch, Verdicts], Float64]:
            def read(batch: pa.RecordBatch, verdicts: Verdicts) -> Float64:
                values = parse(cells_at(batch, position), verdicts)
                if (values <= max(_MISSING_MARKS)).any():
                    verdicts.refuse(
                        np.isin(values, _MISSING_MARKS), f"{name} {{}} marks a missing reading", values
                    )
                return values

            return read

        parsers = number_parsers(self.source, self.table, positions, names)
        return [reader(*each) for each in zip(positions, names, parsers, strict=True)]

    def cell_readers(self, positions: Sequence[int]) -> list[Callable[[pa.RecordBatch, Verdicts], Float64]]:
        return self.number_readers(positions, [f"column {show(self.table.header[p])}:" for p in positions])

    def unit_reader(
        self, own: LoadUnit | None, what: str, labelled: Collection[LoadUnit] = ()
    ) -> Callable[[pa.RecordBatch], tuple[list[LoadUnit | None], Integers]]:
        """Return a reader of a batch's units of measure, with each row's place among them.

        `labelled` are units that the rows' labels state.
        """
        position = self.unit_position
        stated = set() if position is None else {unit_named(word) for word in self.sample(position)}
        mixed = len({unit.quantity for unit in stated if unit}) > 1
        if position is None and labelled and not own and not self.source.options.unit:
            return lambda batch: ([None], np.zeros(len(batch), np.int64))
        if position is None or ((own or self.source.options.unit) and not mixed):
            if not own and len(stated) == 1:
                own = stated.pop()
            unit = choose_unit(self.source, self.table, own, what)
            return lambda batch: ([unit], np.zeros(len(batch), np.int64))
        self.notes.append(f"the unit of each row is in column {show(self.table.header[position])}")

        def read(batch: pa.RecordBatch) -> tuple[list[LoadUnit | None], Integers]:
            words = identifiers(cells_at(batch, position))
            return [unit_named(word or "") for word in words.dictionary.to_pylist()], words.indices.to_numpy()

        return read

    def volts(self) -> float:
        if self.source.options.voltage_v is None:
            raise self.source.error(
                "has currents but no voltage to make power of them. "
                + self.source.remedy("voltage_v = 230  # phase to neutral")
            )
        self.table.description.note(f"load is 3 × {self.source.options.voltage_v:g} V × the highest current")
        return self.source.options.voltage_v

    def scaled(self, values: Float64, unit: LoadUnit) -> dict[str, Float64]:
        if unit.quantity == "current":
            return {
                "phase_kva" if self.has_channels else "load_kva": values
                * (3 * unit.scale * self.volts() / 1000)
            }
        return {unit.quantity: values if unit.scale == 1 else values * unit.scale}

    def labelled(self, ids: pa.DictionaryArray, labels: list[str], index: Integers) -> pa.DictionaryArray:
        """Return the ids, each with its row's label if the file has channels."""
        if not self.has_channels:
            return ids
        pairs, place = np.unique(
            ids.indices.to_numpy().astype(np.int64) * len(labels) + index, return_inverse=True
        )
        names = ids.dictionary.take(pairs // len(labels)).to_pylist()
        marked = [
            name and name.replace(CHANNEL_MARK, " ") + CHANNEL_MARK + labels[label]
            for name, label in zip(names, pairs % len(labels), strict=True)
        ]
        return pa.DictionaryArray.from_arrays(
            place.astype(np.int32), pa.array(marked, pa.string()), safe=False
        )

    def by_unit(
        self,
        batch: pa.RecordBatch,
        values: Float64,
        units: tuple[list[LoadUnit | None], Integers],
        labels: tuple[list[str], Integers],
    ) -> Iterator[pa.RecordBatch]:
        """Add the values to a batch, split by their units of measure and their labels."""
        width = len(labels[0])
        whole = len(units[0]) == width == 1
        kinds = units[1] * width + labels[1]
        for kind in [0] if whole else np.unique(kinds).tolist():
            part, own = (batch, values) if whole else (batch.filter(kinds == kind), values[kinds == kind])
            unit, channel = units[0][kind // width], self.channels[labels[0][kind % width]]
            if channel.unit and not (
                unit and self.source.options.unit and channel.unit.quantity == unit.quantity
            ):
                unit = channel.unit
            if channel.kind in ("other", "voltage"):
                self.table.description.note(f"the rows of {show(labels[0][kind % width])} are not load")
                own, unit = own * np.nan, _ANY_UNIT
            elif unit is None:
                verdicts = Verdicts(part)
                verdicts.refuse(~np.isnan(own), "its unit of measure is blank or unknown; set `unit`")
                part, own, unit = part.set_column(1, "reject", verdicts.reasons), own * np.nan, _ANY_UNIT
            yield with_values(
                part, self.scaled(own, as_reactive(unit) if channel.kind == "reactive" else unit)
            )


def quantities(batch: pa.RecordBatch) -> tuple[str, ...]:
    """Return the names of a batch's columns of load, the reactive one last."""
    return tuple(name for name in _LARGEST | ENERGIES if name in batch.schema.names)


def checked_values(batch: pa.RecordBatch, names: tuple[str, ...], verdicts: Verdicts) -> list[Float64]:
    given = [floats(batch[name]) for name in names]
    for name, values in zip(names, given, strict=True):
        largest = (_LARGEST | ENERGIES).get(name, ENERGIES["load_kwh"])
        check_range(values, name, -largest, largest, verdicts)
    return given


def with_values(batch: pa.RecordBatch, values: dict[str, Float64]) -> pa.RecordBatch:
    for name, column in values.items():
        batch = batch.append_column(name, pa.array(column))
    return batch

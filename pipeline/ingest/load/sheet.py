"""What every layout of load shares: its columns, ids, cells, and the batches that it yields."""

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pyarrow as pa

from pipeline.arrays import Float64, Integers
from pipeline.ingest.cells.values import filled_text, identifiers, number_parsers
from pipeline.ingest.contract import Source, show
from pipeline.ingest.files.headers import Columns
from pipeline.ingest.files.table import CellTable, cells_at
from pipeline.ingest.load.units import LoadUnit, choose_unit, split_unit, unit_named
from pipeline.ingest.rejects import Verdicts
from pipeline.warnings.files import REACTIVE_ROWS_UNUSED

Convert = Callable[[pa.RecordBatch], Iterator[pa.RecordBatch]]
ENDING = {b"times": b"end their intervals"}
TOTALS = ("load_pu", "load_kva", "load_kw", "load")
CURRENTS, VOLTAGES, POWERS, REACTIVES = (
    tuple(f"{what}_{phase}" for phase in "abc") for what in ("current", "voltage", "power", "reactive")
)
_KNOWN = (
    *("unit_id", "time", "time_end", "date", "year", "month", "day", "hour", "hour_end", "minute", "unit"),
    *(*TOTALS, "load_kvar", *CURRENTS, *VOLTAGES, "line_voltage", *POWERS, *REACTIVES),
)
# Taken as magnitudes, these would pass for enormous exports.
_MISSING_MARKS = (-999.0, -999.9, -9999.0, -9999.9, -99999.0, -999999.0)


class LoadSheet:
    def __init__(self, source: Source, table: CellTable) -> None:
        self.source, self.table = source, table
        self.columns = Columns(source, table, _KNOWN)
        self.notes, self.warnings = table.description.notes, table.description.warnings
        self.id_position = self.columns.positions.get("unit_id")
        self.unit_position = self.columns.positions.get("unit")
        # "Unit" heads a transformer's id as often as a unit of measure; 单位 may also be the owner.
        if self.unit_position is not None and not any(map(unit_named, self.sample(self.unit_position))):
            if self.id_position is None and self.columns.title("unit").lower() == "unit":
                self.id_position = self.unit_position
                self.notes.append("the unit column holds ids")
            self.unit_position = None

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
        position, given = self.id_position, self.source.options.unit_id
        if position is None or given is not None:
            if position is not None and len(set(self.sample(position))) > 1:
                raise self.source.error(
                    "holds several units, so unit_id in afr.toml cannot name it. Remove that."
                )
            name = given or self.clean_id(self.source.series_name)
            self.notes.append(
                f"unit_id is {show(name)}, from {'afr.toml' if given else 'the name of the file or sheet'}"
            )
            return lambda batch: pa.DictionaryArray.from_arrays(np.zeros(len(batch), np.int32), [name])

        def read(batch: pa.RecordBatch) -> pa.DictionaryArray:
            ids = identifiers(cells_at(batch, position))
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
        self, own: LoadUnit | None, what: str
    ) -> Callable[[pa.RecordBatch], tuple[list[LoadUnit | None], Integers]]:
        """Return a reader of a batch's units of measure, with each row's place among them."""
        position = self.unit_position
        if position is None or own or self.source.options.unit:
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
            return {"load_kva": values * (3 * unit.scale * self.volts() / 1000)}
        return {unit.quantity: values if unit.scale == 1 else values * unit.scale}

    def by_unit(
        self, batch: pa.RecordBatch, values: Float64, units: list[LoadUnit | None], index: Integers
    ) -> Iterator[pa.RecordBatch]:
        """Add the values to a batch, split by their units of measure."""
        for place, unit in enumerate(units):
            rows = slice(None) if len(units) == 1 else index == place
            part, own = batch if len(units) == 1 else batch.filter(rows), values[rows]
            if unit is None:
                verdicts = Verdicts(part)
                verdicts.refuse(~np.isnan(own), "its unit of measure is blank or unknown; set `unit`")
                part, own, unit = (
                    part.set_column(1, "reject", verdicts.reasons),
                    own * np.nan,
                    LoadUnit("", "load_kw", 1),
                )
            elif "var" in unit.quantity:
                self.table.description.warn(REACTIVE_ROWS_UNUSED())
                continue
            yield with_values(part, self.scaled(own, unit))


def with_values(batch: pa.RecordBatch, values: dict[str, Float64]) -> pa.RecordBatch:
    for name, column in values.items():
        batch = batch.append_column(name, pa.array(column))
    return batch

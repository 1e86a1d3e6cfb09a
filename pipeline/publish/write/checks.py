"""Holds a run's files to their declarations, reading a batch at a time."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import combinations
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pipeline.errors import CheckFailed
from pipeline.publish.tables.registry import TABLES, WRITTEN_LAST
from pipeline.publish.tables.schema import Column, PublishedTable
from pipeline.publish.write.batches import arrow_schema, neighbour_order

# A share that comes to 1 plus a rounding error is no reason to hold back a night's results.
_ROUNDING = 1e-12
_SHOWN = 20

Fault = tuple[str, pa.Array]  # what is wrong, and in which rows
Keys = Callable[[str, str], pa.Array | None]  # of a table and column


def check_run(directory: Path) -> None:
    """Raise CheckFailed with the faults found. `runs` is written last, so it may be absent."""
    faults = []
    keys_of = cache(partial(_keys, directory))
    for table in TABLES.values():
        if table.name in WRITTEN_LAST and not (directory / table.file_name).exists():
            continue
        try:
            faults += [f"{table.name}: {fault}" for fault in _table_faults(table, directory, keys_of)]
        except (OSError, pa.ArrowInvalid) as error:
            faults.append(f"{table.name}: cannot be read ({error})")
    if faults:
        more = [f"and {len(faults) - _SHOWN} more"] if len(faults) > _SHOWN else []
        heading = "The new results failed their checks and were not published; the last publication stays."
        raise CheckFailed("\n  ".join([heading, *faults[:_SHOWN], *more]))


def _table_faults(table: PublishedTable, directory: Path, keys_of: Keys) -> list[str]:
    faults: dict[str, str] = {}  # each fault's first example
    seen: dict[str, list[pa.StructArray]] = {column: [] for column, _ in table.references}
    with pq.ParquetFile(directory / table.file_name) as file:
        found = list(file.schema_arrow)  # which is built anew each time it is asked for
        if wrong := [field.name for field in arrow_schema(table) if field not in found]:
            return [f"columns are missing or of another type: {', '.join(wrong)}"]
        last_key: list[pa.Table] = []
        for index in range(file.num_row_groups):
            batch = file.read_row_group(index, columns=[column.name for column in table.columns])
            keys = batch.select(table.key)
            for fault, rows in _row_faults(table, batch):
                if fault not in faults and pc.any(rows).as_py():
                    faults[fault] = f", first at {keys.filter(rows).slice(0, 1).to_pylist()[0]}"
            # In a sorted file equal keys are neighbours, so no set of keys has to be held.
            falls, repeats = neighbour_order(pa.concat_tables([*last_key, keys]))
            if falls:
                faults["rows are not in key order"] = ""
            if repeats and table.unique:
                faults[f"key ({', '.join(table.key)}) is not unique"] = ""
            if keys.num_rows:
                last_key = [keys.slice(keys.num_rows - 1)]
            for column, counted in seen.items():
                counted.append(pc.value_counts(batch[column]))
    return [
        *(fault + example for fault, example in faults.items()),
        *_reference_faults(table, seen, keys_of),
    ]


def _row_faults(table: PublishedTable, batch: pa.Table) -> Iterator[Fault]:
    for column in table.columns:
        yield from _value_faults(column, batch[column.name])
    for names in table.ordered:
        for low, high in combinations(names, 2):
            yield f"{low} is above {high}", pc.greater(batch[low], pc.multiply(batch[high], 1 + _ROUNDING))


def _value_faults(column: Column, values: pa.ChunkedArray) -> Iterator[Fault]:
    name, (lowest, highest) = column.name, column.bounds
    if not column.null:
        yield f"{name} is NULL", pc.is_null(values)
    if column.type == "DOUBLE":
        yield f"{name} is NaN or infinite", pc.invert(pc.is_finite(values))
    if lowest is not None:
        yield f"{name} is below {lowest}", pc.less(values, lowest - _ROUNDING)
    if highest is not None:
        yield f"{name} is above {highest}", pc.greater(values, highest + _ROUNDING)
    if column.choices:
        known = pc.is_in(values, pa.array([*column.choices, None]))
        yield f"{name} is not one of {', '.join(column.choices)}", pc.invert(known)


def _keys(directory: Path, table: str, column: str) -> pa.Array | None:
    with pq.ParquetFile(directory / TABLES[table].file_name) as file:
        if arrow_schema(TABLES[table]).field(column) not in list(file.schema_arrow):
            return None
        return pc.unique(file.read([column])[column])


def _reference_faults(
    table: PublishedTable, seen: dict[str, list[pa.StructArray]], keys_of: Keys
) -> Iterator[str]:
    for column, parent in table.references:
        if (known := keys_of(parent, column)) is None:
            continue  # reported for the parent
        none = pc.value_counts(pa.array([], arrow_schema(table).field(column).type))
        values, counts = pa.concat_arrays([none, *seen[column]]).flatten()
        place = pc.index_in(values, known).fill_null(len(known)).to_numpy()
        if strangers := pc.unique(values.filter(place == len(known))):
            yield f"{column} {strangers[0].as_py()!r} is not in {parent} ({len(strangers)} in all)"
        if parent != "units" or table.rows_per_unit is None:
            continue
        rows = np.bincount(place, counts.to_numpy(), len(known))[: len(known)]
        if len(short := np.flatnonzero(rows != table.rows_per_unit)):
            unit, count = known[short[0]].as_py(), int(rows[short[0]])
            yield f"unit {unit!r} has {count} rows, not {table.rows_per_unit} ({len(short)} in all)"

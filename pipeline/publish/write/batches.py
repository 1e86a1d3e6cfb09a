"""Turns arrays, lists and scalars into Arrow batches of a table's declared types."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.publish.tables.schema import PublishedTable, SqlType

ARROW_TYPES: dict[SqlType, pa.DataType] = {
    "VARCHAR": pa.string(),
    "VARCHAR[]": pa.list_(pa.string()),
    "DOUBLE": pa.float64(),
    "INTEGER": pa.int32(),
    "BIGINT": pa.int64(),
    "BOOLEAN": pa.bool_(),
    "DATE": pa.date32(),
    "TIMESTAMPTZ": pa.timestamp("us", "UTC"),
}


def arrow_schema(table: PublishedTable) -> pa.Schema:
    return pa.schema([(column.name, ARROW_TYPES[column.type]) for column in table.columns])


def to_batch(table: PublishedTable, columns: Mapping[str, Any], carried: Mapping[str, Any]) -> pa.Table:
    """Cast to the declared types, with NaN as NULL. Scalars repeat; scalars alone make one row."""
    types = {column.name: ARROW_TYPES[column.type] for column in table.columns}
    if missing := [name for name in types if name not in columns]:
        raise ValueError(f"{table.name}: missing columns {missing}")
    extra = [*((name, values) for name, values in columns.items() if name not in types), *carried.items()]
    if extra and not table.carries_columns:
        raise ValueError(f"{table.name}: undeclared columns {[name for name, _ in extra]}")

    given = [(name, columns[name], kind) for name, kind in types.items()]
    names = free_names([name for name, _ in extra], types)
    given += [(name, values, pa.string()) for name, (_, values) in zip(names, extra, strict=True)]
    lengths = {name: len(values) for name, values, kind in given if not _is_scalar(values, kind)}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"{table.name}: columns differ in length: {lengths}")
    rows = next(iter(lengths.values()), 1)

    arrays = {}
    for name, values, kind in given:
        try:
            arrays[name] = _cast(values, kind) if name in lengths else _repeat(values, kind, rows)
        except (pa.ArrowInvalid, pa.ArrowTypeError, pa.ArrowNotImplementedError) as error:
            raise ValueError(f"{table.name}.{name} cannot be stored as {kind}: {error}") from error
    return pa.table(arrays)


def neighbour_order(keys: pa.Table) -> tuple[bool, bool]:
    """Return whether any row sorts before the one above it, and whether any equals it."""
    if keys.num_rows < 2:
        return False, False
    falls, tied = pa.scalar(False), pa.scalar(True)
    for column in keys.columns:
        above, below = column[:-1], column[1:]
        # NULL sorts last.
        less = pc.coalesce(pc.less(below, above), pc.is_valid(below))
        equal = pc.coalesce(pc.equal(below, above), pc.and_(pc.is_null(above), pc.is_null(below)))
        falls, tied = pc.or_(falls, pc.and_(tied, less)), pc.and_(tied, equal)
    return pc.any(falls).as_py(), pc.any(tied).as_py()


def free_names(names: Sequence[str], declared: Iterable[str]) -> list[str]:
    """Rename the columns whose names are taken. SQL ignores case, so this does too."""
    taken = {name.casefold() for name in declared}
    reserved = {name.casefold() for name in names}
    result = []
    for name in names:
        free = name
        if not name or name.casefold() in taken:
            stem = free = f"ledger_{name}"
            number = 1
            while free.casefold() in taken or free.casefold() in reserved:
                number += 1
                free = f"{stem}_{number}"
        taken.add(free.casefold())
        result.append(free)
    return result


def _is_scalar(values: Any, kind: pa.DataType) -> bool:
    if pa.types.is_list(kind) and isinstance(values, list | tuple):
        return all(isinstance(item, str) for item in values)
    return isinstance(values, str) or not hasattr(values, "__len__")


def _repeat(value: Any, kind: pa.DataType, rows: int) -> pa.Array:
    one = np.array([value]) if isinstance(value, np.generic) else [value]
    return pa.repeat(_cast(one, kind)[0], rows)


def _cast(values: Any, kind: pa.DataType) -> pa.Array:
    array = values if isinstance(values, pa.Array | pa.ChunkedArray) else pa.array(values, from_pandas=True)
    if array.null_count == len(array):
        return pa.nulls(len(array), kind)
    if pa.types.is_floating(array.type) and pc.any(nan := pc.is_nan(array)).as_py():
        array = pc.if_else(nan, None, array)
    return array.cast(kind)

"""Meters' stored readings, as hourly rows for a person to check."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from pipeline.arrays import Float64
from pipeline.epoch import utc_time

Row = dict[str, Any]


def meter_preview_rows(table: pa.Table) -> Iterator[Row]:
    """Yield a row for each hour in rows of `meter_blocks`, leaving out copies of units' load."""
    for block in _blocks(table):
        yield from _hours({"meter_id": block["meter_id"]}, [block])


def summed_preview_rows(blocks: pa.Table, own_map: pa.Table) -> Iterator[Row] | None:
    """Return each transformer's hours, if the file puts every meter on one. Absent meters are not made up for."""
    links = own_map.to_pydict()
    unit_of = dict(zip(links["meter_id"], links["unit_id"], strict=True))
    if any(links["is_guess"]) or len(unit_of) < len(own_map) or len(blocks["quantity"].unique()) > 1:
        return None
    by_unit: dict[str, list[Row]] = defaultdict(list)
    for block in _blocks(blocks):
        if block["meter_id"] not in unit_of:
            return None
        by_unit[unit_of[block["meter_id"]]].append(block)
    return (row for unit_id, own in sorted(by_unit.items()) for row in _hours({"unit_id": unit_id}, own))


def _blocks(table: pa.Table) -> Iterator[Row]:
    for batch in table.filter(~table["is_copy"].to_numpy()).to_batches(64):
        yield from batch.to_pylist()


def _hours(ids: Row, blocks: list[Row]) -> Iterator[Row]:
    """Yield the root mean square of the blocks' signed sum, and its mean, which is negative for export."""
    first = min(block["first_hour"] for block in blocks)
    per_hour = 3600 // int(np.gcd.reduce([block["step_s"] for block in blocks]))
    sums = np.full((2, (max(block["last_hour"] for block in blocks) + 1 - first) * per_hour), np.nan)
    for block in blocks:
        start = (block["first_hour"] - first) * per_hour
        for total, column in zip(sums, ("readings", "reactive"), strict=True):
            values = np.repeat(np.frombuffer(block[column] or b"", "<f4"), per_hour * block["step_s"] // 3600)
            own = total[start : start + len(values)]
            own[:] = np.where(np.isnan(own), values, own + np.nan_to_num(values))
    quantity = blocks[0]["quantity"]
    columns = {quantity: _mean(sums[0] ** 2, per_hour) ** 0.5}
    if not np.isnan(sums[1]).all():
        columns["load_kvar"] = _mean(sums[1] ** 2, per_hour) ** 0.5
    columns[quantity.replace("load", "net")] = _mean(sums[0], per_hour)
    for hour in np.flatnonzero(~np.isnan(columns[quantity])).tolist():
        values_now = {
            name: None if np.isnan(x := own[hour]) else float(f"{x:.7g}") for name, own in columns.items()
        }
        yield ids | {"time": utc_time((first + hour) * 3600)} | values_now


def _mean(values: Float64, per_hour: int) -> Float64:
    by_hour = values.reshape(-1, per_hour)
    count = np.count_nonzero(~np.isnan(by_hour), axis=1)
    return np.nansum(by_hour, axis=1) / np.where(count, count, np.nan)

"""Copies into an empty warehouse what was known before a date."""

import hashlib
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

from pipeline.analyses.backtest.past_units import PastUnits
from pipeline.duck import identifier
from pipeline.hourly import date_of, hour_of
from pipeline.warehouse.database import Connection, statement

# Each has its query in sql/backtest. Any other table stays empty, so a new one cannot leak unnoticed.
_ROWS_AT_ONCE = {
    "files": 100_000,
    "ledger": 100_000,
    "stations": 100_000,
    "weather": 1_000_000,
    "measurements": 100_000,
    "failures": 100_000,
    "load_blocks": 1024,
    "coarse_load": 100_000,
    "meters": 100_000,
    "meter_blocks": 256,
}


def copy_past(
    source: Connection, target: Connection, cutoff: date, units: PastUnits, series_until: date
) -> None:
    """Copy everything dated before 00:00 UTC on `cutoff`, and what has no date; load and weather to `series_until`."""
    source.register("past_units", pa.Table.from_pandas(units.rows, preserve_index=False))
    for table, rows in _ROWS_AT_ONCE.items():
        end = cutoff if table in ("ledger", "measurements", "failures") else series_until
        source.execute("SET VARIABLE cutoff = ?", [end])
        source.execute("SET VARIABLE cutoff_hour = ?", [hour_of(end)])
        for batch in source.sql(statement(f"backtest/{table}")).to_arrow_reader(rows):
            known = _cut_blocks(batch, hour_of(end)) if table.endswith("_blocks") else batch
            if table != "ledger" and "unit_id" in known.schema.names and units.ids:
                known = _renamed(known, units.ids)
            target.register("known", pa.table(known))
            target.execute(f"INSERT INTO {identifier(table)} BY NAME FROM known")
            target.unregister("known")
    source.unregister("past_units")


def late_starts(con: Connection, cutoff: date) -> dict[str, date]:
    """Return the first day of the weather if under a year of it precedes the cutoff, and of the load if none does."""
    first_hours = con.execute(statement("backtest/first_hours")).fetchall()
    needed_hours = {"weather": 334 * 24, "load": 24}
    return {
        kind: date_of(hour + 12)
        for kind, hour in first_hours
        if hour is not None and hour + needed_hours[kind] > hour_of(cutoff)
    }


def _renamed(batch: pa.RecordBatch, ids: dict[str, str]) -> pa.RecordBatch:
    names = pa.array([ids.get(name, name) for name in batch["unit_id"].to_pylist()], pa.string())
    return batch.set_column(batch.schema.get_field_index("unit_id"), "unit_id", names)


def _cut_blocks(batch: pa.RecordBatch, end_hour: int) -> pa.RecordBatch:
    if (batch["last_hour"].to_numpy() < end_hour).all():
        return batch
    cut = _cut_meter if "step_s" in batch.schema.names else _cut
    blocks = (
        cut(block, end_hour) if block["last_hour"] >= end_hour else block for block in batch.to_pylist()
    )
    return pa.RecordBatch.from_pylist([block for block in blocks if block], batch.schema)


def _cut_meter(block: dict[str, Any], end_hour: int) -> dict[str, Any] | None:
    first, steps = block["first_hour"], 3600 // block["step_s"]
    readings = np.frombuffer(block["readings"], "<f4").reshape(-1, steps)[: end_hour - first]
    measured = np.flatnonzero(~np.isnan(readings).all(axis=1))
    if not len(measured):
        return None
    size = readings[: measured[-1] + 1].nbytes
    return block | {
        "last_hour": first + int(measured[-1]),
        "hours": len(measured),
        "readings": block["readings"][:size],
        "reactive": block["reactive"] and block["reactive"][:size],
    }


def _cut(block: dict[str, Any], end_hour: int) -> dict[str, Any]:
    """Return the block as a file that ended in time would have given it: even its length tells nothing."""
    first = block["first_hour"]
    readings = np.frombuffer(block["readings"], "<f4")[: end_hour - first]
    measured = np.flatnonzero(~np.isnan(readings))  # a block starts with a reading
    kept = readings[: measured[-1] + 1].tobytes()
    digest = hashlib.blake2b(kept, digest_size=8, salt=b"%d" % first, person=block["quantity"].encode())
    return block | {
        "last_hour": first + int(measured[-1]),
        "hours": len(measured),
        "digest": int.from_bytes(digest.digest(), "little"),
        "readings": kept,
    }

"""A file as it would be ingested, in the canonical columns."""

import json
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from pipeline.epoch import utc_time
from pipeline.errors import InputError
from pipeline.ingest.contract import Source
from pipeline.ingest.inbox.sources import options_for
from pipeline.ingest.meters.preview import meter_preview_rows, summed_preview_rows
from pipeline.ingest.read_file import Prepared, prepare
from pipeline.settings import load_settings
from pipeline.workspace import Workspace

Row = dict[str, Any]
_MOST_SUMMED_BYTES = 1 << 28
_LEDGER_FIRST = ("unit_id", "commissioned_on", "rated_kva", "scrapped_on", "scrap_reason")


def prepare_named(file: Path, kind: str, folder: Path) -> tuple[str, Prepared]:
    """Return any file's name and contents, read with the settings that it would have in that workspace."""
    if not file.is_file():
        raise InputError(f"{file}: there is no such file. Check its name.")
    workspace, path = Workspace.at(folder), file.parent.resolve() / file.name
    if not workspace.root.is_dir():
        raise InputError(f"{folder}: there is no such folder. Check --workspace.")
    inside = path.is_relative_to(workspace.inbox)
    name = path.relative_to(workspace.inbox).as_posix() if inside else file.name
    options = options_for(name if inside else f"{kind}/{name}", kind, load_settings(workspace.settings_file))
    return name, prepare(Source(path, name, kind, options))


def preview_table(prepared: Prepared, most: int | None) -> tuple[list[str], Iterator[list[Any]]]:
    """Return the columns and the first rows. The whole file is read first, so that any fault shows."""
    kept: list[tuple[str, pa.Table]] = []
    maps: list[tuple[str, pa.Table]] = []
    blocks: list[pa.Table] = []
    count = size = 0
    for name, table in prepared.tables:
        if name == "meter_blocks" and (size := size + table.nbytes) < _MOST_SUMMED_BYTES:
            blocks.append(table)
        if name == "meters":
            maps.append((name, table))
        elif name in _ROWS and (not kept or most is None or count < most) and any(_ROWS[name](table)):
            kept.append((name, table))
            count += len(table)
    # A load file that is its own map is shown by its transformers' load, or else by its readings.
    if maps and blocks and size < _MOST_SUMMED_BYTES:
        summed = summed_preview_rows(pa.concat_tables(blocks), pa.concat_tables(table for _, table in maps))
        if summed and (first := next(summed, None)):
            prepared.description.note("shown is the sum of each transformer's meters that were read")
            return list(first), (
                [row.get(name) for name in first] for row in islice(chain([first], summed), most)
            )
    kept = kept or maps
    # Parts of a file may differ: a sheet's own columns, or hours of load that lack their kvar.
    columns = list({column: None for name, table in kept for column in next(_ROWS[name](table), {})})
    rows = islice((row for name, table in kept for row in _ROWS[name](table)), most)
    return columns, ([row.get(column) for column in columns] for row in rows)


def _plain_rows(table: pa.Table) -> Iterator[Row]:
    for batch in table.select([name for name in table.column_names if name != "line"]).to_batches(10_000):
        yield from batch.to_pylist()


def _failure_rows(table: pa.Table) -> Iterator[Row]:
    return (row | {"repaired": bool(row["repaired"])} for row in _plain_rows(table))


def _coarse_rows(table: pa.Table) -> Iterator[Row]:
    """A period is shown with its last day, and stored with the day after."""
    filled = table.select([name for name in table.column_names if table[name].null_count < len(table)])
    return (row | {"period_end": row["period_end"] - timedelta(days=1)} for row in _plain_rows(filled))


def _ledger_rows(table: pa.Table) -> Iterator[Row]:
    for row in table.drop_columns("line").to_pylist():
        extra, own = json.loads(row.pop("extra")), dict.fromkeys(_LEDGER_FIRST) | row
        yield own | {f"ledger_{title}" if title in own else title: value for title, value in extra.items()}


def _load_rows(table: pa.Table) -> Iterator[Row]:
    for batch in table.to_batches(64):
        for block in batch.to_pylist():
            values = np.frombuffer(block["readings"], "<f4")
            for offset in np.flatnonzero(~np.isnan(values)).tolist():
                time = _time(block["first_hour"] + offset)
                yield {"unit_id": block["unit_id"], "time": time, block["quantity"]: _short(values[offset])}


def _extreme_rows(table: pa.Table) -> Iterator[Row]:
    stored, name = (
        ("low_c", "temperature_min_c") if table["high_c"].null_count else ("high_c", "temperature_max_c")
    )
    for row in _plain_rows(table):
        yield {
            "station_id": row["station_id"],
            "date": _time(24 * row["day"]).date(),
            name: _short(row[stored]),
        }


def _weather_rows(table: pa.Table) -> Iterator[Row]:
    if "day" in table.column_names:
        yield from _extreme_rows(table)
        return
    for batch in table.to_batches(10_000):
        for row in batch.to_pylist():
            readings = {name: _short(row[name]) for name in ("temperature_c", "relative_humidity_pct")}
            # An hour without a temperature is a gap, and gaps have no row.
            if readings["temperature_c"] is not None:
                yield {"station_id": row["station_id"], "time": _time(row["hour"]), **readings}


def _time(hour: int) -> datetime:
    return utc_time(hour * 3600)


def _short(value: Any) -> float | None:
    """Readings are stored as float32: show the digits that those hold."""
    return None if value is None else float(str(np.float32(value)))


_ROWS: dict[str, Callable[[pa.Table], Iterator[Row]]] = {
    "ledger": _ledger_rows,
    "failures": _failure_rows,
    "load_blocks": _load_rows,
    "meter_blocks": meter_preview_rows,
    "coarse_load": _coarse_rows,
    "meters": _plain_rows,
    "weather": _weather_rows,
    "measurements": _plain_rows,
}

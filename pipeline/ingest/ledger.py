"""The ledger: its canonical table and its checks."""

import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.ingest.columns import Columns
from pipeline.ingest.reading import Reading, Source, Verdicts
from pipeline.ingest.table import Table, cells_at
from pipeline.ingest.tally import Tally
from pipeline.ingest.times import dates
from pipeline.ingest.values import check_range, filled_text, flags, floats, numbers, text

REQUIRED = ("unit_id", "commissioned_on", "rated_kva")
DATES = ("commissioned_on", "scrapped_on")
TEXTS = ("unit_id", "station_id", "model", "manufacturer")
RANGES = {
    "rated_kva": (0.1, 5e6),
    "latitude": (-90, 90),
    "longitude": (-180, 360),
    "voltage_kv": (0, 1500),
    "supplier_score": (-1e9, 1e9),
    "no_load_current_pct": (0, 100),
    "no_load_loss_w": (0, 1e8),
    "impedance_pct": (0, 100),
    "load_loss_w": (0, 1e8),
    "ground_resistance_ohm": (0, 1e9),
    "top_oil_rise_k": (1, 150),
    "hot_spot_gradient_k": (0, 100),
    "load_growth_pct": (-20, 30),
    "mean_load_pu": (0, 2),
    "peak_load_pu": (0, 3),
    "customers": (0, 1e8),
    "failure_cost": (0, 1e15),
    "replacement_cost": (0, 1e15),
}
WORDS = {
    "scrap_reason": ("ageing_failure", "preventive", "other"),
    "cooling": ("ONAN", "ONAF", "OF", "OD"),
    "paper": ("kraft", "upgraded"),
    "oxygen": ("low", "medium", "high"),
}
_SYNONYMS = {
    "scrap_reason": {"aging_failure": "ageing_failure"},
    "cooling": {"ofaf": "OF", "ofwf": "OF", "odaf": "OD", "odwf": "OD"},
}


def read_table(source: Source, table: Table) -> Reading:
    columns = Columns(source, table, (*TEXTS, *DATES, *RANGES, *WORDS))
    for name in REQUIRED:
        columns.require(name)
    table.description.warnings += columns.near_misses()

    def convert(batch: pa.RecordBatch) -> pa.RecordBatch:
        filled = [flags(text(cells_at(batch, position)).is_valid()) for position in range(len(table.header))]
        batch = batch.filter(np.any(filled, axis=0) | flags(batch["reject"].is_valid()))
        verdicts, parsed = Verdicts(batch), {}
        for name in columns.positions:
            cells = columns.cells(batch, name)
            if name in DATES:
                parsed[name] = dates(cells, name, verdicts)
            elif name in RANGES:
                parsed[name] = pa.array(numbers(cells, name, verdicts), from_pandas=True)
            else:
                parsed[name] = text(cells) if name in TEXTS else filled_text(cells)
        return verdicts.batch({**parsed, "extra": _extra(batch, columns.others)})

    return Reading(table.description, map(convert, table.batches), table.settle_rejects)


def reduce(reading: Reading, tally: Tally, scratch: Path | None) -> Iterator[tuple[str, pa.Table]]:
    """Yield the good rows, one for each unit, in order of id."""
    batches = [batch for batch in reading.batches if len(batch)]
    if not batches:
        tally.finish()
    batch = pa.Table.from_batches(batches).combine_chunks().to_batches()[0]
    verdicts = Verdicts(batch)
    rows = {name: batch[name] for name in batch.schema.names if name not in ("line", "reject")}
    rows |= {name: _word(rows[name], name, verdicts) for name in WORDS if name in rows}
    _check(rows, verdicts)
    first = _first_of_each_unit(rows, verdicts)
    tally.add(verdicts)
    tally.finish()
    good = pa.table({**rows, "line": batch["line"]}).filter(verdicts.good & first).sort_by("unit_id")
    if "scrap_reason" in rows:
        undated = good.filter(pc.field("scrapped_on").is_null()) if "scrapped_on" in rows else good
        if count := pc.count(undated["scrap_reason"]).as_py():
            reading.description.warnings.append(
                f"{count:,} units have a scrap_reason but no scrapped_on, and count as in service. "
                "Add the dates."
            )
    yield "ledger", good


def _extra(batch: pa.RecordBatch, titles: dict[int, str]) -> pa.Array:
    columns: dict[str, list[str | None]] = {}
    for position, title in titles.items():
        cells = text(cells_at(batch, position))
        if title or cells.null_count < len(cells):
            unique = title if title and title not in columns else f"{title or 'column'}_{position + 1}"
            columns[unique] = cells.to_pylist()
    rows = ({title: cells[row] for title, cells in columns.items()} for row in range(len(batch)))
    return pa.array([json.dumps(row, ensure_ascii=False) for row in rows], pa.string())


def _word(cells: pa.Array, name: str, verdicts: Verdicts) -> pa.Array:
    meanings = {word.lower(): word for word in WORDS[name]} | _SYNONYMS.get(name, {})
    spelling = pc.replace_substring_regex(pc.utf8_lower(cells), r"[\s-]+", "_")
    words = pa.array(list(meanings.values())).take(pc.index_in(spelling, pa.array(list(meanings))))
    unknown = flags(cells.is_valid()) & flags(words.is_null())
    verdicts.refuse(unknown, f"{name} {{}} is not one of {', '.join(WORDS[name])}", cells)
    return words


def _check(rows: dict[str, pa.Array], verdicts: Verdicts) -> None:
    for name in REQUIRED:
        verdicts.refuse(flags(rows[name].is_null(nan_is_null=True)), f"{name} is empty")
    for name, (low, high) in RANGES.items():
        if name in rows:
            check_range(floats(rows[name]), name, low, high, verdicts)
    for lesser, greater, reason in (
        ("commissioned_on", "scrapped_on", "scrapped_on {} is before commissioned_on"),
        ("mean_load_pu", "peak_load_pu", "peak_load_pu {} is below mean_load_pu"),
    ):
        if lesser in rows and greater in rows:
            verdicts.refuse(flags(pc.less(rows[greater], rows[lesser])), reason, rows[greater])


def _first_of_each_unit(rows: dict[str, pa.Array], verdicts: Verdicts) -> np.typing.NDArray[np.bool_]:
    """Mark each id's first row. Where its rows differ, nothing says which is true, so all are refused."""
    places = defaultdict(list)
    for place, unit_id in enumerate(rows["unit_id"].to_pylist()):
        if unit_id is not None:
            places[unit_id].append(place)
    first, disputed = np.ones(len(verdicts.good), bool), np.zeros(len(verdicts.good), bool)
    for same in (same for same in places.values() if len(same) > 1):
        first[same[1:]] = False
        versions = {tuple(column[place].as_py() for column in rows.values()) for place in same}
        disputed[same] = len(versions) > 1 or not verdicts.good[same].all()
    verdicts.refuse(disputed, "unit_id {} is given more than once, with different values", rows["unit_id"])
    return first

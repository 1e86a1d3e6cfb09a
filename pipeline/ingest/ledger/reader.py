"""The ledger: from a utility's table to canonical rows, one for each unit."""

import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.ingest.cells.values import flags, text
from pipeline.ingest.contract import CanonicalRows, Source, show
from pipeline.ingest.files.headers import Columns
from pipeline.ingest.files.table import CellTable, cells_at
from pipeline.ingest.ledger.columns import CLUES, DATES, RANGES, REQUIRED, TEXTS, WORDS
from pipeline.ingest.ledger.numbers import in_amperes, read_numbers
from pipeline.ingest.ledger.reasons import read_reasons
from pipeline.ingest.ledger.service_dates import read_service_dates
from pipeline.ingest.ledger.words import cooling, is_dry, meaning, model_kva
from pipeline.ingest.rejects import RowCounts, Verdicts
from pipeline.ingest.small_table import SmallTable, Texts, blank, small_tables
from pipeline.warnings.files import LEDGER_WORD_UNKNOWN, SCRAP_REASON_WITHOUT_DATE
from pipeline.wording import first_few


def read_ledger(source: Source, table: CellTable) -> CanonicalRows:
    columns = Columns(source, table, (*TEXTS, *DATES, *RANGES, *WORDS, *CLUES))
    models = text(columns.cells(table.sample, "model")).drop_null().to_pylist() if "model" in columns else []
    needs = [("unit_id",)]
    if "manufactured_on" not in columns:
        needs.append(("commissioned_on",))
    if not any(map(model_kva, models)):
        needs.append(("rated_kva",))
    columns.require_all(needs)
    columns.absent = [name for name in columns.absent if name not in CLUES]
    table.description.warnings += columns.near_misses()
    return CanonicalRows(
        table.description, map(_convert, small_tables(source, table, columns)), table.settle_rejects
    )


def _convert(sheet: SmallTable) -> pa.RecordBatch:
    _refuse_dry_types(sheet)
    parsed = read_service_dates(sheet)
    parsed |= {name: pa.array(values, from_pandas=True) for name, values in read_numbers(sheet).items()}
    for name in TEXTS:
        if name in sheet.columns:
            parsed[name] = text(sheet.columns.cells(sheet.batch, name))
    words = {name: _words(sheet, name) for name in WORDS[1:] if name in sheet.columns}
    if "scrap_reason" in sheet.columns:
        words["scrap_reason"], words["failure_cause"] = read_reasons(sheet)
    carried = _carried(sheet)
    if "scrap_reason" in words and words["scrap_reason"] != (original := sheet.words("scrap_reason")):
        carried.setdefault("scrap_reason_original", original)
    rows = ({title: cells[row] for title, cells in carried.items()} for row in range(len(sheet.batch)))
    texts = {**words, "unit_id": sheet.ids, "extra": [json.dumps(row, ensure_ascii=False) for row in rows]}
    return sheet.verdicts.batch(
        parsed | {name: pa.array(cells, pa.string()) for name, cells in texts.items()}
    )


def _refuse_dry_types(sheet: SmallTable) -> None:
    dry = np.zeros(len(sheet.batch), bool)
    for name in ("insulation", "type", "model", "cooling"):
        marked = sheet.marked(name, is_dry)
        if name == "cooling":
            marked |= sheet.marked(name, lambda word: cooling(word) == "dry")
        reason = f"dry-type unit ({name} {{}}): the ageing model is for paper in oil"
        sheet.verdicts.refuse(marked, reason, pa.array(sheet.words(name), pa.string()))
        dry |= marked
    if dry.sum() > len(dry) / 2:
        raise sheet.source.error(
            f"{dry.sum():,} of its {len(dry):,} units are dry-type (the first is {show(sheet.ids[dry.argmax()])}), "
            "and the ageing model is for paper in oil. Export only the oil-immersed units."
        )


def _words(sheet: SmallTable, name: str) -> Texts:
    written = sheet.words(name)
    meanings = {
        word: cooling(word) if name == "cooling" else meaning(name, word)
        for word in dict.fromkeys(written)
        if word
    }
    if changed := [f"{show(word)} as {ours}" for word, ours in meanings.items() if ours not in (None, word)]:
        sheet.notes.append(f"{name}: {first_few(changed, 20)}")
    words = [meanings.get(word or "") for word in written]
    sheet.warn_about_units(LEDGER_WORD_UNKNOWN, blank(words) & ~blank(written), written, name=name)
    return words


def _carried(sheet: SmallTable) -> dict[str, Texts]:
    kept = (*CLUES, "no_load_current_pct") if in_amperes(sheet) else CLUES
    titles = {
        sheet.columns.positions[name]: sheet.columns.title(name) for name in kept if name in sheet.columns
    }
    carried: dict[str, Texts] = {}
    for position, title in sorted((titles | sheet.columns.others).items()):
        cells = text(cells_at(sheet.batch, position))
        if title or cells.null_count < len(cells):
            unique = title if title and title not in carried else f"{title or 'column'}_{position + 1}"
            carried[unique] = cells.to_pylist()
    return carried


def ledger_rows(
    reading: CanonicalRows, tally: RowCounts, scratch: Path | None
) -> Iterator[tuple[str, pa.Table]]:
    """Yield the good rows, one for each unit, in order of id."""
    batches = [batch for batch in reading.batches if len(batch)]
    if not batches:
        tally.finish()
    batch = pa.Table.from_batches(batches).combine_chunks().to_batches()[0]
    verdicts = Verdicts(batch)
    rows = {name: batch[name] for name in batch.schema.names if name not in ("line", "reject")}
    _check(rows, verdicts)
    first = _first_of_each_unit(rows, verdicts)
    tally.add(verdicts)
    tally.finish()
    good = pa.table({**rows, "line": batch["line"]}).filter(verdicts.good & first).sort_by("unit_id")
    if "scrap_reason" in rows:
        undated = good.filter(pc.field("scrapped_on").is_null()) if "scrapped_on" in rows else good
        if count := pc.count(undated["scrap_reason"]).as_py():
            reading.description.warn(SCRAP_REASON_WITHOUT_DATE(count=count))
    yield "ledger", good


def _check(rows: dict[str, pa.Array], verdicts: Verdicts) -> None:
    for name in REQUIRED:
        verdicts.refuse(flags(rows[name].is_null(nan_is_null=True)), f"{name} is empty")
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

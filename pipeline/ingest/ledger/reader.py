"""The ledger: from a utility's table to canonical rows, one for each unit."""

import csv
import json
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.ingest.cells.values import flags, text
from pipeline.ingest.contract import CanonicalRows, Source, show
from pipeline.ingest.files.encoding import encoding_of, open_text
from pipeline.ingest.files.headers import Columns
from pipeline.ingest.files.table import CellTable, cells_at
from pipeline.ingest.ledger.columns import CLUES, LOAD_FIGURES, REQUIRED, SITES, TEXTS, WORDS
from pipeline.ingest.ledger.dry_types import refuse_dry_types
from pipeline.ingest.ledger.header import ledger_columns
from pipeline.ingest.ledger.numbers import in_amperes, read_numbers
from pipeline.ingest.ledger.reasons import read_reasons
from pipeline.ingest.ledger.repeats import first_of_each_unit
from pipeline.ingest.ledger.service_dates import read_service_dates
from pipeline.ingest.ledger.sites import read_sites
from pipeline.ingest.ledger.words import cooling, meaning
from pipeline.ingest.rejects import REJECTS, RowCounts, Verdicts
from pipeline.ingest.small_table import SmallTable, Texts, blank, small_tables
from pipeline.warehouse.register.names import named_reason
from pipeline.warnings.files import LEDGER_WORD_UNKNOWN, SCRAP_REASON_WITHOUT_DATE
from pipeline.wording import counted, first_few

_MISFIT = re.compile(r"has \d+ fields where the header has \d+")
_TOTAL = re.compile(r"(?i)((grand|sub)[- ]?)?totals?\b.*|.*\btotals?:?|sum:?|.*[合总小]计")


def read_ledger(source: Source, table: CellTable) -> CanonicalRows:
    columns = ledger_columns(source, table)
    return CanonicalRows(
        table.description,
        map(_convert, small_tables(source, table, columns)),
        lambda rejects: _name_misfits(table, columns, table.settle_rejects(rejects)),
    )


def _convert(sheet: SmallTable) -> pa.RecordBatch:
    refuse_dry_types(sheet)
    parsed = read_service_dates(sheet)
    sites = read_sites(sheet, pa.table(parsed))
    if sites:
        parsed["site_id"] = pa.array(sites, pa.string())
        if unnamed := int((blank(sheet.ids) & ~blank(sites)).sum()):
            sheet.notes.append(f"the site stands in for a blank unit_id in {counted(unnamed, 'row')}")
            sheet.ids = [unit or site for unit, site in zip(sheet.ids, sites, strict=True)]
    totals = np.array([bool(unit and _TOTAL.fullmatch(unit)) for unit in sheet.ids])
    sheet.verdicts.refuse(totals & flags(parsed["commissioned_on"].is_null()), "is a total, not a unit")
    parsed |= {name: pa.array(values, from_pandas=True) for name, values in read_numbers(sheet).items()}
    for name in TEXTS:
        if name in sheet.columns:
            parsed[name] = text(sheet.columns.cells(sheet.batch, name))
    words = {name: _words(sheet, name) for name in WORDS[1:] if name in sheet.columns}
    if "scrap_reason" in sheet.columns:
        words["scrap_reason"], words["failure_cause"] = read_reasons(sheet)
    carried = _carried(sheet, whole_sites=sites == sheet.words("site_id"))
    if "scrap_reason" in words and words["scrap_reason"] != (original := sheet.words("scrap_reason")):
        carried.setdefault("scrap_reason_original", original)
    rows = ({title: cells[row] for title, cells in carried.items()} for row in range(len(sheet.batch)))
    texts = {**words, "unit_id": sheet.ids, "extra": [json.dumps(row, ensure_ascii=False) for row in rows]}
    return sheet.verdicts.batch(
        parsed | {name: pa.array(cells, pa.string()) for name, cells in texts.items()}
    )


def _name_misfits(table: CellTable, columns: Columns, rejects: pa.Table) -> pa.Table:
    """A line with too many or too few fields has no cells, so its id is taken from the text."""
    lines, reasons = rejects["line"].to_pylist(), rejects["reason"].to_pylist()
    misfits = {line: row for row, line in enumerate(lines) if _MISFIT.fullmatch(reasons[row])}
    if not misfits or not table.delimiter:
        return rejects
    source, position = columns.source, columns.positions["unit_id"]
    with open_text(source, encoding_of(source)) as file:
        for line, written in enumerate(file, 1):
            if line in misfits:
                cells = next(
                    csv.reader([written[:10_000]], delimiter=table.delimiter, skipinitialspace=True), []
                )
                unit_id = "".join(cells[position : position + 1]).strip()
                unit_id = unit_id.removeprefix(source.options.id_prefix or "").strip()
                reasons[misfits[line]] = named_reason(reasons[misfits[line]], unit_id)
    return pa.table([lines, reasons], schema=REJECTS)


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


def _carried(sheet: SmallTable, whole_sites: bool) -> dict[str, Texts]:
    kept = [*CLUES, *SITES, *LOAD_FIGURES, *(["no_load_current_pct"] if in_amperes(sheet) else [])]
    if whole_sites and "site_id" in sheet.columns and sheet.columns.title("site_id") == "site_id":
        kept.remove("site_id")
    kept = [n for n in kept if not (n in LOAD_FIGURES and n in sheet.columns and sheet.columns.title(n) == n)]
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
    first = first_of_each_unit(pa.table(rows), verdicts)
    _name_rejects(rows, verdicts)
    tally.add(verdicts)
    tally.finish()
    good = pa.table({**rows, "line": batch["line"]}).filter(verdicts.good & first).sort_by("unit_id")
    if "scrap_reason" in rows:
        undated = good.filter(pc.field("scrapped_on").is_null()) if "scrapped_on" in rows else good
        ended = pc.field("scrap_reason").is_valid() | pc.field("failure_cause").is_valid()
        if ids := undated.filter(ended)["unit_id"].to_pylist():
            reading.description.warn(
                SCRAP_REASON_WITHOUT_DATE(count=counted(len(ids), "unit"), ids=first_few(map(show, ids)))
            )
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


def _name_rejects(rows: dict[str, pa.Array], verdicts: Verdicts) -> None:
    bad = pa.array(~verdicts.good)
    cells = (verdicts.reasons, rows["unit_id"], rows.get("site_id", rows["unit_id"]))
    named = list(map(named_reason, *(column.filter(bad).to_pylist() for column in cells)))
    verdicts.reasons = pc.replace_with_mask(verdicts.reasons, bad, pa.array(named, pa.string()))

"""From a list of failures or work orders to a row for each failure."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.ingest.cells.timestamps import date_parser
from pipeline.ingest.cells.values import flags
from pipeline.ingest.contract import CanonicalRows, Source
from pipeline.ingest.failures import repairs
from pipeline.ingest.files.headers import Columns
from pipeline.ingest.files.table import CellTable
from pipeline.ingest.ledger.reasons import read_causes
from pipeline.ingest.rejects import RowCounts, Verdicts
from pipeline.ingest.small_table import SmallTable, blank, small_tables
from pipeline.wording import counted

# A bare `id` may be the work order's and a bare `date` any date, so they serve only for want of better.
NAMES = ("unit_id", "site_id", "id", "failed_on", "date", "cause", *repairs.COLUMNS)
_STORED = ["unit_id", "site_id", "failed_on", "cause", "repaired"]


def read_failures(source: Source, table: CellTable) -> CanonicalRows:
    columns = Columns(source, table, NAMES)
    needs = {"id": ("unit_id", "site_id"), "date": ("failed_on",)}
    columns.require_all([names for stand_in, names in needs.items() if stand_in not in columns])
    columns.absent = [name for name in columns.absent if name in ("cause", "repaired")]
    table.description.warnings += columns.near_misses()
    return CanonicalRows(
        table.description, map(_convert, small_tables(source, table, columns)), table.settle_rejects
    )


def _convert(sheet: SmallTable) -> pa.RecordBatch:
    named = "unit_id" in sheet.columns or "site_id" in sheet.columns
    units, sites = sheet.ids if named else sheet.ids_in("id"), sheet.ids_in("site_id")
    sheet.verdicts.refuse(blank(units) & blank(sites), "has neither unit_id nor site_id")
    dates = _dates(sheet)
    causes = read_causes(sheet)
    sheet.verdicts.refuse(flags(dates.is_null()) & ~blank(causes), "failed_on is empty")
    texts = {"unit_id": units, "site_id": sites, "cause": causes}
    return sheet.verdicts.batch(
        {name: pa.array(cells, pa.string()) for name, cells in texts.items()}
        | {"failed_on": dates, "repaired": pa.array(repairs.read_repairs(sheet, causes), pa.bool_())}
    )


def _dates(sheet: SmallTable) -> pa.Array:
    name = "failed_on" if "failed_on" in sheet.columns else "date"
    table, cells = sheet.cleaned(name, sheet.words(name))
    dates = date_parser(sheet.source, table, sheet.columns.positions[name], "failed_on")(
        cells, sheet.verdicts
    )
    years = pc.year(dates).to_numpy(zero_copy_only=False)
    sheet.verdicts.refuse((years <= 1900) | (years >= 2099), "failed_on {} stands for no date", cells)
    return dates


def failure_rows(
    reading: CanonicalRows, tally: RowCounts, scratch: Path | None
) -> Iterator[tuple[str, pa.Table]]:
    """Yield the failures in the file's order. Rows that differ are joined only once their site is known."""
    batch = next(reading.batches, None)
    if batch is None:
        tally.finish()
        return
    verdicts = Verdicts(batch)
    tally.add(verdicts)
    tally.finish()
    failures = pa.table(batch).filter(verdicts.good & flags(batch["cause"].is_valid()))
    rows = failures.group_by(_STORED, use_threads=False).aggregate([("line", "min")])
    if others := int(np.count_nonzero(verdicts.good)) - len(failures):
        reading.description.note(f"left out as no failure: {counted(others, 'row')}")
    if repeated := len(failures) - len(rows):
        reading.description.note(f"left out as a repeat of another: {counted(repeated, 'row')}")
    yield "failures", rows.select([*_STORED, "line_min"]).rename_columns([*_STORED, "line"]).sort_by("line")

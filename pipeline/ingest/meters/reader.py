"""The map of customer meters: which transformer supplies each, when, and by what its readings are multiplied."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from pipeline.arrays import Flags, Float64
from pipeline.ingest.cells.timestamps import date_parser
from pipeline.ingest.cells.values import DESTROYED_ID, destroyed, floats, number_parser
from pipeline.ingest.contract import CanonicalRows, NotThisKind, Source, show
from pipeline.ingest.files.headers import Columns
from pipeline.ingest.files.table import CellTable
from pipeline.ingest.meters.privacy import discreet, require_ids
from pipeline.ingest.rejects import RowCounts, Verdicts
from pipeline.ingest.small_table import SmallTable, blank, small_tables
from pipeline.warnings.meters import METER_DATES_UNREAD, METER_MOVE_ASSUMED, named
from pipeline.wording import first_few

_KNOWN = ("meter_id", "unit_id", "site_id", "connected_on", "disconnected_on", "multiplier")
_LARGEST_MULTIPLIER = 1e6
# What billing systems write for "always" and "not yet".
_NO_DATE = re.compile(r"(?<!\d)(9999|2999|4712|0001|0000)(?!\d)|^(99991231|0+)$")
_RATIO = re.compile(r"(\d+)\s*[/:]\s*([15])\s*A?")
# A correction may be a few rows, where two bad ones would be the majority.
_SPARED_REJECTS = 20


def read_meter_map(source: Source, table: CellTable) -> CanonicalRows:
    columns = Columns(source, table, _KNOWN)
    # A first row with figures in it may be a customer's, so it is not quoted.
    if not columns.positions and any(re.search(r"\d|@", title) for title in table.header):
        raise NotThisKind(
            f"{source.name}: has no column meter_id and no column unit_id or site_id, which a meters file "
            "needs. Add a header with those names, or move the file to its own folder."
        )
    columns.require_all([("meter_id",), ("unit_id", "site_id")])
    table.description.warnings += [w for w in columns.near_misses() if "_id" not in w.text]
    if "unit_id" not in columns:
        columns.positions["unit_id"] = columns.positions["site_id"]
    batches = map(_convert, small_tables(source, table, columns))
    return discreet(CanonicalRows(table.description, batches, table.settle_rejects))


def _convert(sheet: SmallTable) -> pa.RecordBatch:
    columns, verdicts, prefix = sheet.columns, sheet.verdicts, sheet.source.options.id_prefix or ""
    meters = [meter and meter.removeprefix(prefix).strip() for meter in sheet.words("meter_id")]
    sheet.refuse_destroyed("meter_id")
    require_ids(columns, "meter_id", list(filter(None, meters)))
    units = [unit if word else None for unit, word in zip(sheet.ids, sheet.words("unit_id"), strict=True)]
    if columns.positions.get("site_id") == columns.positions["unit_id"]:
        require_ids(columns, "site_id", list(filter(None, units)))
    elif "site_id" in columns and not columns.is_guessed("site_id"):
        units = [unit or site for unit, site in zip(units, sheet.words("site_id"), strict=True)]
        ids = pa.array(units, pa.string())
        verdicts.refuse(destroyed(ids), f"site_id {DESTROYED_ID}", ids)
    verdicts.refuse(blank(meters), "meter_id is empty")
    verdicts.refuse(blank(units), "unit_id is empty")
    first, end = _days(sheet, "connected_on", -np.inf), _days(sheet, "disconnected_on", np.inf)
    verdicts.refuse(end < first, "disconnected_on is before connected_on")
    if not ("connected_on" in columns and "disconnected_on" in columns) and (titles := sheet.unread_dates()):
        sheet.warnings.append(METER_DATES_UNREAD(columns=first_few(map(show, titles))))
    multiplier = _multipliers(sheet)
    keep = _settle(sheet, meters, units, first, end, np.nan_to_num(multiplier, nan=1))
    dates = {
        name: pa.array(days, mask=np.isinf(days)).cast(pa.int32()).cast(pa.date32())
        for name, days in (("connected_on", first), ("disconnected_on", end))
    }
    ids = {"meter_id": pa.array(meters, pa.string()), "unit_id": pa.array(units, pa.string())}
    return verdicts.batch(ids | dates | {"multiplier": pa.array(multiplier, from_pandas=True)}).filter(keep)


def _days(sheet: SmallTable, name: str, unset: float) -> Float64:
    if name not in sheet.columns:
        return np.full(len(sheet.batch), unset)
    table, cells = sheet.cleaned(name, [None if w and _NO_DATE.search(w) else w for w in sheet.words(name)])
    dates = date_parser(sheet.source, table, sheet.columns.positions[name], name)(cells, sheet.verdicts)
    return np.nan_to_num(floats(dates.cast(pa.int32())), nan=unset)


def _multipliers(sheet: SmallTable) -> Float64:
    if "multiplier" not in sheet.columns:
        return np.full(len(sheet.batch), np.nan)
    ratios = [word and _RATIO.fullmatch(word) for word in sheet.words("multiplier")]
    words = [r[1] if r else word for r, word in zip(ratios, sheet.words("multiplier"), strict=True)]
    table, cells = sheet.cleaned("multiplier", words)
    parse = number_parser(sheet.source, table, sheet.columns.positions["multiplier"], "multiplier")
    values = parse(cells, sheet.verdicts) / np.array([int(r[2]) if r else 1 for r in ratios])
    reason = f"multiplier {{}} is impossible: it must not be 0 or beyond {_LARGEST_MULTIPLIER:,.0f}"
    sheet.verdicts.refuse((values == 0) | (np.abs(values) > _LARGEST_MULTIPLIER), reason, values)
    return values


def _settle(
    sheet: SmallTable,
    meters: list[str | None],
    units: list[str | None],
    first: Float64,
    end: Float64,
    multiplier: Float64,
) -> Flags:
    """Make each meter's periods follow one another, by changing `end`. Return the rows that repeat no other."""
    rows_of: dict[str, list[int]] = defaultdict(list)
    for row in np.lexsort((end, first)).tolist():
        if sheet.verdicts.good[row]:
            rows_of[str(meters[row])].append(row)
    keep, clashes = np.ones(len(meters), bool), [""] * len(meters)
    moved: set[str] = set()
    for meter, (last, *later) in rows_of.items():
        for row in later:
            if first[row] >= end[last]:
                end[last] += first[row] == end[last] + 1  # its last day was given, not the day after
            elif (units[row], multiplier[row]) == (units[last], multiplier[last]):
                end[last], keep[row] = max(end[last], end[row]), False
                continue
            elif np.isinf(end[last]) and np.isinf(end[row]) and first[row] > first[last]:
                end[last] = first[row]
                moved.add(meter)
            else:
                both = " and ".join(f"transformer {show(units[each])}" for each in (last, row))
                what = "has two multipliers" if units[row] == units[last] else f"is on {both}"
                clashes[last] = clashes[row] = f"meter {show(meter)} {what} at once: correct one of its rows"
                if end[row] < end[last]:
                    continue
            last = row
    clashing = np.array(clashes, bool)
    if clashing.any():
        reasons = zip(clashes, sheet.verdicts.reasons.to_pylist(), strict=True)
        sheet.verdicts.reasons = pa.array([clash or other for clash, other in reasons], pa.string())
    if moved:
        sheet.warnings.append(METER_MOVE_ASSUMED(meters=named("meter", sorted(moved))))
    return keep


def meter_rows(
    reading: CanonicalRows, tally: RowCounts, scratch: Path | None
) -> Iterator[tuple[str, pa.Table]]:
    """Yield the map's good rows, with none of its other columns."""
    good = []
    for batch in reading.batches:
        verdicts = Verdicts(batch)
        tally.add(verdicts)
        good.append(pa.table(batch).filter(verdicts.good).drop_columns("reject"))
    tally.finish(spared=_SPARED_REJECTS if tally.accepted else 0)
    for rows in good:
        yield "meters", rows

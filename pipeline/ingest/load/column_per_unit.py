"""Load with a column for each unit."""

import csv
import re
from collections.abc import Iterator
from functools import cache

import numpy as np
import pyarrow as pa

from pipeline.ingest.contract import show
from pipeline.ingest.files.table import table_batch
from pipeline.ingest.load.row_times import RowTimes
from pipeline.ingest.load.sheet import REACTIVES, TOTALS, VOLTAGES, Convert, LoadSheet, with_values
from pipeline.ingest.load.units import REACTIVE, LoadUnit, choose_unit, only_reactive, split_unit
from pipeline.ingest.rejects import Verdicts
from pipeline.resources import resource
from pipeline.warnings.files import COLUMNS_NOT_TAKEN_FOR_UNITS, REACTIVE_COLUMN_UNUSED
from pipeline.wording import first_few

_MEASURE = re.compile(r"°|℃|[€$£¥]|[(\[](k?v|hz|c|m/s|mm|hpa|w/m.?)[)\]]", re.I)


def reader(sheet: LoadSheet) -> Convert:
    times = RowTimes(sheet)
    real, reactive = _unit_columns(sheet, times.used)
    positions = [position for position, _ in (*real.values(), *reactive.values())]
    readers = dict(zip(positions, sheet.cell_readers(positions), strict=True))

    def convert(batch: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
        rows = Verdicts(batch)
        stamps = times.stamp(batch, rows)
        judged = table_batch(rows.line, [], rows.reasons)
        reported, zeros = rows.good, np.zeros(len(batch), np.int32)
        for name, (position, unit) in real.items():
            verdicts = Verdicts(judged)
            cells = readers[position](batch, verdicts)
            values = sheet.scaled(cells, unit)
            if name in reactive:
                position, unit = reactive[name]
                values[unit.quantity] = readers[position](batch, verdicts) * unit.scale
            ids = pa.DictionaryArray.from_arrays(zeros, [name])
            part = with_values(times.batch(verdicts, {"unit_id": ids, **stamps}), values)
            # A bad row is reported for each reading in it, and once even if it has none.
            keep = ~np.isnan(cells) | (rows.good & ~verdicts.good) | ~reported
            reported = np.ones(len(batch), bool)
            yield part if keep.all() else part.filter(keep)

    return convert


def _unit_columns(
    sheet: LoadSheet, used: set[int]
) -> tuple[dict[str, tuple[int, LoadUnit]], dict[str, tuple[int, LoadUnit]]]:
    """Return the position and the unit of measure of each unit's load, and of its reactive power."""
    source, titles, skipped = sheet.source, {}, []
    # With no currents or powers beside them, U1 and V2 are names and not phases.
    columns = sheet.columns
    lookalikes = {
        columns.positions[name]: columns.title(name)
        for name in (*VOLTAGES, "line_voltage", *REACTIVES)
        if name in columns and columns.is_guessed(name)
    }
    if lookalikes:
        sheet.notes[:] = [note for note in sheet.notes if not note.startswith("columns: ")]
    for position, title in sorted((columns.others | lookalikes).items()):
        if position in used or (not title and not sheet.sample(position, 1)):
            continue
        if not title or is_not_load(title) or not sheet.is_numeric(position):
            skipped.append(title)
        else:
            titles[position] = title
    if not titles:
        sheet.columns.require(*TOTALS)
    if skipped:
        sheet.warnings.append(COLUMNS_NOT_TAKEN_FOR_UNITS(columns=first_few(map(show, skipped), 20)))
    real: dict[str, tuple[int, LoadUnit]] = {}
    reactive: dict[str, tuple[int, LoadUnit]] = {}
    listed = (
        {split_unit(word)[1] for word in sheet.sample(sheet.unit_position)}
        if sheet.unit_position is not None
        else set()
    )
    shared = listed.pop() if len(listed) == 1 else None
    for position, title in titles.items():
        name, own = split_unit(title)
        if own and own.quantity == "current" and not source.options.voltage_v:
            name, own = title, None  # "T1 (A)" is a name
        is_reactive = own is not None and own.quantity in REACTIVE
        unit = (
            own
            if own and is_reactive
            else choose_unit(source, sheet.table, own or shared, f"column {show(title)}")
        )
        name, group = (
            source.options.unit_id or sheet.clean_id(name or source.series_name),
            reactive if is_reactive else real,
        )
        if name in group:
            raise source.error(
                f"has several columns for unit {show(name)}: {first_few(map(show, titles.values()), 12)}. "
                f"Say which is its load, or rename them. {sheet.columns.remedy((title, 'load'))}"
            )
        group[name] = position, unit
    if not real:
        raise only_reactive(source)
    for name, (position, unit) in list(reactive.items()):
        if name not in real or real[name][1].quantity != unit.quantity.replace("var", "w"):
            sheet.warnings.append(REACTIVE_COLUMN_UNUSED(column=show(titles[position])))
            del reactive[name]
    sheet.notes.append(f"a column for each of {len(real):,} units: {first_few(map(show, real), 10)}")
    return real, reactive


def is_not_load(title: str) -> bool:
    words = set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).lower()))
    return bool(_MEASURE.search(title)) or any(
        w in words if w.isascii() else w in title for w in _other_words()
    )


@cache
def _other_words() -> list[str]:
    with resource("data", "headers/not_load.csv").open(encoding="utf-8", newline="") as file:
        return [row["word"] for row in csv.DictReader(file)]

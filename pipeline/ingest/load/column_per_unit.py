"""Load with a column for each unit."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pipeline.ingest.cells.values import intact_ids
from pipeline.ingest.contract import show
from pipeline.ingest.files.table import table_batch
from pipeline.ingest.load.channels import without_flow
from pipeline.ingest.load.row_channels import RowChannels
from pipeline.ingest.load.row_times import RowTimes
from pipeline.ingest.load.sheet import REACTIVES, TOTALS, VOLTAGES, Convert, LoadSheet
from pipeline.ingest.load.units import REACTIVE, LoadUnit, choose_unit, split_unit
from pipeline.ingest.rejects import Verdicts
from pipeline.resources import resource
from pipeline.warnings.files import COLUMNS_NOT_TAKEN_FOR_UNITS, REACTIVE_COLUMN_UNUSED
from pipeline.wording import first_few

_TEMPERATURE = re.compile(r"T\d*")
_MEASURE = re.compile(r"°|℃|[€$£¥]|[(\[](k?v|hz|c|m/s|mm|hpa|w/m.?)[)\]]", re.I)


class _UnitColumn(NamedTuple):
    position: int
    unit: LoadUnit


_ByName = dict[tuple[str, str], _UnitColumn]  # by id and direction


def reader(sheet: LoadSheet) -> Convert:
    times = RowTimes(sheet)
    real, reactive = _unit_columns(sheet, _titles(sheet, times.used))
    positions = [column.position for column in (*real.values(), *reactive.values())]
    readers = dict(zip(positions, sheet.cell_readers(positions), strict=True))
    channels = RowChannels(sheet, times.used, positions)
    sheet.has_channels |= any(label for _, label in real)
    if skipped := [title for title in sheet.unused_titles if title]:
        sheet.warnings.append(COLUMNS_NOT_TAKEN_FOR_UNITS(columns=first_few(map(show, skipped), 20)))

    def convert(batch: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
        rows = Verdicts(batch)
        stamps = times.stamp(batch, rows)
        judged = table_batch(rows.line, [], rows.reasons)
        reported, zeros = rows.good, np.zeros(len(batch), np.int32)
        for (name, label), (position, unit) in real.items():
            verdicts = Verdicts(judged)
            cells, (labels, index) = readers[position](batch, verdicts), channels.read(batch, label)
            ids = sheet.labelled(pa.DictionaryArray.from_arrays(zeros, [name]), labels, index)
            beside = {}
            if partner := reactive.get((name, label)):
                beside[partner.unit.quantity] = (
                    readers[partner.position](batch, verdicts) * partner.unit.scale
                )
            part = times.batch(verdicts, {"unit_id": ids, **stamps, **beside})
            # A bad row is reported for each reading in it, and once even if it has none.
            keep = ~np.isnan(cells) | (rows.good & ~verdicts.good) | ~reported
            reported = np.ones(len(batch), bool)
            if not keep.all():
                part, cells, index = part.filter(keep), cells[keep], index[keep]
            yield from sheet.by_unit(part, cells, ([unit], np.zeros(len(cells), np.int64)), (labels, index))

    return convert


def _titles(sheet: LoadSheet, used: set[int]) -> dict[int, str]:
    """Return the titles of the columns that may be units."""
    # With no currents or powers beside them, U1 and V2 are names and not phases.
    columns = sheet.columns
    lookalikes = {
        columns.positions[name]: columns.title(name)
        for name in (*VOLTAGES, "line_voltage", *REACTIVES)
        if name in columns and columns.is_guessed(name)
    }
    if lookalikes:
        sheet.notes[:] = [note for note in sheet.notes if not note.startswith("columns: ")]
    titles = {
        position: title
        for position, title in sorted((columns.others | lookalikes).items())
        if position not in used and title and not is_not_load(title) and sheet.is_numeric(position)
    }
    # T1 is a temperature where it has a forecast beside it, and the units are named otherwise.
    others = [title.lower() for title in columns.others.values()]
    forecast = {
        p for p, t in titles.items() if _TEMPERATURE.fullmatch(t) and f"{t.lower()}_forecast" in others
    }
    if any(not _TEMPERATURE.fullmatch(title) for title in titles.values()):
        titles = {position: title for position, title in titles.items() if position not in forecast}
    intact_ids(sheet.source, "its header", pa.array(titles.values(), pa.string()))
    if not titles:
        columns.require("load", *TOTALS[:-1])
    return titles


def _unit_columns(sheet: LoadSheet, titles: dict[int, str]) -> tuple[_ByName, _ByName]:
    """Return the columns of each unit's load, and those of reactive power that go with them."""
    source = sheet.source
    real: _ByName = {}
    reactive: _ByName = {}
    listed = (
        set()
        if sheet.unit_position is None
        else {split_unit(w)[1] for w in sheet.sample(sheet.unit_position)}
    )
    shared = listed.pop() if len(listed) == 1 else None
    plain = {split_unit(title)[0] for title in titles.values()}
    bare = Counter(
        without_flow(split_unit(title)[0]) for title in titles.values() if sheet.channel(title).flow
    )
    for position, title in titles.items():
        name, own = split_unit(title)
        if own and own.quantity == "current" and not source.options.voltage_v:
            name, own = title, None  # "T1 (A)" is a name
        label = ""
        if (flow := sheet.channel(title).flow) and (
            bare[without_flow(name)] > 1 or without_flow(name) in plain
        ):
            name, label = without_flow(name), flow
        is_reactive = own is not None and own.quantity in REACTIVE
        unit = (
            own
            if own and is_reactive
            else choose_unit(source, sheet.table, own or shared, f"column {show(title)}")
        )
        name = source.options.unit_id or (sheet.clean_id(name) if name else sheet.own_name)
        group = reactive if is_reactive else real
        if (name, label) in group:
            raise source.error(
                f"has several columns for unit {show(name)}: {first_few(map(show, titles.values()), 12)}. "
                f"Say which is its load, or rename them. {sheet.columns.remedy((title, 'load'))}"
            )
        group[name, label] = _UnitColumn(position, unit)
    for key, column in list(reactive.items()):
        if key not in real:
            real[key] = reactive.pop(key)  # its kW may be in another file
        elif real[key].unit.quantity != column.unit.quantity.replace("var", "w"):
            sheet.warnings.append(REACTIVE_COLUMN_UNUSED(column=show(titles[reactive.pop(key).position])))
    names = dict.fromkeys(name for name, _ in real)
    flows = {sheet.channel(title).flow: title for title in titles.values()}
    if len(names) == len(titles) == 2 and flows.keys() == {"import", "export"}:
        raise source.error(
            f"has {show(flows['import'])} and {show(flows['export'])}, which seem to be one unit's import and export. "
            + sheet.columns.remedy((flows["import"], "load"), (flows["export"], "load_export"))
        )
    sheet.notes.append(f"a column for each of {len(names):,} units: {first_few(map(show, names), 10)}")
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

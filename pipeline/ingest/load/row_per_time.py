"""Load with a row for each time: of many units, or of one. It may come by phase, direction or tariff."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from pipeline.ingest.contract import show
from pipeline.ingest.files.table import table_batch
from pipeline.ingest.load import phase_columns
from pipeline.ingest.load.phase_columns import PARTNERS, Values
from pipeline.ingest.load.row_channels import RowChannels
from pipeline.ingest.load.row_times import RowTimes
from pipeline.ingest.load.sheet import CURRENTS, POWERS, TOTALS, Convert, LoadSheet, with_values
from pipeline.ingest.load.units import LoadUnit, as_reactive, choose_unit, split_unit
from pipeline.ingest.load.value_columns import channel_columns, check_unused
from pipeline.ingest.rejects import Verdicts
from pipeline.warnings.files import SECOND_LOAD_COLUMN_UNUSED, SINGLE_UNIT_ASSUMED
from pipeline.wording import first_few


def reader(sheet: LoadSheet) -> Convert | None:
    columns = sheet.columns
    totals = [name for name in TOTALS if name in columns]
    phases = next((group for group in (CURRENTS, POWERS) if any(name in columns for name in group)), None)
    # The hottest phase says more than their sum, unless the user has named the load.
    if (
        phases
        and totals
        and (not all(name in columns for name in phases) or not columns.is_guessed(totals[0]))
    ):
        phases = None
    if phases is CURRENTS and totals and not phase_columns.has_voltage(sheet):
        phases = None
    several = {} if phases else channel_columns(sheet)
    if not phases and not totals and not several:
        if "load_kvar" in columns:
            totals = ["load_kvar"]
        elif not sheet.has_ids:
            return None
        else:
            columns.require("load", *TOTALS[:-1])
    times = RowTimes(sheet)
    channels = RowChannels(sheet, times.used, several)
    if unused := [show(title) for title in sheet.unused_titles]:
        sheet.notes.append(f"not used: {first_few(unused, 30)}")
    if several:
        sheet.has_channels = True
        sheet.notes.append(f"netted into one series: {first_few(map(show, several.values()), 12)}")
        return _by_column(sheet, times, channels, several)
    if phases:
        sheet.notes.append("the hottest phase counts: load is three times its power")
        channels.read(sheet.table.sample)
        read = phase_columns.from_currents(sheet) if phases is CURRENTS else phase_columns.from_powers(sheet)
        return _converter(sheet, times, channels, read)
    name, *others = totals
    position, title = columns.positions[name], columns.title(name)
    sheet.warnings += [SECOND_LOAD_COLUMN_UNUSED(column=columns.title(each), used=title) for each in others]
    if unused and not sheet.has_ids and not sheet.source.options.unit_id and columns.is_guessed(name):
        sheet.warnings.append(SINGLE_UNIT_ASSUMED(column=show(title), unit=show(sheet.own_name)))
    own = sheet.header_unit(name)
    if own or (sheet.unit_position is None and not channels.units):
        unit = choose_unit(sheet.source, sheet.table, own, f"column {show(title)}")
        check_unused(sheet, position, unit, [*channels.unused, *(columns.positions[each] for each in others)])
        if "load_kvar" in columns and unit.quantity in PARTNERS:
            return _converter(sheet, times, channels, _with_reactive(sheet, name, unit))
    if name == "load_kw":
        sheet.warnings += [miss for miss in columns.near_misses() if "load_kvar" in miss.text]
    ids, units = sheet.id_reader(), sheet.unit_reader(own, f"column {show(title)}", channels.units)
    [numbers] = sheet.number_readers([position], [name])

    def convert(batch: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
        verdicts, labels = Verdicts(batch), channels.read(batch)
        stamps, values = times.stamp(batch, verdicts), numbers(batch, verdicts)
        rows = times.batch(verdicts, {"unit_id": sheet.labelled(ids(batch), *labels), **stamps})
        yield from sheet.by_unit(rows, values, units(batch), labels)

    return convert


def _converter(sheet: LoadSheet, times: RowTimes, channels: RowChannels, read: Values) -> Convert:
    ids = sheet.id_reader()

    def convert(batch: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
        verdicts = Verdicts(batch)
        stamps, values = times.stamp(batch, verdicts), read(batch, verdicts)
        series = sheet.labelled(ids(batch), *channels.read(batch))
        yield with_values(times.batch(verdicts, {"unit_id": series, **stamps}), values)

    return convert


def _by_column(sheet: LoadSheet, times: RowTimes, channels: RowChannels, labels: dict[int, str]) -> Convert:
    """A column that states no unit is in that of the others."""
    names = {position: name for name, position in sheet.columns.positions.items()}
    own = {p: sheet.header_unit(names[p]) if p in names else split_unit(labels[p])[1] for p in labels}
    shared = next((unit for unit in own.values() if unit and as_reactive(unit) != unit), None)
    units = [sheet.unit_reader(own[p] or shared, f"column {show(sheet.table.header[p])}") for p in labels]
    ids, readers = sheet.id_reader(), sheet.cell_readers(list(labels))

    def convert(batch: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
        rows = Verdicts(batch)
        stamps, series = times.stamp(batch, rows), ids(batch)
        for place, (title, read, unit) in enumerate(zip(labels.values(), readers, units, strict=True)):
            verdicts = Verdicts(table_batch(rows.line, [], rows.reasons))
            values, (found, index), (known, which) = (
                read(batch, verdicts),
                channels.read(batch, title),
                unit(batch),
            )
            part = times.batch(verdicts, {"unit_id": sheet.labelled(series, found, index), **stamps})
            keep = np.flatnonzero(rows.good | (place == 0))  # a bad row is reported once
            yield from sheet.by_unit(
                part.take(keep), values[keep], (known, which[keep]), (found, index[keep])
            )

    return convert


def _with_reactive(sheet: LoadSheet, name: str, unit: LoadUnit) -> Values:
    names, scale = [name, "load_kvar"], phase_columns.reactive_scale(sheet, "load_kvar", name, unit)
    real, reactive = sheet.number_readers([sheet.columns.positions[each] for each in names], names)
    return lambda batch, verdicts: {
        unit.quantity: real(batch, verdicts) * unit.scale,
        PARTNERS[unit.quantity]: reactive(batch, verdicts) * scale,
    }

"""Load with a row for each time: of many units, or of one. It may come phase by phase."""

from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa

from pipeline.arrays import Float64
from pipeline.ingest.contract import show
from pipeline.ingest.load.row_times import RowTimes
from pipeline.ingest.load.sheet import (
    CURRENTS,
    POWERS,
    REACTIVES,
    TOTALS,
    VOLTAGES,
    Convert,
    LoadSheet,
    with_values,
)
from pipeline.ingest.load.units import (
    REACTIVE,
    LoadUnit,
    choose_unit,
    given_unit,
    only_reactive,
    split_unit,
    unit_named,
)
from pipeline.ingest.rejects import Verdicts
from pipeline.warnings.files import PHASE_CURRENTS_MISSING, SECOND_LOAD_COLUMN_UNUSED, SINGLE_UNIT_ASSUMED
from pipeline.wording import first_few

Values = Callable[[pa.RecordBatch, Verdicts], dict[str, Float64]]
_PARTNERS = {"load_kw": "load_kvar", "load_kwh": "load_kvarh"}
_DEAD_V = 50.0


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
    if phases is CURRENTS and totals and not _has_voltage(sheet):
        phases = None
    if not phases and not totals:
        if "load_kvar" in columns:
            raise only_reactive(sheet.source)
        if not sheet.has_ids:
            return None
        columns.require(*TOTALS)
    times, ids = RowTimes(sheet), sheet.id_reader()
    if unused := [show(title) for position, title in columns.others.items() if position not in times.used]:
        sheet.notes.append(f"not used: {first_few(unused, 30)}")
    if phases:
        sheet.notes.append("the hottest phase counts: load is three times its power")
        return _converter(times, ids, _currents(sheet) if phases is CURRENTS else _powers(sheet))
    name, *others = totals
    sheet.warnings += [
        SECOND_LOAD_COLUMN_UNUSED(column=columns.title(each), used=columns.title(name)) for each in others
    ]
    if unused and not sheet.has_ids and not sheet.source.options.unit_id and columns.is_guessed(name):
        sheet.warnings.append(
            SINGLE_UNIT_ASSUMED(column=show(columns.title(name)), unit=show(sheet.source.series_name))
        )
    own = sheet.header_unit(name)
    if "load_export" in columns:
        if sheet.by_meter:
            return _converter(times, ids, _with_export(sheet, name, own))
        sheet.warnings.append(
            SECOND_LOAD_COLUMN_UNUSED(column=columns.title("load_export"), used=columns.title(name))
        )
    if "load_kvar" in columns and (own or sheet.unit_position is None):
        unit = choose_unit(sheet.source, sheet.table, own, f"column {show(columns.title(name))}")
        if unit.quantity in _PARTNERS:
            return _converter(times, ids, _with_reactive(sheet, name, unit))
    if name == "load_kw":
        sheet.warnings += [miss for miss in columns.near_misses() if "load_kvar" in miss.text]
    units = sheet.unit_reader(own, f"column {show(columns.title(name))}")
    [numbers] = sheet.number_readers([columns.positions[name]], [name])

    def convert(batch: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
        verdicts = Verdicts(batch)
        stamps, values = times.stamp(batch, verdicts), numbers(batch, verdicts)
        yield from sheet.by_unit(
            times.batch(verdicts, {"unit_id": ids(batch), **stamps}), values, *units(batch)
        )

    return convert


def _converter(times: RowTimes, ids: Callable[[pa.RecordBatch], pa.Array], read: Values) -> Convert:
    def convert(batch: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
        verdicts = Verdicts(batch)
        stamps, values = times.stamp(batch, verdicts), read(batch, verdicts)
        yield with_values(times.batch(verdicts, {"unit_id": ids(batch), **stamps}), values)

    return convert


def _reactive_scale(sheet: LoadSheet, name: str, real_name: str, real: LoadUnit) -> float:
    """A setting that overrules the header of the real power overrules that of the reactive too."""
    own = unit_named(sheet.columns.unit(name) or "") or split_unit(sheet.columns.title(name))[1]
    if own is None and not sheet.columns.is_guessed(name):
        own = sheet.header_unit(name)
    if own is None or sheet.header_unit(real_name) not in (None, real):
        return real.scale
    if own.quantity != _PARTNERS.get(real.quantity):
        title = sheet.columns.title(name)
        raise sheet.source.error(
            f"column {show(title)} is in {own.label}, which does not go with {real.label}. "
            + sheet.columns.remedy((title, "ignore"))
        )
    return own.scale


def _with_reactive(sheet: LoadSheet, name: str, unit: LoadUnit) -> Values:
    names, scale = [name, "load_kvar"], _reactive_scale(sheet, "load_kvar", name, unit)
    real, reactive = sheet.number_readers([sheet.columns.positions[each] for each in names], names)
    return lambda batch, verdicts: {
        unit.quantity: real(batch, verdicts) * unit.scale,
        _PARTNERS[unit.quantity]: reactive(batch, verdicts) * scale,
    }


def _with_export(sheet: LoadSheet, name: str, own: LoadUnit | None) -> Values:
    columns = sheet.columns
    unit = choose_unit(sheet.source, sheet.table, own, f"column {show(columns.title(name))}")
    outward = (None if sheet.source.options.unit else sheet.header_unit("load_export")) or unit
    if outward.quantity != unit.quantity or unit.quantity == "current":
        raise sheet.source.error(
            f"has export in {outward.label}, which cannot be taken from load in {unit.label}. "
            + columns.remedy((columns.title("load_export"), "ignore"))
        )
    sheet.notes.append(f"column {show(columns.title('load_export'))} is taken from the load")
    names = [name, "load_export"]
    real, export = sheet.number_readers([columns.positions[each] for each in names], names)
    both = (
        _with_reactive(sheet, name, unit) if "load_kvar" in columns and unit.quantity in _PARTNERS else None
    )

    def read(batch: pa.RecordBatch, verdicts: Verdicts) -> dict[str, Float64]:
        values = both(batch, verdicts) if both else sheet.scaled(real(batch, verdicts), unit)
        return values | {"load_export": np.abs(export(batch, verdicts)) * outward.scale}

    return read


def _matrix(
    sheet: LoadSheet, scales: dict[str, float], names: tuple[str, ...]
) -> Callable[[pa.RecordBatch, Verdicts], Float64]:
    """Return a reader of a row for each name; NaN for those without a scale."""
    readers = dict(zip(scales, sheet.cell_readers([sheet.columns.positions[n] for n in scales]), strict=True))
    return lambda batch, verdicts: np.array(
        [
            readers[n](batch, verdicts) * scales[n] if n in readers else np.full(len(batch), np.nan)
            for n in names
        ]
    )


def _has_voltage(sheet: LoadSheet) -> bool:
    return bool(sheet.source.options.voltage_v) or any(
        n in sheet.columns for n in (*VOLTAGES, "line_voltage")
    )


def _currents(sheet: LoadSheet) -> Values:
    columns, given = sheet.columns, given_unit(sheet.source)
    amperes = {}
    for name in (name for name in CURRENTS if name in columns):
        unit = given or sheet.header_unit(name) or LoadUnit("A", "current", 1)
        if unit.quantity != "current":
            raise sheet.source.error(
                f"has phase currents, which cannot be in {unit.label}. Set unit to A or kA."
            )
        amperes[name] = unit.scale
    if len(amperes) < len(CURRENTS):
        sheet.warnings.append(PHASE_CURRENTS_MISSING(count=len(amperes)))
    volts = {name: 1e3 if columns.unit(name) == "kv" else 1.0 for name in VOLTAGES if name in columns}
    if not volts and "line_voltage" in columns:
        volts = {"line_voltage": (1e3 if columns.unit("line_voltage") == "kv" else 1.0) / np.sqrt(3)}
    currents = _matrix(sheet, amperes, CURRENTS)
    voltages = _matrix(sheet, volts, ("line_voltage",) if "line_voltage" in volts else VOLTAGES)
    seen = voltages(sheet.table.sample, Verdicts(sheet.table.sample))
    live = seen[seen > _DEAD_V]
    usual_v = sheet.source.options.voltage_v if len(live) else sheet.volts()
    usual_v = usual_v or float(np.median(live))
    if volts:
        sheet.notes.append(f"a dead voltage channel is taken as {usual_v:.4g} V")

    def read(batch: pa.RecordBatch, verdicts: Verdicts) -> dict[str, Float64]:
        measured = voltages(batch, verdicts)
        volt = np.where(
            (measured > 0.7 * usual_v) | (measured > 0.7 * np.median(live) if len(live) else False),
            measured,
            usual_v,
        )
        return {"load_kva": 3 * np.fmax.reduce(np.abs(currents(batch, verdicts)) * volt) / 1000}

    return read


def _powers(sheet: LoadSheet) -> Values:
    columns = sheet.columns
    names = [name for name in POWERS if name in columns]
    if len(names) < len(POWERS):
        columns.require_all([[name] for name in POWERS])
    units = [
        choose_unit(sheet.source, sheet.table, sheet.header_unit(n), f"column {show(columns.title(n))}")
        for n in names
    ]
    unit = units[0]
    if len(set(units)) > 1 or unit.quantity in (*REACTIVE, "load_kwh", "load_kvah"):
        raise sheet.source.error(
            "has phases that are not all in one unit of power. Export kW or kVA for each."
        )
    real = _matrix(sheet, dict.fromkeys(names, 1.0), POWERS)
    paired = unit.quantity == "load_kw" and all(name in columns for name in REACTIVES)
    scales = {name: _reactive_scale(sheet, name, names[0], unit) for name in REACTIVES if paired}
    reactive = _matrix(sheet, scales, REACTIVES)

    def read(batch: pa.RecordBatch, verdicts: Verdicts) -> dict[str, Float64]:
        power = np.abs(real(batch, verdicts))
        if not paired:  # a phase's per cent or current already stands for the whole unit
            return sheet.scaled(
                np.fmax.reduce(power) * (1 if unit.quantity in ("load_pu", "current") else 3), unit
            )
        power, var = power * unit.scale, reactive(batch, verdicts)
        hottest = (
            np.nan_to_num(np.hypot(power, np.nan_to_num(var)), nan=-1).argmax(axis=0),
            np.arange(len(batch)),
        )
        return {"load_kw": 3 * power[hottest], "load_kvar": 3 * var[hottest]}

    return read

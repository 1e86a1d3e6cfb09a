"""Load with a column for each phase, of current or of power."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from pipeline.arrays import Float64
from pipeline.ingest.contract import show
from pipeline.ingest.load.sheet import (
    CURRENTS,
    POWERS,
    REACTIVES,
    VOLTAGES,
    LoadSheet,
)
from pipeline.ingest.load.units import (
    REACTIVE,
    LoadUnit,
    choose_unit,
    given_unit,
    split_unit,
    unit_named,
)
from pipeline.ingest.rejects import Verdicts
from pipeline.warnings.files import PHASE_CURRENTS_MISSING

Values = Callable[[pa.RecordBatch, Verdicts], dict[str, Float64]]
PARTNERS = {"load_kw": "load_kvar", "load_kwh": "load_kvarh"}
_DEAD_V = 50.0


def reactive_scale(sheet: LoadSheet, name: str, real_name: str, real: LoadUnit) -> float:
    """A setting that overrules the header of the real power overrules that of the reactive too."""
    own = unit_named(sheet.columns.unit(name) or "") or split_unit(sheet.columns.title(name))[1]
    if own is None and not sheet.columns.is_guessed(name):
        own = sheet.header_unit(name)
    if own is None or sheet.header_unit(real_name) not in (None, real):
        return real.scale
    if own.quantity != PARTNERS.get(real.quantity):
        title = sheet.columns.title(name)
        raise sheet.source.error(
            f"column {show(title)} is in {own.label}, which does not go with {real.label}. "
            + sheet.columns.remedy((title, "ignore"))
        )
    return own.scale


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


def has_voltage(sheet: LoadSheet) -> bool:
    return bool(sheet.source.options.voltage_v) or any(
        n in sheet.columns for n in (*VOLTAGES, "line_voltage")
    )


def from_currents(sheet: LoadSheet) -> Values:
    columns, given = sheet.columns, given_unit(sheet.source)
    amperes = {}
    for name in (name for name in CURRENTS if name in columns):
        unit = given or sheet.header_unit(name) or LoadUnit("A", "current", 1)
        if unit.quantity != "current":
            raise sheet.source.error(
                f"has phase currents, which cannot be in {unit.label}. Set unit to A or kA."
            )
        amperes[name] = unit.scale
    if len(amperes) < len(CURRENTS) and not any(channel.phase for channel in sheet.channels.values()):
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

    quantity = "phase_kva" if sheet.has_channels else "load_kva"

    def read(batch: pa.RecordBatch, verdicts: Verdicts) -> dict[str, Float64]:
        measured = voltages(batch, verdicts)
        volt = np.where(
            (measured > 0.7 * usual_v) | (measured > 0.7 * np.median(live) if len(live) else False),
            measured,
            usual_v,
        )
        return {quantity: 3 * np.fmax.reduce(np.abs(currents(batch, verdicts)) * volt) / 1000}

    return read


def from_powers(sheet: LoadSheet) -> Values:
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
    scales = {name: reactive_scale(sheet, name, names[0], unit) for name in REACTIVES if paired}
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

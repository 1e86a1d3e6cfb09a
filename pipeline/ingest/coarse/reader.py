"""Coarse load: from a table to the rows of `coarse_load`, and of `meters` if it is its own map."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike

from pipeline.ingest.coarse.fields import Fields
from pipeline.ingest.coarse.recognise import is_coarse
from pipeline.ingest.coarse.registers import differenced, only_rising
from pipeline.ingest.coarse.repeats import clashing, how_to_tell_apart, summed, without_repeats
from pipeline.ingest.coarse.rows import Rows, read_rows
from pipeline.ingest.contract import CanonicalRows, Source, show
from pipeline.ingest.files.table import CellTable
from pipeline.ingest.meters.privacy import discreet, require_ids, withhold_remarks
from pipeline.ingest.rejects import RowCounts
from pipeline.warehouse.coarse.calendar import since_previous
from pipeline.warnings.coarse import (
    COARSE_CUSTOMER_PEAKS,
    COARSE_ENERGY_ONLY_RISES,
    COARSE_MULTIPLIER_UNUSED,
    COARSE_REGISTER_FELL,
    COARSE_ROWS_CLASH,
)
from pipeline.warnings.files import LOAD_ALL_BLANK
from pipeline.warnings.types import WarningType
from pipeline.wording import first_few

_MOST_CLASHES = 0.25  # of the rows; with more, a column has been missed


def read_coarse(source: Source, table: CellTable) -> CanonicalRows | None:
    """Return None for a table of hourly or finer load."""
    if not is_coarse(source, table):
        return None
    fields = Fields(source, table, strict=True)
    is_personal = bool(fields.first("meter_id", "customer"))
    if "meter_id" in fields.at:
        require_ids(fields.columns, "meter_id", fields.sample(fields.at["meter_id"], 200))

    def stored(_: CanonicalRows, tally: RowCounts, scratch: Path | None) -> Iterator[tuple[str, pa.Table]]:
        rows = read_rows(fields)
        frame = _without_clashes(fields, rows)
        tally.add(rows.verdicts)
        tally.finish()
        if is_personal:
            withhold_remarks(table.description)
        if frame.empty:
            table.description.warn(LOAD_ALL_BLANK())
            return
        frame = _consumption(fields, rows, frame)
        yield "coarse_load", _load_table(fields, rows, _by_id(fields, rows, frame))
        if (frame["place"] >= 0).any():
            yield "meters", _meter_table(rows, frame[frame["place"] >= 0])

    reading = CanonicalRows(table.description, iter(()), table.settle_rejects, stored)
    return discreet(reading) if is_personal else reading


def _warn(fields: Fields, rows: Rows, warning: WarningType, ids: ArrayLike) -> None:
    if names := sorted(rows.names[code] for code in np.unique(ids)):
        fields.table.description.warn(warning(ids=first_few(map(show, names), 5)))


def _refuse(rows: Rows, places: "pd.Index[int]", reason: str) -> None:
    bad = np.zeros(len(rows.verdicts.good), bool)
    bad[places] = True
    rows.verdicts.refuse(bad, reason)


def _without_clashes(fields: Fields, rows: Rows) -> pd.DataFrame:
    frame = without_repeats(fields, rows.frame)
    clash = clashing(frame)
    used = {value.position for value in rows.chosen.energy + rows.chosen.peaks}
    others = [position for position in fields.others if position not in used]
    if not fields.id_name and others:  # rows that look alike may be those of several units
        periods = rows.frame[["series", "start", "end"]].assign(peak=rows.frame["energy"].isna())
        named = rows.frame[periods.duplicated(keep=False)]
    else:
        named = frame[:0]
    if len(named) or clash.sum() > max(2, _MOST_CLASHES * len(frame)):
        lines = np.unique((named if len(named) else frame[clash])["line"])
        raise fields.source.error(
            f"has several rows for the same id and days (lines {first_few(lines, 4)}). "
            + how_to_tell_apart(fields, named if len(named) else frame[clash], others)
        )
    _refuse(rows, frame.index[clash], "another row gives a different energy for the same id and days")
    _warn(fields, rows, COARSE_ROWS_CLASH, frame["id"][clash])
    frame = frame[~clash]
    if any(value.role == "register" for value in rows.chosen.energy):
        _refuse(rows, frame.index[frame["multiplier"].isna()], "its multiplier is not a number")
        frame = frame[frame["multiplier"].notna()]
    return frame


def _consumption(fields: Fields, rows: Rows, frame: pd.DataFrame) -> pd.DataFrame:
    """Return the rows with the signed energy of their periods."""
    if not rows.chosen.energy:
        return frame
    value = rows.chosen.energy[0]
    if rows.chosen.is_register:
        frame, fell = differenced(fields, frame, value)
        _warn(fields, rows, COARSE_REGISTER_FELL, fell)
    elif value.role == "register":
        frame = frame.assign(energy=frame["energy"] * frame["multiplier"])
    else:
        _warn(fields, rows, COARSE_ENERGY_ONLY_RISES, only_rising(fields, frame, value))
        if (frame["multiplier"] != 1).any():
            fields.table.description.warn(COARSE_MULTIPLIER_UNUSED(column=show(fields.title("multiplier"))))
        frame = frame.assign(multiplier=1.0)
    return frame.assign(energy=frame["energy"].mask(frame["export"], -frame["energy"].abs()))


def _by_id(fields: Fields, rows: Rows, frame: pd.DataFrame) -> pd.DataFrame:
    """Return the rows with their customers, tariffs and phases taken together."""
    if not (name := fields.splitter):
        return summed(fields, frame) if rows.chosen.is_register and len(rows.chosen.energy) > 1 else frame
    several = frame.groupby("id")["customer"].transform("nunique") > 1
    _warn(fields, rows, COARSE_CUSTOMER_PEAKS, frame["id"][several & frame["peak"].notna()])
    frame = frame.assign(peak=frame["peak"].mask(several)).reset_index(drop=True)
    if rows.phase_powers:
        frame["peak"] *= frame.groupby(["id", "end"])["series"].transform("nunique")
    if (dated := several & frame["start"].isna() & frame["energy"].notna()).any():
        read = frame[dated]
        frame.loc[dated, "start"] = since_previous(read["series"], read["end"], read["energy"])
        if frame["start"][dated].isna().any():
            raise fields.source.error(
                "has one read date for each customer. Add a column period_start or meter_id."
            )
    if frame["series"].nunique() > frame["id"].nunique():
        fields.table.description.note(
            f"an id's rows that differ in {show(fields.title(name))} are taken together"
        )
    return summed(fields, frame)


def _dates(days: "pd.Series[float]") -> pa.Array:
    return pa.array(days.to_numpy(np.float64), from_pandas=True).cast(pa.int32()).cast(pa.date32())


def _load_table(fields: Fields, rows: Rows, frame: pd.DataFrame) -> pa.Table:
    frame = frame[frame["energy"].notna() | frame["peak"].notna()]
    columns = {
        "meter_id" if "meter_id" in fields.at else "unit_id": pa.array(rows.names).take(
            frame["id"].to_numpy()
        ),
        "period_start": _dates(frame["start"]),
        "period_end": _dates(frame["end"]),
    }
    for name, values in (("energy_kwh", frame["energy"]), (rows.peak_column, frame["peak"])):
        if values.notna().any():
            columns[name] = pa.array(values.to_numpy(np.float64), from_pandas=True)
    if "meter_id" in fields.at and len(ids := rows.frame["id"][rows.frame["multiplier"] != 1]):
        is_read = any(value.role == "register" for value in rows.chosen.energy)
        columns["multiplied"] = pa.array((frame["id"].isin(ids) & is_read).to_numpy())
    if frame["timed"].any():
        columns["timed"] = pa.array(frame["timed"].to_numpy(bool))
    return pa.table(columns | {"line": frame["line"].to_numpy(np.int64)})


def _meter_table(rows: Rows, frame: pd.DataFrame) -> pa.Table:
    """Return a row for each spell of a meter's bills at one unit, dated by them."""
    frame = frame.sort_values(["id", "end", "place"]).drop_duplicates(["id", "end"]).reset_index(drop=True)
    if frame["start"].isna().any():
        starts = pd.Series(since_previous(frame["id"], frame["end"], frame["energy"]))
        frame["start"] = frame["start"].fillna(starts).fillna(frame["end"] - 31)
    spell = (frame[["id", "place"]].diff() != 0).any(axis=1).cumsum()
    spells = frame.groupby(spell).agg(
        {"id": "first", "place": "first", "start": "min", "end": "max", "line": "min"}
    )
    names = pa.array(rows.names)
    return pa.table(
        {
            "meter_id": names.take(spells["id"].to_numpy()),
            "unit_id": names.take(spells["place"].to_numpy()),
            "connected_on": _dates(spells["start"]),
            "disconnected_on": _dates(spells["end"]),
            "line": spells["line"].to_numpy(np.int64),
        }
    )

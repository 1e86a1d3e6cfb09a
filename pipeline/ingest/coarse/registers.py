"""Energy that accumulates, as on a meter's dial. Rows are sorted by `series` and `end`."""

import numpy as np
import pandas as pd

from pipeline.arrays import Integers
from pipeline.ingest.coarse.fields import Fields, Value
from pipeline.ingest.contract import show

_NO_SEASONS = 9  # consumption that rises so many times running, and never falls, is not consumption


def differenced(fields: Fields, rows: pd.DataFrame, value: Value) -> tuple[pd.DataFrame, Integers]:
    """Return the rows with the energy since the reading before, and the ids whose register fell."""
    read = rows[rows["energy"].notna()]
    before = read.groupby("series")[["end", "energy"]].shift()
    change = read["energy"] - before["energy"]
    if change.isna().all():
        raise fields.source.error(
            f"column {show(value.title)} is a register, but no id has two readings to take the difference of. "
            "Put successive readings in one file, or give the energy of each period."
        )
    fell = change < 0
    if fell.sum() > max(1, (change > 0).sum() / 3):
        raise fields.source.error(
            f"column {show(value.title)} is named like a register, but often falls. If it is the energy of each "
            f"period, say so. {fields.columns.remedy((value.title, 'energy_kwh'))}"
        )
    fields.table.description.note(f"column {show(value.title)} is a register: energy is its rise")
    # After a stray low reading, the rise back is no consumption either.
    rebound = fell.shift(fill_value=False) & (read["energy"] >= before["energy"].shift())
    periods = read.assign(start=before["end"], energy=change * read["multiplier"], peak=np.nan)
    peaks = rows[rows["peak"].notna()].assign(energy=np.nan)
    return pd.concat([periods[(change >= 0) & ~rebound], peaks]), read["id"][fell].to_numpy()


def only_rising(fields: Fields, rows: pd.DataFrame, value: Value) -> Integers:
    """Return the ids whose consumption looks like a register. Refuse a file of them whose header leaves doubt."""
    rows = rows[rows["energy"].notna() & ~(rows["end"] - rows["start"] > 300)]  # years do grow steadily
    change = rows.groupby("series")["energy"].diff()
    each = rows.assign(rises=change > 0, falls=change < 0).groupby("series")
    counts = each.agg(id=("id", "first"), rises=("rises", "sum"), falls=("falls", "sum"))
    rises, falls = counts["rises"].sum(), counts["falls"].sum()
    if rises < 2 or falls * 10 > rises:
        return counts["id"][(counts["rises"] > _NO_SEASONS + 1) & (counts["falls"] == 0)].to_numpy()
    run = counts["rises"][counts["rises"] > 0].median()
    towering = (rows["energy"] / change)[change > 0].median() > 20
    if not (run >= _NO_SEASONS or (towering and (run > 1 or rises >= 20)) or (run > 1 and rises >= 20)):
        return np.zeros(0, np.int64)
    if value.mapped or (value.title == "energy_kwh" and run < _NO_SEASONS):
        return counts["id"][counts["rises"] > 0].to_numpy()
    raise fields.source.error(
        f'column {show(value.title)} only rises, as a meter\'s register does. Map it to "register_kwh" to take '
        'its differences, or to "energy_kwh" if it is the energy of each period. '
        + fields.columns.remedy((value.title, "register_kwh"))
    )

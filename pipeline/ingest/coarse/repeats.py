"""Several rows for one id and period: repeats, clashes, tariffs and customers.

A `series` is one id's rows of one tariff and one customer.
"""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrays import Flags
from pipeline.ingest.cells.values import text
from pipeline.ingest.coarse.fields import Fields
from pipeline.ingest.coarse.flows import words
from pipeline.ingest.contract import show
from pipeline.ingest.files.table import cells_at
from pipeline.warehouse.coarse.calendar import key, overlapping, unkey
from pipeline.warehouse.coarse.energy import LONG_DAYS

# Rows that differ in these are versions of one bill, or only differ as their energy does.
_NO_PART = re.compile(r"cost|price|amount|charge|invoice|\bbill|status|version|revis|date|time|kw|kva|\$")
_NO_PART_CELL = r"(?i)^-?\d+[.,]\d+$|estimat|actual|cancel|rebill"
_OF_CUSTOMERS = re.compile(r"cust|client|account|acct|name|addr|meter|serial|premis|house|flat|户")


def without_repeats(fields: Fields, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows sorted by series and end, with each true repeat once."""
    rows = rows.iloc[np.argsort(key(rows["series"], rows["end"]), kind="stable")]
    if (np.diff(key(rows["series"], rows["end"])) == 0).any():
        repeated = rows.duplicated(["series", "start", "end", "energy", "peak"])
        if repeated.any():
            fields.table.description.note(f"{repeated.sum():,} repeated rows count once")
        return rows[~repeated]
    return rows


def clashing(rows: pd.DataFrame) -> Flags:
    """Return the rows that share days with another of their series. Of peaks, the highest counts."""
    found = np.zeros(len(rows), bool)
    start, energy = rows["start"].fillna(rows["end"] - 1), rows["energy"].notna().to_numpy()
    series = rows["series"] * 2 + (rows["end"] - start > LONG_DAYS)
    found[energy] = overlapping(series[energy], start[energy], rows["end"][energy])
    return found


def how_to_tell_apart(fields: Fields, rows: pd.DataFrame, unused: list[int]) -> str:
    """Return the advice for these rows of one id and period: to map the column in which they differ."""
    rows, found = rows[:2000].drop_duplicates("line"), []
    lines = pa.array(rows["line"].to_numpy())
    parts = [batch.filter(pc.is_in(batch["line"], lines)) for batch in fields.table.rescan()]
    batch, periods = pa.concat_batches(parts), rows.set_index("line")[["series", "end"]]
    for position in unused:
        cells = pd.Series(text(cells_at(batch, position)).to_pylist(), batch["line"].to_numpy(), str).fillna(
            ""
        )
        told = len(periods.assign(cell=cells).drop_duplicates())
        title = fields.others[position]
        is_part = not (_NO_PART.search(words(title)) or cells.str.contains(_NO_PART_CELL).any())
        if is_part and told > len(periods.drop_duplicates()):
            found.append((-told, cells.nunique(), title))
    free = [name for name in ("tariff", "customer", "direction") if name not in fields.at]
    if not found or not free:
        return "No column tells them apart. Add one of ids, meters or tariffs, or remove the rows that are wrong."
    title = min(found)[2]
    if not fields.id_name:
        return f"They differ in {show(title)}. If it holds the ids, say so. {fields.columns.remedy((title, 'unit_id'))}"
    name = "customer" if "customer" in free and _OF_CUSTOMERS.search(words(title)) else free[0]
    return f"They differ in {show(title)}. If they are to be added up, say so. {fields.columns.remedy((title, name))}"


def summed(fields: Fields, rows: pd.DataFrame) -> pd.DataFrame:
    """Return one row for each id and period, from those of its tariffs and customers."""
    period = ["id", "start", "end"]
    if rows["total"].any() or rows["net"].any():
        rows = rows.assign(energy=rows["energy"].where(_counted(rows)))
    groups = rows.groupby(period, dropna=False)
    found = groups.agg(peak=("peak", "max"), timed=("timed", "any"), line=("line", "min"))
    found = found.assign(energy=groups["energy"].sum(min_count=1)).reset_index()
    spans = found[found["energy"].notna() & found["start"].notna()]
    staggered = spans["id"][overlapping(spans["id"], spans["start"], spans["end"])]
    if staggered.empty:
        return found
    bills = rows[rows["id"].isin(staggered) & rows["energy"].notna() & rows["start"].notna()]
    found = found.assign(energy=found["energy"].where(~found["id"].isin(staggered)))
    return pd.concat([found, _by_day(fields, bills)], ignore_index=True)


def _counted(rows: pd.DataFrame) -> "pd.Series[bool]":
    """Mark the rows to add up. A net row stands for all beside it, and a total for the tariffs of its direction."""

    def within(values: "pd.Series[float]", *more: str) -> "pd.Series[float]":
        keys = [rows[name] for name in ("id", "start", "end", "customer", *more)]
        return values.groupby(keys, dropna=False).transform("sum")

    energy, known = rows["energy"], rows["energy"].notna()
    part = ~rows["total"] & ~rows["net"]
    sent, drawn = (within(energy.where(part & side)) for side in (rows["export"], ~rows["export"]))
    # A total that already counts the export, with either sign, gives way to its parts.
    both_ways = (sent != 0) & (
        np.isclose(energy, drawn + sent, atol=1) | np.isclose(energy, drawn - sent, atol=1)
    )
    total = rows["total"] & known & ~(both_ways & ~rows["export"])
    counted = total.where(within(total * 1.0, "export") > 0, part)
    return (rows["net"] & known).where(within((rows["net"] & known) * 1.0) > 0, counted)


def _by_day(fields: Fields, bills: pd.DataFrame) -> pd.DataFrame:
    """Add up bills of different periods, over the days that every billing cycle has reached."""
    days = bills["end"] - bills["start"]
    edges, place = np.unique([key(bills["id"], bills[e]) for e in ("start", "end")], return_inverse=True)
    rate = (bills["energy"] / days).to_numpy()
    (ids, day), place = unkey(edges), place.ravel()
    total = pd.Series(np.bincount(place, np.append(rate, -rate))).groupby(ids).cumsum().to_numpy()
    running = np.cumsum(np.bincount(place, np.repeat([1, -1], len(rate))))[:-1] > 0
    pieces = pd.DataFrame(
        {"id": ids[:-1], "start": day[:-1], "end": day[1:], "energy": total[:-1] * np.diff(day)}
    )
    pieces = pieces[running]

    usual = days.groupby(bills["id"]).transform("median")
    full = bills.assign(usual=usual)[days >= 0.8 * usual]  # not the bills of those who move in or out
    spans = full.groupby(["id", "series"]).agg({"start": "min", "end": "max", "usual": "first"})
    each = spans.groupby("id")
    first = spans["start"].where(spans["start"] < each["start"].transform("min") + 0.9 * spans["usual"])
    last = spans["end"].where(spans["end"] > each["end"].transform("max") - 0.9 * spans["usual"])
    kept = pieces[
        (pieces["start"] >= pieces["id"].map(first.groupby("id").max()))
        & (pieces["end"] <= pieces["id"].map(last.groupby("id").min()))
    ]
    if (kept["end"] - kept["start"]).sum() * 2 < (pieces["end"] - pieces["start"]).sum():
        raise fields.source.error(
            "has customers who are billed over different periods, and too few days that all of them cover. "
            "Add a column meter_id, or put a year of bills in one file."
        )
    fields.table.description.note("bills of different periods are added by day, where every cycle has one")
    return kept.assign(peak=np.nan, timed=False, line=kept["id"].map(bills.groupby("id")["line"].min()))

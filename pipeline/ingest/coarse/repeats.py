"""Several rows for one id and period: repeats, clashes, tariffs and customers.

A `series` is one id's rows of one tariff and one customer.
"""

import numpy as np
import pandas as pd

from pipeline.arrays import Flags
from pipeline.ingest.coarse.fields import Fields
from pipeline.warehouse.coarse.calendar import key, overlapping, unkey
from pipeline.warehouse.coarse.energy import LONG_DAYS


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


def summed(fields: Fields, rows: pd.DataFrame) -> pd.DataFrame:
    """Return one row for each id and period, from those of its tariffs and customers."""
    period = ["id", "start", "end"]
    if rows["total"].any():  # a row of the total stands for the tariffs beside it
        totalled = (rows["total"] & rows["energy"].notna()).groupby(
            [rows[name] for name in (*period, "customer")], dropna=False
        )
        rows = rows.assign(energy=rows["energy"].where(rows["total"] | ~totalled.transform("any")))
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

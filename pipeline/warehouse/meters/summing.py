"""Sums chosen months of chosen sites, and stores them.

A month depends on its own readings and, for a meter that is hardly read in it, on one other month: the
latest earlier one, else the first in which an export of a week or more has it. So a night changes no
earlier month.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pipeline.arrays import Float64
from pipeline.model.history.calendar import month_start_hour
from pipeline.warehouse.database import Connection
from pipeline.warehouse.meters.links import ALWAYS
from pipeline.warehouse.meters.queries import registered, select
from pipeline.warehouse.meters.site_month import Link, SiteMonth
from pipeline.warehouse.meters.stored import Piece, StoredReadings, stored_readings
from pipeline.warehouse.meters.usual_load import average_meter, carried_over, from_bills
from pipeline.warehouse.write import block_digest

EXPORT_HOURS = 168  # a block this long is no night's
_DAY_HOURS = 24
_ROWS_A_WRITE = 4096
KEY = ["site", "month"]


@dataclass(frozen=True)
class Summing:
    con: Connection
    links: pd.DataFrame  # as link_meters gives them, with `link`, `site` and `row` numbered
    bills: pd.DataFrame  # sql/meters/bills.sql, with the `link` of each
    timezone: str
    power_factor: float

    def pieces(self, name: str, links: pd.DataFrame, since: int = -ALWAYS, **more: Any) -> pd.DataFrame:
        """Return the result of a statement over the pieces of these links."""
        with registered(self.con, links=links[["meter_id", "link", "site", "from_hour", "to_hour"]]):
            return select(self.con, name, **{"since": since, "first_file": 0} | more)

    def store(self, wanted: pd.DataFrame) -> None:
        """Add these months of these sites, where they have readings, to `meter_sums` and `summed_months`."""
        pieces = self._pieces_of(wanted)
        if pieces.empty:
            return
        lenders = self._lenders(pieces)
        lent = lenders.dropna().astype(int)[["site", "lender"]].set_axis(KEY, axis=1).drop_duplicates()
        others = lent.merge(wanted[KEY], how="left", indicator=True).query("_merge == 'left_only'")
        if len(others):
            pieces = pd.concat([pieces, self._pieces_of(others)]).sort_values(KEY, kind="stable")
        thin: dict[tuple[int, int], dict[int, float]] = defaultdict(dict)
        for site, month, link, lender in lenders[[*KEY, "link", "lender"]].itertuples(index=False):
            thin[site, month][link] = lender
        own = set(zip(wanted["site"].tolist(), wanted["month"].tolist(), strict=True))
        links, bills = self.links.groupby("site").indices, self._bills_by_link(lenders)
        all_links = list(map(Link._make, self.links[list(Link._fields)].itertuples(index=False)))
        site_ids, rows = self.links["site_id"].tolist(), _Rows(self.con)
        columns = pieces[["month", "file_id", *Piece._fields]].to_numpy(np.int64)
        with stored_readings(self.con, pieces) as readings:
            for number, places in pieces.groupby("site").indices.items():
                site = _Site(
                    self, {link: all_links[link] for link in links[number].tolist()}, readings, bills
                )
                files = defaultdict(set)
                for month, file_id, *piece in columns[places].tolist():
                    site.pieces[month].append(Piece(*piece))
                    files[month].add(file_id)
                for month in (month for month in site.pieces if (number, month) in own):
                    lacking = thin.get((number, month), {})
                    about = {"month": month, "file_ids": sorted(files[month]), "borrows": bool(lacking)}
                    rows.add(site_ids[links[number][0]], about, site, lacking)
        rows.write()

    def _pieces_of(self, wanted: pd.DataFrame) -> pd.DataFrame:
        links = self.links[self.links["site"].isin(wanted["site"])]
        since = month_start_hour(int(wanted["month"].min()), self.timezone)
        with registered(self.con, wanted=wanted[KEY]):
            return self.pieces("pieces_of_months", links, since)

    def _lenders(self, pieces: pd.DataFrame) -> pd.DataFrame:
        """Return each `link` that is hardly read in a month, and the month that knows it better (NaN: none)."""
        read = pieces.groupby([*KEY, "link"], as_index=False)[["hours"]].sum()
        most = read.groupby(KEY, as_index=False)[["hours"]].max().rename(columns={"hours": "most"})
        for name, later in (("first_hour", 0), ("end_hour", 1)):
            most[name] = [month_start_hour(month + later, self.timezone) for month in most["month"].tolist()]
        rows = most.merge(self.links[["site", "link", "from_hour", "to_hour"]][~self.links["is_whole"]])
        rows = rows.merge(read, how="left").fillna({"hours": 0})
        connected = rows[["end_hour", "to_hour"]].min(axis=1) - rows[["first_hour", "from_hour"]].max(axis=1)
        enough = np.minimum(np.minimum(connected, rows["most"]) / 2, EXPORT_HOURS)
        thin = rows[rows["hours"] < enough][[*KEY, "link"]].astype(np.int64).sort_values("month")
        if thin.empty:
            return thin.assign(lender=np.nan)
        known = self.pieces("months_read", self.links.iloc[thin["link"].unique()]).astype(np.int64)
        known = known.assign(lender=known["month"]).sort_values("month")

        def nearest(rows: "pd.Series[bool]", direction: Any) -> "pd.Series[float]":
            return pd.merge_asof(
                thin, known[rows], on="month", by="link", direction=direction, allow_exact_matches=False
            )["lender"]

        lender = (
            nearest(known["hours"] >= EXPORT_HOURS, "backward")
            .fillna(nearest(known["block_hours"] >= EXPORT_HOURS, "forward"))
            .fillna(nearest(known["hours"] >= _DAY_HOURS, "backward"))
        )
        return thin.assign(lender=lender.to_numpy(float))

    def _bills_by_link(self, lenders: pd.DataFrame) -> dict[Any, Float64]:
        bills = self.bills[self.bills["link"].isin(lenders["link"][lenders["lender"].isna()])]
        values = bills[["first_hour", "end_hour", "mean_kw"]].to_numpy(float)
        return {link: values[places] for link, places in bills.groupby("link").indices.items()}


class _Site:
    def __init__(
        self, summing: Summing, links: dict[int, Link], readings: StoredReadings, bills: dict[Any, Float64]
    ) -> None:
        self._summing, self._links, self._readings, self._bills = summing, links, readings, bills
        self.pieces: dict[int, list[Piece]] = defaultdict(list)
        self._usual: dict[tuple[int, int], Float64] = {}

    def month(self, month: int, least_hours: int = 0) -> SiteMonth:
        first, end = (month_start_hour(each, self._summing.timezone) for each in (month, month + 1))
        pieces = [piece for piece in self.pieces[month] if piece.block_hours >= least_hours]
        return SiteMonth(first, end, self._links, pieces, self._readings, self._summing.power_factor)

    def complete(self, month: int, thin: dict[int, float], fitted: Float64) -> Float64:
        """Return the usual loads, with those of the thinly read links from other months, bills or the average."""
        usual, sound = fitted.copy(), fitted.copy()
        sound[:, [self._links[link].row for link in thin]] = np.nan
        for link, lender in sorted(thin.items()):
            row = self._links[link].row
            if lender == lender:
                key = int(lender), EXPORT_HOURS if lender > month else 0
                if key not in self._usual:
                    self._usual[key] = self.month(*key).usual()
                if not np.isnan(self._usual[key][0, row, 0]):
                    usual[:, row] = carried_over(self._usual[key], sound)[:, row]
            elif link in self._bills and np.isnan(usual[0, row, 0]):
                mean_kw = _billed_kw(self._bills[link], month) * self._links[link].multiplier
                usual[:, row] = from_bills(mean_kw, fitted)
        return np.where(np.isnan(usual), average_meter(usual)[:, None], usual)


def _billed_kw(bills: Float64, month: int) -> float:
    """Return the mean power of the bills that overlap a month, else of the nearest."""
    first, end = month_start_hour(month, "UTC"), month_start_hour(month + 1, "UTC")
    overlap = np.minimum(bills[:, 1], end) - np.maximum(bills[:, 0], first)
    if overlap.max() <= 0:
        return float(bills[overlap.argmax(), 2])
    return float(np.average(bills[:, 2], weights=overlap.clip(0)))


class _Rows:
    """Rows on their way into the two tables."""

    def __init__(self, con: Connection) -> None:
        self._con = con
        self._rows: dict[str, list[dict[str, Any]]] = {"meter_sums": [], "summed_months": []}

    def add(self, site_id: str, about: dict[str, Any], site: _Site, thin: dict[int, float]) -> None:
        month = site.month(about["month"])
        for quantity, values in month.hourly(partial(site.complete, about["month"], thin)):
            if len(known := np.flatnonzero(~np.isnan(values))):
                first, readings = month.first_hour + int(known[0]), values[known[0] : known[-1] + 1]
                digest = np.frombuffer(block_digest(quantity, first, readings), "<u8")[0]
                self._rows["meter_sums"].append(
                    {"unit_id": site_id, "quantity": quantity, "first_hour": first, "hours": len(known)}
                    | {
                        "last_hour": first + len(readings) - 1,
                        "digest": digest,
                        "readings": readings.tobytes(),
                    }
                )
        read = month.read_hours()
        hours: list[int | None] = [*(month.first_hour + np.flatnonzero(read)).tolist()] or [None]
        self._rows["summed_months"].append(
            {"site_id": site_id, "first_hour": month.first_hour, "end_hour": month.end_hour, **about}
            | {"first_read": hours[0], "last_read": hours[-1], "read_hours": read.reshape(-1, 24).sum(axis=1)}
        )
        if len(self._rows["summed_months"]) >= _ROWS_A_WRITE:
            self.write()

    def write(self) -> None:
        for table, rows in self._rows.items():
            if rows:
                with registered(self._con, incoming=pa.Table.from_pylist(rows)):
                    self._con.execute(f"INSERT INTO {table} BY NAME FROM incoming")
                rows.clear()

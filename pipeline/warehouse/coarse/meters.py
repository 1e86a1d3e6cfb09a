"""Sums the bills of customers' meters at each site, making up for those that are missing."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.arrays import Flags, Float64, Integers
from pipeline.warehouse.coarse.calendar import first_day, key, month_of, spread, unkey
from pipeline.warehouse.coarse.energy import HALF, by_month

_LEAST_SHARE = 0.1  # of a site's usual energy; less says too little of the rest
_FIT_ROUNDS = 30


@dataclass(frozen=True)
class MeterSums:
    months: pd.DataFrame  # `site`, `month`, the net `kw`, and whether it is mostly from `long` periods
    coverage: "pd.Series[float]"  # by site
    unconnected: Integers  # the meters with a bill wholly outside their connections


def sum_meters(bills: pd.DataFrame, links: pd.DataFrame) -> MeterSums:
    """`bills` are periods whose series is a meter. `links` has `meter`, `site`, `on`, `off` and `multiplier`."""
    links = links.sort_values(["site", "meter", "on"], ignore_index=True)
    joined = bills.reset_index(drop=True).reset_index(names="bill")
    joined = joined.merge(links.reset_index(names="link"), left_on="series", right_on="meter")
    joined = joined.assign(
        series=joined["link"],
        start=np.maximum(joined["start"], joined["on"]),
        end=np.minimum(joined["end"], joined["off"]),
        kw=joined["kw"] * np.where(joined["multiplied"], np.sign(joined["multiplier"]), joined["multiplier"]),
    )
    joined = joined[joined["end"] > joined["start"]]
    used = np.zeros(len(bills), bool)
    used[joined["bill"]] = True
    grid = _connected_months(joined, links[links["multiplier"] != 0])
    link, month, kw = (grid[name].to_numpy() for name in ("link", "month", "kw"))
    site, billed = links["site"].to_numpy()[link], ~np.isnan(kw)
    keys, cell = np.unique(key(site, month), return_inverse=True)
    sites, months = unkey(keys)

    usual, level = _usual(link, cell, kw, len(links), len(keys))
    known = ~np.isnan(usual)
    average = pd.Series(usual).groupby(links["site"]).transform("mean") * np.sign(links["multiplier"])
    weight = grid["share"].to_numpy() * np.nan_to_num(np.abs(usual))[link]
    filled = np.where(billed, kw, np.where(known, usual, average)[link] * level[cell]) * grid["share"]

    def total(values: Float64 | Flags) -> Float64:
        return np.bincount(cell, values, len(keys)).astype(np.float64)

    enough = (total(billed) > 0) & (total(weight * billed) >= _LEAST_SHARE * total(weight))
    long = total(weight * grid["long"].to_numpy()) * 2 > total(weight * billed)
    last = pd.Series(np.where(enough, months, np.nan)).groupby(sites).transform("max").to_numpy()[cell]
    recent = (month <= last) & (month > last - 12)
    return MeterSums(
        pd.DataFrame({"site": sites, "month": months, "kw": total(filled), "long": long})[enough],
        pd.Series(billed[recent]).groupby(site[recent]).mean(),
        np.unique(bills["series"].to_numpy()[~used]),
    )


def _connected_months(bills: pd.DataFrame, links: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each link and month of its site's bills: the `share` connected, and `kw` if billed."""
    spans = bills.groupby("site").agg(start=("start", "min"), end=("end", "max"))
    links = links.join(spans, on="site", how="inner").sort_index()
    on, off = links["on"].to_numpy(), links["off"].to_numpy()
    row, month = spread(
        month_of(np.maximum(on, links["start"])), month_of(np.minimum(off, links["end"]) - 1) + 1
    )
    days = np.minimum(off[row], first_day(month + 1)) - np.maximum(on[row], first_day(month))
    link, month, days = links.index.to_numpy()[row][days > 0], month[days > 0], days[days > 0]
    keys, kw, long = key(link, month), np.full(len(link), np.nan), np.zeros(len(link), bool)
    for is_long in (True, False):  # a month's own bill comes last, and so wins
        months = by_month(bills[(bills["long"] == is_long) & (bills["multiplier"] != 0)])
        place = np.searchsorted(keys, key(months["series"], months["month"]))
        counts = months["days"].to_numpy() >= HALF * days[place]
        kw[place[counts]], long[place[counts]] = months["kw"][counts], is_long
    share = days / (first_day(month + 1) - first_day(month))
    grid = pd.DataFrame({"link": link, "month": month, "share": share, "kw": kw, "long": long})
    # The months that bills only touch, before the first and after the last, are not missing ones.
    billed = pd.Series(np.where(np.isnan(kw), np.nan, month)).groupby(links["site"].loc[link].to_numpy())
    return grid[(month >= billed.transform("min")) & (month <= billed.transform("max"))]


def _usual(link: Integers, cell: Integers, kw: Float64, links: int, cells: int) -> tuple[Float64, Float64]:
    """Fit each bill as its meter's usual power times its site's level in that month, and return the two.

    A plain mean would overrate a meter that was billed in the heavy season alone.
    """
    billed = ~np.isnan(kw)
    link, cell, kw = link[billed], cell[billed], kw[billed]
    of_link, of_cell = np.bincount(link, np.abs(kw), links), np.bincount(cell, np.abs(kw), cells)
    level = np.ones(cells)
    for _ in range(1 if billed.all() else _FIT_ROUNDS):
        size = of_link / np.maximum(np.bincount(link, level[cell], links), 1e-12)
        expected = np.bincount(cell, size[link], cells)
        level = np.divide(of_cell, expected, out=np.ones(cells), where=expected > 0)
    usual = np.bincount(link, kw, links) / np.maximum(np.bincount(link, level[cell], links), 1e-12)
    return np.where(np.bincount(link, minlength=links) > 0, usual, np.nan), level

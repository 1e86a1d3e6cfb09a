"""Joins the stored energy and peak readings to their sites."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pipeline.warehouse.coarse.calendar import first_day, key, month_of, since_previous, spread, whole_months
from pipeline.warehouse.coarse.energy import HALF, by_month, latest
from pipeline.warehouse.coarse.exchanges import with_exchanges
from pipeline.warehouse.coarse.meters import sum_meters
from pipeline.warehouse.coarse.peaks import peak_periods
from pipeline.warehouse.database import Connection, statement
from pipeline.warehouse.meters.connections import connections
from pipeline.warnings.coarse import (
    COARSE_CUSTOMER_PEAKS,
    COARSE_IDS_ADDED,
    COARSE_IDS_UNKNOWN,
    COARSE_METERS_MADE_UP,
    COARSE_METERS_UNMAPPED,
    COARSE_NET_EXPORT,
    COARSE_TOO_SHORT,
)
from pipeline.warnings.meters import METERS_EXCHANGED
from pipeline.warnings.types import RunWarning, WarningType
from pipeline.wording import counted, first_few

_COLUMNS = {"site_id": "str", "first_month": "int64", "end_month": "int64", "mean_kw": "f8", "peak_kva": "f8"}
_LOW_COVERAGE = 0.8
_SITES_AT_ONCE = 4096
_OPEN_DAYS = 100_000  # before and after any date that a file can hold


@dataclass(frozen=True)
class CoarseLoad:
    """`periods` has `site_id`, `first_month`, `end_month`, `mean_kw` and `peak_kva`, sorted by those.

    Months count from January 1970, and `end_month` is the one after the last. A row has either a mean or a
    peak, and NaN for the other. A longer row may span months that also have rows of their own.
    """

    periods: pd.DataFrame
    coverage: dict[str, float] = field(default_factory=dict)  # of the sites whose energy comes from meters
    warnings: list[RunWarning] = field(default_factory=list)


def read_coarse_load(
    con: Connection, sites_by_id: Mapping[str, str], *, power_factor: float, as_of: date
) -> CoarseLoad:
    """Return what was known of each site by the as-of date."""
    if con.execute(statement("warehouse/has_coarse_load")).fetchall() == [(False,)]:
        return CoarseLoad(pd.DataFrame(columns=list(_COLUMNS)).astype(_COLUMNS))
    query = con.sql(statement("warehouse/coarse_load"), params={"power_factor": power_factor})
    rows, links = query.to_arrow_table().to_pandas(), connections(con, sites_by_id)
    sites, today = pd.Index(sorted(set(sites_by_id.values()))), (as_of - date(1970, 1, 1)).days
    codes, ids = pd.factorize(pd.concat([rows["id"], links["meter_id"].astype("str")]), sort=True)
    rows["id"], links = codes[: len(rows)], _numbered(links, codes[len(rows) :], sites)
    warnings: list[RunWarning] = []

    def warn(warning: WarningType, names: "pd.Index[str]", places: ArrayLike, noun: str) -> None:
        if len(found := names[np.unique(np.asarray(places, np.int64))]):
            warnings.append(warning(count=counted(len(found), noun), ids=first_few(found)))

    site = sites.get_indexer(ids.map(lambda name: sites_by_id.get(name, "")))[rows["id"]]
    mapped = rows["id"].isin(links["meter"]) & (rows["is_meter"] | (site < 0))
    rows = rows.assign(site=np.where(mapped, -1, site))
    own, metered, lost = rows[rows["site"] >= 0], rows[mapped], rows[~mapped & (site < 0)]
    lost = lost[lost["end"] <= today]
    del rows, site  # years of a fleet's bills are the most memory that a run takes at once

    peaks, with_own, own = own[own["peak_kva"].notna()], own["site"].unique(), _periods(own, today)
    energy, added = _own_energy(own)
    del own
    bills = latest(_periods(metered, today).drop(columns="site"))
    links, exchanged = with_exchanges(_from_whole_months(links), bills)
    sums = sum_meters(bills, links)
    rivals = energy[energy["site"].isin(sums.months["site"])]
    row, month = spread(rivals["first_month"], rivals["end_month"])
    beaten = np.isin(
        key(sums.months["site"], sums.months["month"]), key(rivals["site"].to_numpy()[row], month)
    )
    summed = _join_long_months(sums.months[~beaten])
    coverage = sums.coverage[sums.coverage.index.isin(summed["site"])]
    found = pd.concat([energy, summed, peak_periods(peaks, today)], ignore_index=True)

    if exchanged:
        pairs = (f"{ids[old]!r} by {ids[new]!r}" for old, new in exchanged)
        warnings.append(METERS_EXCHANGED(pairs=first_few(pairs, 5)))
    warn(COARSE_IDS_UNKNOWN, ids, lost["id"][~lost["is_meter"]], "id")
    warn(COARSE_METERS_UNMAPPED, ids, np.append(lost["id"][lost["is_meter"]], sums.unconnected), "meter")
    warn(COARSE_METERS_MADE_UP, sites, coverage.index[coverage < _LOW_COVERAGE], "site")
    warn(COARSE_CUSTOMER_PEAKS, ids, metered["id"][metered["peak_kva"].notna()], "meter")
    warn(COARSE_IDS_ADDED, sites, added, "site")
    warn(COARSE_NET_EXPORT, sites, found["site"][found["kw"] < 0], "site")
    billed = links["site"][links["meter"].isin(metered["id"][metered["kwh"].notna()])]
    warn(COARSE_TOO_SHORT, sites, np.setdiff1d(np.append(with_own, billed), found["site"]), "site")

    found = found.assign(mean_kw=found["kw"].abs()).sort_values(
        ["site", *list(_COLUMNS)[1:]], ignore_index=True
    )
    periods = found.assign(site_id=sites[found["site"]])[list(_COLUMNS)].astype(_COLUMNS)
    return CoarseLoad(periods, dict(zip(sites[coverage.index], coverage.tolist(), strict=True)), warnings)


def _numbered(links: pd.DataFrame, meters: ArrayLike, sites: "pd.Index[str]") -> pd.DataFrame:
    def days(name: str, open_end: int) -> ArrayLike:
        dates = pd.to_datetime(links[name]).to_numpy().astype("M8[D]")
        return np.where(np.isnat(dates), open_end, dates.astype(np.int64))

    return pd.DataFrame(
        {
            "meter": meters,
            "site": sites.get_indexer(pd.Index(links["site_id"])),
            "on": days("connected_on", -_OPEN_DAYS),
            "off": days("disconnected_on", _OPEN_DAYS),
            "multiplier": links["multiplier"].to_numpy(np.float64),
            "is_listed": links["is_listed"].to_numpy(bool),
        }
    )


def _from_whole_months(links: pd.DataFrame) -> pd.DataFrame:
    """A site's first bills may start in mid-month, but the meters that they alone place were there before."""
    seen = links[~links["is_listed"]]
    month = pd.Series(month_of(seen["on"]), seen.index)
    first = month[(month == month.groupby(seen["site"]).transform("min")) & ~seen["meter"].duplicated()]
    links = links.copy()
    links.loc[first.index, "on"] = first_day(first)
    return links


def _periods(rows: pd.DataFrame, today: int) -> pd.DataFrame:
    """Return the periods of energy that have ended, each with its start, and its id as the series."""
    rows = rows[rows["kwh"].notna() & (rows["end"] <= today)]
    if (dated := rows["start"].isna()).any():
        read = rows[dated].sort_values(["sequence", "kwh"], ascending=False)
        read = read.assign(start=since_previous(read["id"], read["end"], read["kwh"]))
        rows = pd.concat([rows[~dated], read.dropna(subset="start")])
    rows = rows.assign(series=rows["id"], kw=rows["kwh"] / (24 * (rows["end"] - rows["start"])))
    return rows[["series", "site", "start", "end", "kw", "multiplied", "sequence"]].astype(
        {"start": np.int64}
    )


def _own_energy(periods: pd.DataFrame) -> tuple[pd.DataFrame, ArrayLike]:
    """Return the rows of the sites' own energy, and the sites at which several ids were added up."""
    together = periods.groupby(periods["site"].to_numpy() // _SITES_AT_ONCE).indices.values()
    parts = [_of_sites(periods.take(rows)) for rows in together] or [_of_sites(periods)]
    return pd.concat([rows for rows, _ in parts]), pd.concat([added for _, added in parts])


def _of_sites(periods: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    # In the month of a change, the old unit and the new each have a part of the site's energy.
    same = ["site", "sequence", "start", "end"]
    shared = periods.groupby("site")["series"].transform("nunique") > 1
    parts = periods[shared].groupby([*same, "series"], as_index=False)[["kw"]].max()
    parts = parts.groupby(same, as_index=False).agg(kw=("kw", "sum"), ids=("kw", "size"))
    periods = pd.concat([periods[~shared], parts], ignore_index=True)[[*same, "kw"]]
    periods = latest(periods.rename(columns={"site": "series"}))
    months, long = by_month(periods[~periods["long"]]), periods[periods["long"]]
    months = months[months["days"] >= HALF * (first_day(months["month"] + 1) - first_day(months["month"]))]
    long = long[long["end"] - long["start"] >= 28]  # not the slivers that a later file leaves
    first, end = whole_months(long["start"], long["end"])
    found = pd.concat(
        [
            months.assign(first_month=months["month"], end_month=months["month"] + 1),
            long.assign(first_month=first, end_month=end),
        ]
    ).rename(columns={"series": "site"})
    return found[["site", "first_month", "end_month", "kw"]], parts["site"][parts["ids"] > 1]


def _join_long_months(months: pd.DataFrame) -> pd.DataFrame:
    """Yearly bills say nothing of the seasons, so their months are joined again, a year at a time."""
    months = months.assign(first_month=months["month"], end_month=months["month"] + 1)
    long = months[months["long"]]
    run = np.cumsum(np.diff(key(long["site"], long["month"]), prepend=0) != 1)
    year = long.groupby(run).cumcount(ascending=False) // 12
    days = first_day(long["end_month"]) - first_day(long["month"])
    years = long.assign(kw=long["kw"] * days, days=days, run=run, year=year).groupby(["run", "year"])
    joined = years.agg(
        {"site": "first", "first_month": "min", "end_month": "max", "kw": "sum", "days": "sum"}
    )
    both = [months[~months["long"]], joined.assign(kw=joined["kw"] / joined["days"])]
    return pd.concat(both, ignore_index=True)[["site", "first_month", "end_month", "kw"]]

"""Keeps the table `meter_sums` up to date."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from pipeline.hourly import EPOCH
from pipeline.model.history.calendar import month_start_hour
from pipeline.warehouse.database import Connection, statement, transaction
from pipeline.warehouse.meters.connections import resolve_map
from pipeline.warehouse.meters.links import day_start_hours, link_meters
from pipeline.warehouse.meters.queries import id_table, registered, select
from pipeline.warehouse.meters.summing import EXPORT_HOURS, KEY, Summing
from pipeline.warnings.meters import METER_COVERAGE_LOW, METERS_STORED_AS_UNITS
from pipeline.warnings.types import RunWarning
from pipeline.wording import counted, first_few

# Raise this when a release sums the same readings differently.
SUMMING_VERSION = 1
LOW_COVERAGE = 0.8
_METER_MONTHS_A_PASS = 150_000


@dataclass(frozen=True)
class MeterSummary:
    """A site whose only meter bears its own ledger id has sums but no coverage: that is measured load."""

    coverage: dict[str, float] = field(default_factory=dict)  # by site, over its last year of readings
    warnings: list[RunWarning] = field(default_factory=list)
    meter_ids: frozenset[str] = frozenset()  # listed in a map: such ids in `load_blocks` are not units


def update_meter_sums(
    con: Connection,
    sites_by_id: Mapping[str, str],
    *,
    timezone: str,
    power_factor: float,
    as_of: date,
    full: bool,
) -> MeterSummary:
    """Return how well the meters cover their sites, after summing whatever has changed."""
    if con.execute(statement("meters/any")).fetchall() == [(False,)]:
        return MeterSummary()
    with transaction(con):
        meter_map = resolve_map(con, sites_by_id)
        listed = set(meter_map.periods["meter_id"][meter_map.periods["is_listed"]]) - sites_by_id.keys()
        with registered(con, listed_meters=id_table(listed)):
            spans = select(con, "spans")
            links, warnings = link_meters(meter_map, spans, sites_by_id, timezone)
            summing = _summing(con, links, timezone, power_factor)
            with registered(con, months=_months(spans, timezone)):
                for wanted in _passes(summing.links, _outdated(summing, full)):
                    summing.store(wanted)
    if file_ids := spans["file_of_units"].dropna().astype(int).unique().tolist():
        files = con.execute("SELECT file FROM files WHERE file_id IN ? ORDER BY file", [file_ids]).fetchall()
        warnings.append(METERS_STORED_AS_UNITS(files=first_few(file for (file,) in files)))
    coverage = _coverage(con, links, int(day_start_hours(pd.Series([(as_of - EPOCH).days]), timezone)[0]))
    if low := sorted((share, site) for site, share in coverage.items() if share < LOW_COVERAGE):
        worst = first_few((f"{site!r}: {share:.0%}" for share, site in low), 5)
        warnings.append(
            METER_COVERAGE_LOW(limit=LOW_COVERAGE, sites=f"{counted(len(low), 'site')} ({worst})")
        )
    return MeterSummary(coverage, warnings, frozenset(listed.intersection(spans["meter_id"])))


def _summing(con: Connection, links: pd.DataFrame, timezone: str, power_factor: float) -> Summing:
    links = links.assign(link=np.arange(len(links)), site=pd.factorize(links["site_id"])[0])
    links["row"] = (~links.duplicated(["site", "meter_id"])).groupby(links["site"]).cumsum() - 1
    bills = select(con, "bills").merge(links[["meter_id", "link", "site"]], on="meter_id")
    return Summing(con, links, bills, timezone, power_factor)


def _months(spans: pd.DataFrame, timezone: str) -> pd.DataFrame:
    hours = np.array([spans["first_read"].min(), spans["last_read"].max()] if len(spans) else [0, 0])
    first, last = hours.astype("datetime64[h]").astype("datetime64[M]").astype(int).tolist()
    starts = [month_start_hour(month, timezone) for month in range(first - 1, last + 3)]
    return pd.DataFrame(
        {"month": range(first - 1, last + 2), "first_hour": starts[:-1], "end_hour": starts[1:]}
    )


def _site_digests(summing: Summing) -> pd.DataFrame:
    """Return a digest of each site's links with the settings, and one of its meters' bills."""
    links, settings = summing.links, (SUMMING_VERSION, summing.timezone, summing.power_factor)
    sites = links[["site", "site_id"]].drop_duplicates(ignore_index=True)
    seed = np.frombuffer(hashlib.blake2b(repr(settings).encode(), digest_size=8).digest(), "<u8")
    for name, rows in (("links", links), ("bills", summing.bills)):
        digests = np.repeat(seed, len(sites))
        hashes = pd.util.hash_pandas_object(rows.drop(columns=["link", "site"]), index=False).to_numpy()
        np.add.at(digests, rows["site"].to_numpy(int), hashes)
        sites[name] = digests
    return sites


def _outdated(summing: Summing, full: bool) -> pd.DataFrame:
    """Drop what no longer holds, record what it is to be made from, and return the months to sum."""
    con, links = summing.con, summing.links
    sites, files = _site_digests(summing), select(con, "file_versions")
    if full:
        for table in ("meter_sums", "summed_months", "summed_sites"):
            con.execute(f"DELETE FROM {table}")
    summed_sites, summed_files = con.table("summed_sites").df(), con.table("summed_files").df()
    same = sites.merge(summed_sites, on=["site_id", "links"], suffixes=("", "_before"))
    same_files = files.merge(summed_files, on=["file_id", "version"])["file_id"]
    if len(sites) == len(summed_sites) == np.sum(same["bills"] == same["bills_before"]) and (
        len(files) == len(summed_files) == len(same_files)
    ):
        return pd.DataFrame(columns=KEY)

    is_same, found = links["site"].isin(same["site"]), []
    if not is_same.all():
        found.append(summing.pieces("touched", links[~is_same], files=None))
    if is_same.any() and (new := sorted(set(files["file_id"]) - set(same_files))):
        found.append(summing.pieces("touched", links[is_same], files=new, first_file=new[0]))
    gone = sorted(set(summed_files["file_id"]) - set(same_files))
    query = "SELECT site_id, month, borrows, list_has_any(file_ids, ?::INTEGER[]) AS lost FROM summed_months"
    months = con.execute(query, [gone]).df().merge(same[["site_id", "site"]], on="site_id", how="left")
    found.append(months[months["lost"]][KEY].dropna().assign(block_hours=EXPORT_HOURS))
    touched = pd.concat(found).astype(np.int64)

    # A night reaches only the months after it that borrow; an export, a loss or a bill may reach any that do.
    since = touched["month"].astype(float).where(touched["block_hours"] < EXPORT_HOURS, -np.inf)
    reach = since.groupby(touched["site"]).min()
    billed = months["site"].isin(same["site"][same["bills"] != same["bills_before"]])
    reached = months["borrows"] & (billed | (months["month"] > months["site"].map(reach)))
    wanted = pd.concat([touched[KEY], months[reached][KEY].astype(np.int64)]).drop_duplicates()

    dropped = pd.concat([months[months["site"].isna()], months.dropna().astype({"site": int}).merge(wanted)])
    if len(dropped):
        with registered(con, dropped=dropped[["site_id", "month"]]):
            con.execute(statement("meters/drop_months"))
    for table, rows in (("summed_sites", sites.drop(columns="site")), ("summed_files", files)):
        with registered(con, incoming=rows):
            con.execute(f"DELETE FROM {table}; INSERT INTO {table} BY NAME FROM incoming")
    return wanted.sort_values(KEY, ignore_index=True)


def _passes(links: pd.DataFrame, wanted: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Yield the months in parts whose lists of blocks fit in memory."""
    if len(wanted):
        meter_months = wanted["site"].map(links["site"].value_counts()).cumsum()
        yield from (part for _, part in wanted.groupby(meter_months // _METER_MONTHS_A_PASS))


def _coverage(con: Connection, links: pd.DataFrame, as_of_hour: int) -> dict[str, float]:
    rows = select(con, "last_year", as_of=as_of_hour).merge(links[~links["is_whole"]], on="site_id")
    hours = rows[["end_hour", "to_hour"]].min(axis=1) - rows[["first_hour", "from_hour"]].max(axis=1)
    shares = rows.groupby("site_id")["read"].first() / hours.clip(lower=0).groupby(rows["site_id"]).sum()
    return {str(site): min(float(share), 1.0) for site, share in shares.items()}

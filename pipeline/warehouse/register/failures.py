"""Merges the failure lists into the units."""

from collections import defaultdict
from dataclasses import fields

import pandas as pd

from pipeline.warehouse import read
from pipeline.warehouse.database import Connection
from pipeline.warehouse.register.failure_records import Findings, Stay
from pipeline.warehouse.register.site_failures import Site
from pipeline.warehouse.register.types import Register
from pipeline.warehouse.register.work_orders import failures_by_site

_COLUMNS = [each.name for each in fields(Stay) if each.name not in ("row", "listed")]
_DATES = ("commissioned_on", "scrapped_on")


def with_failures(con: Connection, register: Register) -> Register:
    """Return the register with the listed failures in it."""
    rows = read.query(con, "failures").to_pylist()
    if not rows:
        return register
    units, findings = register.units.reset_index(drop=True), Findings()
    sites = _sites_named(units, {row[name] for row in rows for name in ("unit_id", "site_id")})
    taken = set(units["unit_id"])
    for site, failures in failures_by_site(rows, sites, findings).items():
        Site(sites[site], taken, findings).take(failures)
    refused = [pd.DataFrame(findings.rejects, columns=["file", "line", "reason"])] if findings.rejects else []
    return Register(
        _with_stays(units, [stay for stays in sites.values() for stay in stays]),
        [*register.rejects, *refused],
        [*register.warnings, *findings.warnings()],
    )


def _sites_named(units: pd.DataFrame, ids: set[str]) -> dict[str, list[Stay]]:
    """The units of each site that these ids may stand for, in order of service."""
    named = units[["unit_id", "ledger_id", "site_id"]].isin(ids).any(axis=1)
    there = units[units["site_id"].isin(units.loc[named, "site_id"])]
    cells = there[_COLUMNS].assign(**{name: there[name].dt.date for name in _DATES}).astype(object)
    sites = defaultdict(list)
    for values in cells.where(cells.notna(), None).itertuples():
        stay = Stay(*values)
        stay.repaired_failures = list(stay.repaired_failures)
        if not stay.scrapped_on:
            stay.failure_cause = None
        elif stay.scrap_reason == "ageing_failure":  # a ledger stored before there were causes
            stay.failure_cause = "ageing"
        sites[stay.site_id].append(stay)
    for stays in sites.values():
        stays.sort(key=Stay.order)
    return dict(sites)


def _with_stays(units: pd.DataFrame, stays: list[Stay]) -> pd.DataFrame:
    rows = [stay.row for stay in stays]
    for stay in stays:
        stay.repaired_failures.sort()
    changed = units.take(rows).reset_index(drop=True)
    for name in _COLUMNS:
        changed[name] = pd.Series([getattr(stay, name) for stay in stays], dtype=units[name].dtype)
    return pd.concat([units.drop(index=rows), changed]).sort_values("unit_id", ignore_index=True)

"""What the synthetic utility wrote down: its ledger and its list of failures."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from pipeline.demo.climate import AS_OF
from pipeline.demo.demand import KINDS
from pipeline.demo.lives import MAKERS, make_lives
from pipeline.demo.sites import DISTRICTS, Sites, make_sites

_SCRAPPED_PER_LIVE_SITE = 0.5  # what the years of records yield; more come from sites that have closed
_UNDATED_SHARE = 0.04
_CAUSE_KNOWN_SHARE = 0.35
_REPAIRS_PER_FAILURE = 0.15
_SCRAP_REASONS = {"renewed": "preventive", "removed": "other"}
_CAUSES = {"lightning": "lightning", "accident": "vehicle", "wear": "worn out"}
# The crews' words, and what inputs.scrap_reasons is to say of them.
CAUSE_MEANINGS = {
    "lightning": "other_failure",
    "vehicle": "other_failure",
    "worn out": "ageing_failure",
    "burned": "failure",
}


@dataclass(frozen=True)
class Fleet:
    sites: Sites
    units: pd.DataFrame  # those on record, as `make_lives` gives them, with `unit_id` and `site_id`
    records_start: date | None


def make_fleet(rng: np.random.Generator, *, scrapped: int, in_service: int) -> Fleet:
    """Return a fleet whose records go back just far enough to hold that many scrapped units."""
    closed = max(scrapped - int(_SCRAPPED_PER_LIVE_SITE * in_service), 0)
    while True:
        sites = make_sites(rng, in_service + closed)
        units = make_lives(rng, sites, np.arange(in_service + closed) >= in_service)
        if units["end"].count() >= scrapped:
            break
        closed += 1
    latest = units["end"].dropna().nlargest(scrapped)
    units = units[units["end"].isna() | units.index.isin(latest.index)].reset_index(drop=True)
    digits = max(4, len(str(len(units))))
    units["unit_id"] = [f"SYNTHETIC-{number:0{digits}}" for number in rng.permutation(len(units)) + 1]
    units["site_id"] = [f"SITE-{site + 1:0{digits}}" for site in units["site"]]
    return Fleet(sites, units, latest.min().date() if scrapped else None)


def ledger_table(rng: np.random.Generator, fleet: Fleet) -> pd.DataFrame:
    sites, units = fleet.sites, fleet.units
    at, count = units["site"].to_numpy(), len(units)
    kva, customers = sites.rated_kva[at], sites.customers[at]
    maker, district = (
        pd.DataFrame(table).iloc[rows].reset_index(drop=True)
        for table, rows in ((MAKERS, units["maker"]), (DISTRICTS, sites.district[at]))
    )
    # A replacement is dated by the unit before it, so only a site's sole unit can lack a date.
    undated = (
        units["end"].isna() & ~units["site"].duplicated(keep=False) & (rng.random(count) < _UNDATED_SHARE)
    )
    replacement_cost = 2000 + 25 * kva
    outage_cost = customers * np.array([kind.outage_cost_each for kind in KINDS])[sites.kind[at]]
    size = (kva / 100) ** 0.75 * rng.uniform(0.98, 1.02, count)
    columns = {
        "unit_id": units["unit_id"],
        "site_id": units["site_id"],
        "commissioned_on": units["start"].mask(undated),
        "rated_kva": kva,
        "scrapped_on": units["end"],
        "scrap_reason": units["fate"].map(_SCRAP_REASONS),
        "manufacturer": "Synthetic maker " + maker["name"],
        "voltage_kv": 10,
        "cooling": "ONAN",
        "supplier_score": maker["supplier_score"],
        "no_load_current_pct": maker["no_load_current_pct"],
        "no_load_loss_w": (maker["no_load_loss_w"] * size).round().astype(int),
        "load_loss_w": (maker["load_loss_w"] * size).round().astype(int),
        "impedance_pct": rng.normal(4, 0.08, count).round(2),
        "district": district["name"],
        "feeder": district["name"] + " " + (sites.feeder[at] + 1).astype(str),
        "latitude": sites.latitude[at].round(5),
        "longitude": sites.longitude[at].round(5),
        "customers": customers,
        "customer_kind": np.array([kind.name for kind in KINDS])[sites.kind[at]],
        "replacement_cost": replacement_cost,
        "failure_cost": (1.5 * replacement_cost + outage_cost).round(-1).astype(int),
    }
    return pd.DataFrame(columns).sort_values("unit_id")


def failure_table(rng: np.random.Generator, fleet: Fleet) -> pd.DataFrame:
    """Return the crews' list. Most rows give no cause, and some are of units that were repaired."""
    units = fleet.units
    failed, live = units[units["fate"].isin(_CAUSES)], units[units["end"].isna()]
    is_known = rng.random(len(failed)) < _CAUSE_KNOWN_SHARE
    cause = np.where(is_known, failed["fate"].map(_CAUSES), rng.choice(["burned", ""], len(failed)))
    ended = failed.assign(failed_on=failed["end"], cause=cause, repaired="no")
    mended = live.sample(min(int(_REPAIRS_PER_FAILURE * len(failed)), len(live)), random_state=rng)
    day = pd.Timestamp(AS_OF) - pd.to_timedelta(rng.integers(1, 1500, len(mended)), "D")
    mended = mended.assign(failed_on=day, cause="lightning", repaired="yes")
    rows = pd.concat([ended, mended[mended["failed_on"] > mended["start"] + pd.Timedelta(days=60)]])
    return rows[["unit_id", "site_id", "failed_on", "cause", "repaired"]].sort_values(
        ["failed_on", "unit_id"]
    )

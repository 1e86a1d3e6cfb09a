"""The register's units as a ledger of the cutoff would have listed them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import pandas as pd

from pipeline.warehouse.register.periods import OVERLAP_DAYS

_PER_UNIT = ["mean_load_pu", "peak_load_pu"]
_LEVELS = [*_PER_UNIT, "peak_load_kva", "peak_load_kw", "annual_energy_kwh"]


@dataclass(frozen=True)
class PastUnits:
    rows: pd.DataFrame  # for the table `ledger`, with `file` in place of `file_id`
    standing: pd.DataFrame  # the register's rows of those then in service, by their id of that day
    ids: dict[str, str]  # what an id that did not yet exist stood for


def past_units(units: pd.DataFrame, cutoff: date, kept: Sequence[str] = ()) -> PastUnits:
    """Return the units that had come by the cutoff. Only the `kept` columns of `rows` can tell what became of them."""
    day = pd.Timestamp(cutoff)
    units = units.sort_values("scrapped_on", kind="stable")
    gone = units["scrapped_on"] < day
    standing = _without_successors(units[~gone & ~(units["commissioned_on"] >= day)])
    known = gone | units.index.isin(standing.index)
    rows = _with_site_levels(units)[known].drop(columns="repaired_failures")
    fate = {name: rows[name].where(gone) for name in ("scrapped_on", "scrap_reason", "failure_cause")}
    # The other columns may tell a unit's fate, and so does a name that ends in its scrap date.
    names = {name.casefold() for name in kept}
    extra = [_only(text, names) for text in rows["extra"]]
    rows = rows.assign(**fate, extra=extra, unit_id=rows["ledger_id"]).drop(columns="ledger_id")
    # A site's whole history of load may be filed under the number of its present unit.
    later = units[~known & units["site_id"].isin(rows["site_id"]) & ~units["ledger_id"].isin(rows["unit_id"])]
    ids = dict(zip(later["ledger_id"], later["site_id"], strict=True))
    ids |= dict(zip(standing["unit_id"], standing["ledger_id"], strict=True))
    return PastUnits(
        rows.sort_values(["unit_id", "commissioned_on"]),
        standing.set_index("ledger_id"),
        {name: then for name, then in ids.items() if name != then},
    )


def _only(extra: object, names: set[str]) -> str:
    columns = json.loads(extra) if names and isinstance(extra, str) else {}
    return json.dumps({name: value for name, value in columns.items() if name.casefold() in names})


def _without_successors(standing: pd.DataFrame) -> pd.DataFrame:
    """A unit that went up just before its forerunner was written off would give that one's fate away."""
    first_out = standing.groupby("site_id")["scrapped_on"].transform("min")
    early = standing["commissioned_on"] >= first_out - pd.Timedelta(days=OVERLAP_DAYS)
    return standing[~early | (standing["scrapped_on"] == first_out)].drop_duplicates("ledger_id")


def _with_site_levels(units: pd.DataFrame) -> pd.DataFrame:
    """A unit takes a blank level of load from its successor, which the past will not hold."""
    levels, rated_kva = units[_LEVELS].copy(), units["rated_kva"]
    levels[_PER_UNIT] = levels[_PER_UNIT].mul(rated_kva, axis=0)
    levels = levels.groupby(units["site_id"]).bfill()
    levels[_PER_UNIT] = levels[_PER_UNIT].div(rated_kva, axis=0)
    lacking = units[_LEVELS].isna().all(axis=1) & units["scrapped_on"].notna()
    return units.assign(**{name: units[name].mask(lacking, levels[name]) for name in _LEVELS})

"""Which ledgers were exported again, and the units that the new export lost."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

import pandas as pd

from pipeline.warehouse.register.periods import Period, far_apart, follows, much_later, periods_of
from pipeline.warnings.sites import UNIT_REPLACED_UNRECORDED, UNIT_VANISHED, named_units
from pipeline.warnings.types import RunWarning

_Listing = dict[str, Period]  # the newest unit of each id in one file


def superseded_files(rows: pd.DataFrame) -> dict[str, str]:
    """Return the files that a later one exports again, each with the newest such file."""
    if rows["sequence"].nunique() < 2:
        return {}
    ordered = rows[["sequence", "file", "unit_id", "commissioned_on", "scrapped_on"]].sort_values(
        ["sequence", "scrapped_on"], ascending=[False, True]
    )
    newer: dict[str, _Listing] = {}
    superseded = {}
    for file, own in ordered.groupby("file", sort=False):
        listing = dict(zip(own["unit_id"].tolist(), periods_of(own), strict=True))
        live = {key: period for key, period in listing.items() if period.end is None}
        if by := next((name for name, later in newer.items() if _repeats(live, later)), None):
            superseded[str(file)] = by
        if live:
            newer[str(file)] = listing
    return superseded


def _repeats(live: _Listing, later: _Listing) -> bool:
    """A re-export lists most of the units. Regions that merely number theirs alike differ in the dates."""
    if 2 * len(later) <= len(live):
        return False
    shared = [(live[key], later[key]) for key in live.keys() & later.keys()]
    shared = [(old, new) for old, new in shared if old.start is None or not follows(new, old)]
    return (
        2 * len(shared) > len(live)
        and 2 * sum(far_apart(old.start, new.start) for old, new in shared) <= len(shared)
        and any(new.end is None for _, new in shared)
    )


def lost_units(
    rows: pd.DataFrame, dropped: pd.DataFrame, superseded: dict[str, str], units: pd.DataFrame
) -> Iterator[RunWarning]:
    """Yield warnings of units that an earlier export had in service, and nothing accounts for.

    `dropped` holds the rows that overwritten files have lost.
    """
    live, stale = rows["scrapped_on"].isna(), rows["file"].isin(superseded)
    former = pd.concat([rows.loc[live & stale, dropped.columns].assign(overwritten=False), dropped])
    key, current = ["unit_id", "commissioned_on"], rows[live & ~stale]
    found = former.merge(current[key].drop_duplicates(), how="left", on=key, indicator=True)
    former = found[found["_merge"] == "left_only"].assign(scrapped_on=pd.NaT)
    if former.empty:
        return
    listed = set(current["unit_id"])
    history = _history(units, former, set(rows["file"]))
    vanished: dict[tuple[str, bool], dict[str, None]] = defaultdict(dict)
    replaced: dict[str, dict[str, None]] = defaultdict(dict)
    for row, period in zip(former.itertuples(), periods_of(former), strict=True):
        unit_id, file, kept = str(row.unit_id), str(row.file), row.overwritten is False
        known = history["unit", unit_id] + history["site", str(row.site_id)]
        present = next((each for each in known if each.end is None), None)
        ended = any(_ends(each, period.start) for each in known)
        if unit_id not in listed:
            if present or not ended:
                vanished[file, kept][unit_id] = None
        elif present and much_later(period.start, present.start) and not ended:
            replaced[file][unit_id] = None
    for (file, kept), ids in sorted(vanished.items()):
        yield UNIT_VANISHED(
            file=superseded[file] if kept else file,
            units=named_units(ids),
            earlier=file if kept else "its earlier version",
            fate="still count as in service" if kept else "are left out",
            forget=file,
        )
    for file, ids in sorted(replaced.items()):
        yield UNIT_REPLACED_UNRECORDED(file=superseded.get(file, file), units=named_units(ids), forget=file)


def _history(
    units: pd.DataFrame, former: pd.DataFrame, ledgers: set[str]
) -> dict[tuple[str, str], list[Period]]:
    """A failure list may know a unit only by its site."""
    history = defaultdict(list)
    for what, column, own in (
        ("unit", "ledger_id", units[units["ledger_id"].isin(former["unit_id"])]),
        ("site", "site_id", units[~units["file"].isin(ledgers) & units["scrapped_on"].notna()]),
    ):
        for name, period in zip(own[column], periods_of(own), strict=True):
            history[what, name].append(period)
    return history


def _ends(unit: Period, commissioned_on: date | None) -> bool:
    return unit.end is not None and (
        commissioned_on is None or not follows(unit, Period(commissioned_on, None))
    )

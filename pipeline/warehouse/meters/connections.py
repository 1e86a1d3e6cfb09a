"""Which site each meter belongs to, and when."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import groupby
from math import inf
from typing import NamedTuple

import numpy as np
import pandas as pd

from pipeline.warehouse.database import Connection
from pipeline.warehouse.meters.queries import id_table, registered, select


class _Period(NamedTuple):
    meter_id: str
    site_id: str  # the map's own word, if the ledger lacks it
    is_listed: bool  # in inbox/meters, and not just seen in a load file
    sequence: int
    first_day: float
    end_day: float
    multiplier: float
    since: float


@dataclass(frozen=True)
class MeterMap:
    periods: pd.DataFrame  # the columns of _Period, by meter and first day; an open end is infinite
    disputed: list[str]  # meters that load files put at two sites at once


def connections(con: Connection, sites_by_id: Mapping[str, str]) -> pd.DataFrame:
    """Return `meter_id`, `site_id`, `connected_on`, `disconnected_on` (NaT: open), `multiplier` and `is_listed`.

    A meter's periods do not overlap, and `disconnected_on` is the first day without it.
    """
    rows = resolve_map(con, sites_by_id).periods
    rows = rows[rows["site_id"].isin(set(sites_by_id.values()))].reset_index(drop=True)
    for name, days in (("connected_on", rows["first_day"]), ("disconnected_on", rows["end_day"])):
        rows[name] = pd.to_datetime(days.where(np.isfinite(days)), unit="D").astype("datetime64[us]")
    return rows[["meter_id", "site_id", "connected_on", "disconnected_on", "multiplier", "is_listed"]]


def resolve_map(con: Connection, sites_by_id: Mapping[str, str]) -> MeterMap:
    """Return what all the maps and load files come to, with transformers that the ledger lacks."""
    with registered(con, ledger_ids=id_table(sites_by_id)):
        rows = select(con, "map")
    rows = rows.fillna({"first_day": -inf, "end_day": inf, "since": -inf})
    rows["unit_id"] = [sites_by_id.get(unit, unit) for unit in rows["unit_id"].tolist()]
    given = map(_Period._make, zip(*(rows[name].tolist() for name in rows), strict=True))
    periods, disputed = [], []
    for meter, group in groupby(given, lambda period: period.meter_id):
        own = list(group)
        found, clash = _from_readings(period for period in own if not period.is_listed)
        for _, listed in groupby((p for p in own if p.is_listed), lambda period: period.sequence):
            found, clash = _corrected(found, list(listed)), False
        periods += found
        disputed += [meter] * clash
    numbers = dict.fromkeys(("first_day", "end_day", "multiplier"), float)
    frame = pd.DataFrame(periods, columns=list(_Period._fields)).astype(numbers | {"is_listed": bool})
    return MeterMap(frame, disputed)


def _from_readings(spells: Iterable[_Period]) -> tuple[list[_Period], bool]:
    """Lay later files over earlier ones. A meter stays where it was last read until it is read elsewhere."""
    laid: list[_Period] = []
    clash = False
    for new in spells:
        kept = [new]
        for old in laid:
            shared = min(old.end_day, new.end_day) - max(old.first_day, new.first_day)
            whole = shared >= max(old.end_day - old.first_day, new.end_day - new.first_day)
            clash |= old.site_id != new.site_id and (shared > 1 or whole)
            if old.first_day < new.first_day:
                kept.append(old._replace(end_day=min(old.end_day, new.first_day)))
            if old.end_day > new.end_day:
                kept.append(old._replace(first_day=max(old.first_day, new.end_day)))
        laid = kept
    laid.sort(key=lambda period: period.first_day)
    stays = [next(group) for _, group in groupby(laid, lambda period: period.site_id)]
    starts = [*(stay.first_day if place else stay.since for place, stay in enumerate(stays)), inf]
    return [stay._replace(first_day=starts[i], end_day=starts[i + 1]) for i, stay in enumerate(stays)], clash


def _corrected(earlier: list[_Period], later: list[_Period]) -> list[_Period]:
    """A later file replaces a meter's rows, but for other connections before and after those it gives."""
    first, last = later[0], later[-1]
    before = [
        old._replace(end_day=min(old.end_day, first.first_day))
        for old in earlier
        if old.first_day < first.first_day and _differs(old, first)
    ]
    after = [old for old in earlier if old.first_day >= last.end_day]
    # Sheets of one workbook, or two ids of one site, are not checked against each other when read.
    ends = [*(period.first_day for period in later[1:]), inf]
    given = [p._replace(end_day=min(p.end_day, end)) for p, end in zip(later, ends, strict=True)]
    return before + [p for p in given if p.first_day < p.end_day or p is given[-1]] + after


def _differs(old: _Period, new: _Period) -> bool:
    apart = old.end_day <= new.first_day and old.is_listed
    return apart or old.site_id != new.site_id or (old.is_listed and old.multiplier != new.multiplier)

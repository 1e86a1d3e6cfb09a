"""The hours for which each meter counts towards a site, and what is amiss with the map."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, Protocol, TypeVar
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pipeline.arrays import Integers
from pipeline.warehouse.meters.connections import MeterMap
from pipeline.warnings.meters import (
    METER_FILES_DISAGREE,
    METER_MAP_UNKNOWN_UNITS,
    METERS_EXCHANGED,
    METERS_READ_UNCONNECTED,
    METERS_UNMAPPED,
    named,
)
from pipeline.warnings.types import RunWarning
from pipeline.wording import first_few

ALWAYS = 1 << 30  # hours
_WEEK_HOURS = 168


class _Read(Protocol):
    @property
    def first_read(self) -> int: ...
    @property
    def last_read(self) -> int: ...


_Meter = TypeVar("_Meter", bound=_Read)


class _Span(NamedTuple):
    row: int
    first_read: int
    last_read: int


def day_start_hours(days: "pd.Series[float]", timezone: str) -> Integers:
    """Return the hour at which each civil day starts, rounded as the starts of months are."""
    distinct, index = np.unique(days.to_numpy(float), return_inverse=True)
    hours, zone = np.clip(distinct * 24, -ALWAYS, ALWAYS).astype(np.int64), ZoneInfo(timezone)
    for place in np.flatnonzero(np.isfinite(distinct)):
        offset = zone.utcoffset(np.datetime64(int(hours[place]), "h").item())
        hours[place] -= ((offset.total_seconds() if offset else 0) + 1800) // 3600
    return hours[index]


def link_meters(
    meter_map: MeterMap, spans: pd.DataFrame, sites_by_id: Mapping[str, str], timezone: str
) -> tuple[pd.DataFrame, list[RunWarning]]:
    """Return a row for each connection at a site with readings, by site and meter, and the warnings.

    The columns are `meter_id`, `site_id`, `from_hour`, `to_hour`, `multiplier` and `is_whole`, which marks a
    meter that bears a ledger id and so measures the whole transformer.
    """
    rows = meter_map.periods.merge(spans, on="meter_id", how="left")
    rows["from_hour"] = day_start_hours(rows["first_day"], timezone)
    rows["to_hour"] = day_start_hours(rows["end_day"], timezone)
    known = rows["site_id"].isin(set(sites_by_id.values()))
    loose = spans[~spans["meter_id"].isin(rows["meter_id"][known])]
    is_whole = loose["meter_id"].isin(set(sites_by_id))
    whole = pd.DataFrame({"meter_id": loose["meter_id"][is_whole], "from_hour": -ALWAYS, "to_hour": ALWAYS})
    whole = whole.assign(site_id=whole["meter_id"].map(dict(sites_by_id)), multiplier=1.0, is_whole=True)

    warnings = []
    if unmapped := loose["meter_id"][~is_whole].tolist():
        warnings.append(METERS_UNMAPPED(meters=named("meter", unmapped)))
    if unknown := sorted(set(rows["site_id"][~known & ~rows["meter_id"].isin(whole["meter_id"])])):
        warnings.append(METER_MAP_UNKNOWN_UNITS(units=named("transformer", unknown)))
    if meter_map.disputed:
        warnings.append(METER_FILES_DISAGREE(meters=named("meter", meter_map.disputed)))
    if outside := _read_unconnected(rows):
        warnings.append(METERS_READ_UNCONNECTED(meters=named("meter", outside)))

    rows = rows[known & rows["site_id"].isin(rows["site_id"][rows["first_read"].notna()])]
    rows = rows.assign(is_whole=False).reset_index(drop=True)
    if pairs := _apply_exchanges(rows):
        warnings.append(METERS_EXCHANGED(pairs=first_few(pairs, 5)))
    links = pd.concat([rows[whole.columns], whole]).astype({"from_hour": np.int64, "to_hour": np.int64})
    return links.sort_values(["site_id", "meter_id", "from_hour"], ignore_index=True), warnings


def _read_unconnected(rows: pd.DataFrame) -> list[str]:
    """A day's grace allows for readings on the day of a change."""
    meters = rows.groupby("meter_id")
    first, last = meters["first_read"].first(), meters["last_read"].first()
    outside = (first < meters["from_hour"].min() - 24) | (last >= meters["to_hour"].max() + 24)
    return list(outside.index[outside])


def _apply_exchanges(rows: pd.DataFrame) -> list[str]:
    """Date the meters that only load files place, where one follows another. Else both would be made up for."""
    seen = rows[~rows["is_listed"] & rows["first_read"].notna() & ~rows["meter_id"].duplicated(keep=False)]
    sites = seen.groupby("site_id")
    suspect = sites["last_read"].transform("min") < sites["first_read"].transform("max") + _WEEK_HOURS
    late = sites["first_read"].transform("min") < sites["first_read"].transform("max")
    from_hour, to_hour, pairs = rows["from_hour"].to_numpy(copy=True), rows["to_hour"].to_numpy(copy=True), []
    for _, own in seen[suspect & late].groupby("site_id"):
        spans = map(_Span, own.index, own["first_read"].astype(int), own["last_read"].astype(int))
        for old, new in exchanges(list(spans), _follows):
            to_hour[old.row], from_hour[new.row] = max(old.last_read + 1, new.first_read), new.first_read
            pairs.append(f"{rows['meter_id'][old.row]!r} by {rows['meter_id'][new.row]!r}")
    rows["from_hour"], rows["to_hour"] = from_hour, to_hour
    return pairs


def exchanges(
    spans: list[_Meter], follows: Callable[[_Meter, _Meter], bool]
) -> Iterator[tuple[_Meter, _Meter]]:
    """Yield each replaced meter of one site with its successor."""
    free = sorted(spans, key=lambda span: -span.last_read)
    for new in sorted(spans, key=lambda span: span.first_read):
        if old := next((span for span in free if follows(span, new)), None):
            free.remove(old)
            yield old, new


def _follows(old: _Span, new: _Span) -> bool:
    """Both may report on the day of the exchange, if each has a week to itself."""
    alone = min(new.first_read - old.first_read, new.last_read - old.last_read)
    return alone > 0 and old.last_read <= new.first_read + (48 if alone >= _WEEK_HOURS else 0)

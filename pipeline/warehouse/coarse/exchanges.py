"""Dates the meters that only their bills place, where one follows another. Else both would be made up for."""

from typing import NamedTuple

import pandas as pd

from pipeline.warehouse.meters.links import exchanges

_SLACK_DAYS = 2  # both meters may be billed for the day of the exchange
_LATE_DAYS = 7  # a first bill with only a read date has an estimated start


class _Billed(NamedTuple):
    row: int
    first_read: int  # the start of the first bill
    first_end: int
    last_start: int
    last_read: int  # the end of the last


def with_exchanges(links: pd.DataFrame, bills: pd.DataFrame) -> tuple[pd.DataFrame, list[tuple[int, int]]]:
    """Return the links with the days of the exchanges, and each old meter with its successor."""
    spans = bills.groupby("series").agg(
        first_read=("start", "min"),
        first_end=("end", "min"),
        last_start=("start", "max"),
        last_read=("end", "max"),
    )
    seen = links[~links["is_listed"] & ~links["meter"].duplicated(keep=False)]
    seen = seen.join(spans, on="meter", how="inner")
    sites = seen.groupby("site")
    first, last = sites["first_read"].transform("max"), sites["last_start"].transform("min")
    suspect = (last <= first + _LATE_DAYS) & (sites["first_read"].transform("min") < first)
    links, pairs = links.copy(), []
    for _, own in seen[suspect].groupby("site"):
        billed = list(map(_Billed._make, own[list(spans)].astype(int).itertuples()))
        for old, new in exchanges(billed, _follows):
            links.at[old.row, "off"] = max(old.last_read, new.first_read)
            links.at[new.row, "on"] = new.first_read
            pairs.append((links["meter"][old.row], links["meter"][new.row]))
    return links, pairs


def _follows(old: _Billed, new: _Billed) -> bool:
    """Both may be billed for the period of the exchange, if each has a bill to itself."""
    if old.last_read <= new.first_read + _SLACK_DAYS:
        return old.first_read < new.first_read and old.last_read < new.last_read
    shared = old.last_start <= new.first_read + _LATE_DAYS and old.last_read <= new.first_end + _SLACK_DAYS
    return shared and old.first_read < old.last_start and new.first_end < new.last_read and old is not new

"""Whether two periods of service are those of successive units."""

from datetime import date
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

OVERLAP_DAYS = 31  # the old unit is often written off weeks after the new one went up
CORRECTION_DAYS = 366  # commissioning dates further apart than this are not one date, mistyped
_YEAR_ALONE = {(1, 1), (7, 1)}  # where a date that gave only its year ends up


class Period(NamedTuple):
    start: date | None  # None: undated
    end: date | None  # None: in service


def periods_of(rows: "pd.DataFrame") -> list[Period]:
    """Return each ledger row's period of service."""
    days = (rows[name].to_numpy("datetime64[D]").tolist() for name in ("commissioned_on", "scrapped_on"))
    return list(map(Period, *days))


def arrow_periods(rows: "pa.Table") -> list[Period]:
    """Return the same of a reader's rows, which may lack scrap dates."""
    ends = rows["scrapped_on"].to_pylist() if "scrapped_on" in rows.schema.names else [None] * len(rows)
    return list(map(Period, rows["commissioned_on"].to_pylist(), ends))


def follows(earlier: Period, later: Period) -> bool:
    """Return whether the later unit can have come after the earlier one left."""
    if earlier.end is None or (later.end is not None and later.end <= earlier.end):
        return False
    if later.start is None:
        return later.end is None or (later.end - earlier.end).days > OVERLAP_DAYS
    overlap = (earlier.end - later.start).days
    if earlier.start is not None and (later.start - earlier.start).days <= overlap:
        return False  # a short life, listed twice
    return overlap <= OVERLAP_DAYS or (
        earlier.end.year == later.start.year
        and any((day.month, day.day) in _YEAR_ALONE for day in (earlier.end, later.start))
    )


def successive(one: Period, other: Period) -> bool:
    """Return whether either follows the other."""
    return follows(one, other) or follows(other, one)


def much_later(first: date | None, second: date | None) -> bool:
    """Return whether the second commissioning date is too late to be a correction of the first."""
    return first is not None and second is not None and (second - first).days > CORRECTION_DAYS


def far_apart(one: date | None, other: date | None) -> bool:
    return much_later(one, other) or much_later(other, one)


def leaving(period: Period) -> date:
    """Return the key that sorts units in the order in which they left."""
    return period.end or date.max

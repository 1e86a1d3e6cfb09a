"""From periods of energy to mean power: which file wins, and how days are shared out to months.

A frame of periods has `series`, `start`, `end` and `kw`.
"""

import numpy as np
import pandas as pd

from pipeline.warehouse.coarse.calendar import first_day, key, month_of, overlapping, spread, unkey

LONG_DAYS = 105  # a quarter's bill may be a fortnight late
HALF = 0.45


def latest(periods: pd.DataFrame) -> pd.DataFrame:
    """Return the periods cut so that each day has the power of the highest `sequence`.

    Long and short periods do not displace each other, since a year's total does not correct its months.
    """
    periods = periods.assign(long=periods["end"] - periods["start"] > LONG_DAYS)
    clash = overlapping(periods["series"] * 2 + periods["long"], periods["start"], periods["end"])
    if not clash.any():
        return periods
    rows = periods[clash].sort_values(["sequence", "start", "end", "kw"], ascending=[True, True, False, True])
    starts, ends = (key(rows["series"] * 2 + rows["long"], rows[edge]) for edge in ("start", "end"))
    edges = np.unique(np.concatenate([starts, ends]))
    row, piece = spread(np.searchsorted(edges, starts), np.searchsorted(edges, ends))
    winner = np.full(len(edges), -1)
    np.maximum.at(winner, piece, row)
    runs = np.flatnonzero(np.diff(winner, prepend=-1))
    first, after, days = runs[:-1], runs[1:], unkey(edges)[1]
    won = winner[first] >= 0
    cut = rows.iloc[winner[first[won]]].assign(start=days[first[won]], end=days[after[won]])
    return pd.concat([periods[~clash], cut], ignore_index=True)


def by_month(periods: pd.DataFrame) -> pd.DataFrame:
    """Return `series`, `month`, the `days` covered and the mean `kw` over them, sorted by the first two."""
    order = np.argsort(key(periods["series"], periods["start"]), kind="stable")
    series, start, end, kw = (periods[name].to_numpy()[order] for name in ("series", "start", "end", "kw"))
    row, month = spread(month_of(start), month_of(end - 1) + 1)
    days = np.minimum(end[row], first_day(month + 1)) - np.maximum(start[row], first_day(month))
    keys, place = np.unique(key(series[row], month), return_inverse=True)
    covered, (series, month) = np.bincount(place, days), unkey(keys)
    mean = np.bincount(place, days * kw[row]) / covered
    return pd.DataFrame({"series": series, "month": month, "days": covered, "kw": mean})

"""Rows of one table that share an id: copies, successive units, or a clash."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import pyarrow as pa

from pipeline.arrays import Flags
from pipeline.ingest.rejects import Verdicts
from pipeline.warehouse.register.names import NO_SCRAP_DATE
from pipeline.warehouse.register.periods import arrow_periods, follows, leaving, much_later


def first_of_each_unit(rows: pa.Table, verdicts: Verdicts) -> Flags:
    """Return which rows are no copy of an earlier one, and refuse those that clash.

    Where an id's periods overlap, nothing says which row is true, so all its rows are refused.
    """
    places = defaultdict(list)
    for place, unit_id in enumerate(rows["unit_id"].to_pylist()):
        if unit_id is not None:
            places[unit_id].append(place)
    repeated = [same for same in places.values() if len(same) > 1]
    chosen = [place for same in repeated for place in same]
    some = rows.take(pa.array(chosen, pa.int64()))
    cells = dict(zip(chosen, some.to_pylist(), strict=True))
    periods = dict(zip(chosen, arrow_periods(some), strict=True))
    first, disputed, undated = np.ones(len(rows), bool), np.zeros(len(rows), bool), np.zeros(len(rows), bool)
    for same in repeated:
        versions = {(*cells[place].values(), verdicts.good[place]): place for place in reversed(same)}
        first[same] = False
        first[list(versions.values())] = True
        live = [place for place in same if periods[place].end is None]
        newest = max(filter(None, (periods[place].start for place in live)), default=None)
        for place in live:
            # A predecessor that lacks its scrap date must not take the unit in service with it.
            gone = cells[place].get("scrap_reason") or not verdicts.good[place]
            undated[place] = bool(gone) and much_later(periods[place].start, newest)
        units = sorted((periods[place] for place in versions.values() if not undated[place]), key=leaving)
        disputed[same] = not all(follows(*pair) for pair in pairwise(units))
    verdicts.refuse(undated, NO_SCRAP_DATE)
    verdicts.refuse(
        disputed,
        "unit_id {} is given more than once, with different values and periods of service that overlap",
        rows["unit_id"],
    )
    return first

"""From the rows that share an id to its successive units."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from itertools import groupby, pairwise

import numpy as np
import pandas as pd

from pipeline.warehouse.register.names import NO_SCRAP_DATE, named_reason
from pipeline.warehouse.register.periods import (
    Period,
    far_apart,
    follows,
    leaving,
    much_later,
    periods_of,
)
from pipeline.warehouse.register.types import Register
from pipeline.warnings.sites import (
    ID_CLASH,
    LIVE_UNIT_SCRAPPED,
    SCRAP_DATE_OVERRULED,
    SCRAPPED_ROW_UNDATED,
    UNDATED_TAKEN_FOR_SUCCESSOR,
    UNIT_MOVED,
    named_units,
)
from pipeline.warnings.types import WarningType
from pipeline.wording import counted, first_few


@dataclass(slots=True)
class _Row:
    place: int  # among an id's rows, the lowest wins
    unit_id: str
    site_id: str | None
    file: str
    has_reason: bool
    period: Period


def units_of(rows: pd.DataFrame, superseded: dict[str, str]) -> Register:
    """Return the units that the ledgers' rows describe. The rows come by id, the winning one first."""
    rows = rows.drop_duplicates(["unit_id", "site_id", "commissioned_on", "scrapped_on"], ignore_index=True)
    shared = rows["unit_id"].duplicated(keep=False).to_numpy()
    some = rows[shared]
    cells = (some.index, some["unit_id"], some["site_id"], some["file"], some["scrap_reason"].notna())
    records = map(_Row, *(column.tolist() for column in cells), periods_of(some))
    judge, kept = _Judge(superseded), ~shared
    names, sites = (rows[name].to_numpy(object, copy=True) for name in ("unit_id", "site_id"))
    starts, taken = rows["commissioned_on"].to_numpy(copy=True), set(names)
    for _, same in groupby(records, lambda row: row.unit_id):
        units = judge.units(list(same))
        for unit in units:
            kept[unit.place], sites[unit.place] = True, unit.site_id
            if unit.period.start and np.isnat(starts[unit.place]):
                starts[unit.place] = np.datetime64(unit.period.start)
        for unit in units[:-1]:
            name = f"{unit.unit_id}@{unit.period.end}"
            while name in taken:
                name += "+"
            names[unit.place] = name
    sites = np.where(pd.isna(sites), rows["unit_id"].to_numpy(object), sites)
    resolved = rows.assign(
        ledger_id=rows["unit_id"],
        unit_id=pd.Series(names, dtype=object),
        site_id=pd.Series(sites, dtype=object),
        commissioned_on=starts,
    )
    refused = rows.loc[judge.refused]
    reasons = [named_reason(NO_SCRAP_DATE, unit_id) for unit_id in refused["unit_id"]]
    return Register(
        resolved[kept].drop(columns="sequence").sort_values("unit_id", ignore_index=True),
        [refused[["file", "line"]].assign(reason=reasons)] if reasons else [],
        [
            kind(
                file=file,
                earlier=earlier,
                units=named_units(ids),
                count=counted(len(ids), "unit"),
                ids=first_few(map(repr, ids)),
            )
            for (kind, file, earlier), ids in judge.doubts.items()
        ],
    )


class _Judge:
    """Settles one id at a time, and keeps what must be said of it."""

    def __init__(self, superseded: dict[str, str]) -> None:
        self.superseded = superseded
        self.refused: list[int] = []
        self.doubts: dict[tuple[WarningType, str, str], dict[str, None]] = defaultdict(dict)

    def units(self, rows: list[_Row]) -> list[_Row]:
        """Return the id's units, oldest first."""
        units: list[_Row] = []
        overruled = []
        for row in rows:
            if self._lacks_scrap_date(row, rows):
                self.refused.append(row.place)
                self._doubt(SCRAPPED_ROW_UNDATED, row)
            elif all(self._distinct(unit, row) for unit in units):
                units.append(row)
            else:
                overruled.append(row)
        units.sort(key=lambda unit: leaving(unit.period))
        for row in overruled:
            rivals = [unit for unit in units if not self._distinct(unit, row)]
            alike = [unit for unit in rivals if not far_apart(unit.period.start, row.period.start)]
            self._overrule((alike or rivals)[0], row)
        for earlier, later in pairwise(units):
            self._succeed(earlier, later)
        for later, earlier in pairwise(reversed(units)):
            earlier.site_id = earlier.site_id or later.site_id
        return units

    def _lacks_scrap_date(self, row: _Row, rows: list[_Row]) -> bool:
        return (
            row.has_reason
            and row.period.end is None
            and row.file not in self.superseded
            and any(
                other.period.end is None and much_later(row.period.start, other.period.start)
                for other in rows
            )
            and not any(other.period.end and other.period.start == row.period.start for other in rows)
        )

    def _distinct(self, winner: _Row, row: _Row) -> bool:
        earlier, later = sorted((winner, row), key=lambda each: leaving(each.period))
        stale = row.file in self.superseded and row.file != winner.file
        if later.period.start is None and earlier.file != later.file:
            # Only its dates could tell a successor from an old listing of the same unit, or a serial from itself.
            serial = later.site_id not in (None, later.unit_id) and earlier.site_id in (None, later.site_id)
            if serial or (stale and later is row):
                return False
        if follows(earlier.period, later.period):
            return True
        # Lives that overlap by more than a changeover are still two: the site's check names them.
        return (
            not stale
            and earlier.file != later.file
            and leaving(earlier.period) < leaving(later.period)
            and much_later(earlier.period.start, later.period.start)
        )

    def _overrule(self, winner: _Row, row: _Row) -> None:
        start, end = winner.period
        if winner.file == row.file:
            pass  # the file's own warning names it
        elif end is None and row.period.end:
            self._doubt(SCRAP_DATE_OVERRULED, winner, row)
        elif row.file in self.superseded:
            pass
        elif end and row.period.end is None:
            self._doubt(LIVE_UNIT_SCRAPPED, winner, row)
        elif far_apart(start, row.period.start) or len({winner.site_id, row.site_id} - {None}) > 1:
            self._doubt(ID_CLASH, winner, row)
        winner.site_id = winner.site_id or row.site_id
        if start is None and (row.period.start or date.max) <= leaving(winner.period):
            winner.period = Period(row.period.start, end)

    def _succeed(self, earlier: _Row, later: _Row) -> None:
        if later.period.start is None:
            later.period = Period(earlier.period.end, later.period.end)
            if later.file != earlier.file and later.period.end is None:
                self._doubt(UNDATED_TAKEN_FOR_SUCCESSOR, later, earlier)
        later.site_id = later.site_id or earlier.site_id
        if earlier.site_id not in (None, later.site_id):
            self._doubt(UNIT_MOVED, later)

    def _doubt(self, kind: WarningType, row: _Row, other: _Row | None = None) -> None:
        self.doubts[kind, row.file, other.file if other else ""][row.unit_id] = None

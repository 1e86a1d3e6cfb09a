"""Finds a range of units' load blocks by row number.

Every nightly file spans all ids, so DuckDB's zone maps skip nothing and each batch would compare every id.
"""

from bisect import bisect_left, bisect_right
from weakref import WeakKeyDictionary

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.warehouse.database import Connection, statement


class _Index:
    """The row numbers of all blocks, in order of unit."""

    def __init__(self, con: Connection, files: pa.Table) -> None:
        self.files = files
        counts = con.sql(statement("warehouse/load_counts")).to_arrow_table()
        self._ids: list[str] = counts["unit_id"].to_pylist()
        self._starts = np.concatenate(([0], np.cumsum(counts["blocks"].to_numpy())))
        self._places = con.sql(statement("warehouse/load_places")).to_arrow_table()

    def places(self, first: str, last: str) -> pa.Table:
        start, end = self._starts[[bisect_left(self._ids, first), bisect_right(self._ids, last)]]
        return self._places.slice(start, end - start)


_INDEXES: WeakKeyDictionary[Connection, _Index] = WeakKeyDictionary()


def blocks_between(con: Connection, files: pa.Table, first: str, last: str) -> pa.Table | None:
    """Return the blocks of the ids from `first` to `last`, or None if the rows have moved.

    `files` identifies what the warehouse holds: the index is built anew when it changes.
    """
    if con not in _INDEXES or not _INDEXES[con].files.equals(files):
        _INDEXES[con] = _Index(con, files)
    places = _INDEXES[con].places(first, last)
    con.register("places", places)
    try:
        blocks = con.sql(statement("warehouse/load_blocks_at")).to_arrow_table()
    finally:
        con.unregister("places")
    # A checkpoint may renumber rows. As many blocks as expected, all in range, can only be the right ones.
    inside = pc.and_(pc.greater_equal(blocks["unit_id"], first), pc.less_equal(blocks["unit_id"], last))
    if pc.sum(inside, min_count=0).as_py() == places.num_rows:
        return blocks
    del _INDEXES[con]
    return None

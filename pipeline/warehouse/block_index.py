"""Finds some units' load blocks by row number.

Every nightly file spans all ids, so DuckDB's zone maps skip nothing and each batch would compare every id.
"""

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
        self._rows = {name: row for row, name in enumerate(counts["unit_id"].to_pylist())}
        self._starts = np.concatenate(([0], np.cumsum(counts["blocks"].to_numpy())))
        self._places = con.sql(statement("warehouse/load_places")).to_arrow_table()

    def places(self, ids: list[str]) -> pa.Table:
        rows = [self._rows[name] for name in ids if name in self._rows]
        parts = [
            self._places.slice(self._starts[row], self._starts[row + 1] - self._starts[row]) for row in rows
        ]
        return pa.concat_tables([self._places.slice(0, 0), *parts]).combine_chunks()


_INDEXES: WeakKeyDictionary[Connection, _Index] = WeakKeyDictionary()


def blocks_of(con: Connection, files: pa.Table, ids: list[str]) -> pa.Table | None:
    """Return the blocks of these ids, or None if the rows have moved.

    `files` identifies what the warehouse holds: the index is built anew when it changes.
    """
    if con not in _INDEXES or not _INDEXES[con].files.equals(files):
        _INDEXES[con] = _Index(con, files)
    places = _INDEXES[con].places(ids)
    con.register("places", places)
    try:
        blocks = con.sql(statement("warehouse/load_blocks_at")).to_arrow_table()
    finally:
        con.unregister("places")
    # A checkpoint may renumber rows. As many blocks as expected, all of these ids, can only be the right ones.
    inside = pc.is_in(blocks["unit_id"], pa.array(ids, pa.string()))
    if pc.sum(inside, min_count=0).as_py() == places.num_rows:
        return blocks
    del _INDEXES[con]
    return None

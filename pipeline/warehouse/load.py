"""Hourly load from the warehouse, with the file ingested later winning on every hour."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrays import Float32, Integers
from pipeline.hourly import Hourly
from pipeline.warehouse.block_index import blocks_between
from pipeline.warehouse.database import Connection, statement
from pipeline.warehouse.read import frame, query

_ALL_HOURS = -(2**31)
_FILES_WORTH_AN_INDEX = 16


def load_spans(con: Connection) -> pd.DataFrame:
    """Return each id's first and last measured hour, and their count (an upper bound where files overlap)."""
    return frame(con, "load_spans")


def load_digests(con: Connection, end_hours: Mapping[str, int]) -> dict[str, int]:
    """Return a hash of each unit's load before its end hour. Units with no load are left out."""
    con.register("ends", pa.table({"unit_id": list(end_hours), "end_hour": list(end_hours.values())}))
    try:
        return dict(con.execute(statement("warehouse/load_digests")).fetchall())
    finally:
        con.unregister("ends")


def load_pu(
    con: Connection, rated_kva: Mapping[str, float], power_factor: float, *, since_hour: int = _ALL_HOURS
) -> dict[str, Hourly]:
    """Return hourly load per unit of rating, for ids that are neighbours in sort order and have any.

    Hours before `since_hour` may be missing, or be those of a file that another overrules.
    """
    if not rated_kva:
        return {}
    ids = list(rated_kva)
    sources, blocks = query(con, "load_files"), None
    # Recent hours need no index: zone maps on last_hour skip the older files.
    if since_hour == _ALL_HOURS and sources.num_rows >= _FILES_WORTH_AN_INDEX:
        blocks = blocks_between(con, sources, min(ids), max(ids))
    if blocks is None:
        blocks = query(con, "load_blocks", first=min(ids), last=max(ids), since=since_hour)
    unit = pc.index_in(blocks["unit_id"], pa.array(ids, pa.string())).fill_null(-1).to_numpy()
    wanted = np.flatnonzero(unit >= 0)
    if not len(wanted):
        return {}
    source = np.searchsorted(sources["file_id"].to_numpy(), blocks["file_id"].to_numpy())
    order = wanted[np.lexsort((sources["sequence"].to_numpy()[source[wanted]], unit[wanted]))]
    unit, is_pu, is_kw = unit[order], blocks["is_pu"].to_numpy()[order], blocks["is_kw"].to_numpy()[order]

    rating = np.array(list(rated_kva.values()), np.float64)[unit]
    base = np.where(is_pu, 1, rating * np.where(is_kw, power_factor, 1))
    readings = blocks["readings"].cast(pa.large_binary()).combine_chunks().take(order)
    offsets = np.frombuffer(readings.buffers()[1], np.int64, len(order) + 1) // 4
    values = np.frombuffer(readings.buffers()[2], "<f4", offsets[-1])
    first_hour = blocks["first_hour"].to_numpy()[order].astype(np.int64)
    base = base.astype(np.float32)

    edges = [0, *(np.flatnonzero(np.diff(unit)) + 1).tolist(), len(unit)]
    return {
        ids[unit[a]]: _overlay(first_hour[a:b], offsets[a : b + 1], values, base[a:b])
        for a, b in pairwise(edges)
    }


def _overlay(first_hour: Integers, offsets: Integers, values: Float32, base: Float32) -> Hourly:
    """Lay one unit's blocks over each other, in their order. A later gap hides nothing."""
    length = offsets[1:] - offsets[:-1]
    end_hour = first_hour + length
    scale = base[0] if (base == base[0]).all() else np.repeat(base, length)
    scaled = values[offsets[0] : offsets[-1]] / scale
    if (first_hour[1:] == end_hour[:-1]).all():
        return Hourly(int(first_hour[0]), scaled)
    first = int(first_hour.min())
    series = np.full(end_hour.max() - first, np.nan, np.float32)
    place = np.repeat(first_hour - first - (offsets[:-1] - offsets[0]), length) + np.arange(len(scaled))
    measured = ~np.isnan(scaled)
    series[place[measured]] = scaled[measured]  # of repeated indices, NumPy assigns the last
    return Hourly(first, series)

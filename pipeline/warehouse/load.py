"""Hourly load from the warehouse, with the file ingested later winning on every hour."""

from collections.abc import Iterable, Mapping
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrays import Float32, Integers
from pipeline.hourly import Hourly
from pipeline.model.history.calendar import hours_between
from pipeline.model.history.site import EARLIEST_HOUR, Ratings
from pipeline.warehouse.block_index import blocks_of
from pipeline.warehouse.database import Connection
from pipeline.warehouse.read import frame, query

_FILES_WORTH_AN_INDEX = 16


def load_spans(con: Connection) -> pd.DataFrame:
    """Return each id's first and last measured hour, and their count (an upper bound where files overlap)."""
    return frame(con, "load_spans")


def kvar_alone(con: Connection) -> list[str]:
    """Return the ids that have reactive power and nothing else."""
    return query(con, "kvar_alone")["id"].to_pylist()


def load_digests(con: Connection, ends: Iterable[tuple[str, int]]) -> dict[tuple[str, int], int]:
    """Return a hash of the load of each id before each hour. Those with no load are left out."""
    asked = list(dict.fromkeys(ends))
    names, hours = (
        pa.array([name for name, _ in asked], pa.string()),
        np.array([hour for _, hour in asked], np.int64),
    )
    con.register(
        "ends",
        pa.table({"unit_id": names, "end_hour": hours, "asked": np.arange(len(asked), dtype=np.int32)}),
    )
    try:
        places, found = (column.to_numpy().tolist() for column in query(con, "load_digests").columns)
    finally:
        con.unregister("ends")
    return dict(zip(map(asked.__getitem__, places), found, strict=True))


def load_pu(
    con: Connection,
    ratings: Mapping[str, Ratings | float],
    power_factor: float,
    *,
    since_hour: int = EARLIEST_HOUR,
    scattered: bool = False,
) -> dict[str, Hourly]:
    """Return hourly load per unit of rating, for the ids that have any.

    Say if they are `scattered`, and not neighbours in sort order. Hours before `since_hour` may be missing,
    or be those of a file that another overrules.
    """
    if not ratings:
        return {}
    sources, blocks = query(con, "load_files"), None
    # Recent hours need no index: zone maps on last_hour skip the older files.
    if since_hour == EARLIEST_HOUR and (scattered or sources.num_rows >= _FILES_WORTH_AN_INDEX):
        blocks = blocks_of(con, sources, list(ratings))
    if blocks is None:
        blocks = query(con, "load_blocks", first=min(ratings), last=max(ratings), since=since_hour)
    source = np.searchsorted(sources["file_id"].to_numpy(), blocks["file_id"].to_numpy())
    return _series(blocks, sources["sequence"].to_numpy()[source], ratings, power_factor)


def meter_sums_pu(
    con: Connection, ratings: Mapping[str, Ratings], power_factor: float, *, since_hour: int = EARLIEST_HOUR
) -> dict[str, Hourly]:
    """Return the sum of each site's customer meters, as `load_pu` returns its own readings."""
    if not ratings:
        return {}
    blocks = query(con, "site_meter_sums", first=min(ratings), last=max(ratings), since=since_hour)
    return _series(blocks, blocks["first_hour"].to_numpy(), ratings, power_factor)


def _series(
    blocks: pa.Table, precedence: Integers, given: Mapping[str, Ratings | float], power_factor: float
) -> dict[str, Hourly]:
    ratings = {name: kva if isinstance(kva, Ratings) else Ratings((kva,)) for name, kva in given.items()}
    ids = list(ratings)
    unit = pc.index_in(blocks["unit_id"], pa.array(ids, pa.string())).fill_null(-1).to_numpy()
    wanted = np.flatnonzero(unit >= 0)
    if not len(wanted):
        return {}
    is_kvar = blocks["is_kvar"].to_numpy()
    order = wanted[np.lexsort((precedence[wanted], is_kvar[wanted], unit[wanted]))]
    is_kvar = is_kvar[order]
    unit, is_pu, is_kw = unit[order], blocks["is_pu"].to_numpy()[order], blocks["is_kw"].to_numpy()[order]

    rating = np.array([each.kva[-1] for each in ratings.values()], np.float64)[unit]
    base = np.where(is_pu, 1, rating * np.where(is_kw, power_factor, 1)).astype(np.float32)
    readings = blocks["readings"].cast(pa.large_binary()).combine_chunks().take(order)
    offsets = np.frombuffer(readings.buffers()[1], np.int64, len(order) + 1) // 4
    values = np.frombuffer(readings.buffers()[2], "<f4", offsets[-1])
    first_hour = blocks["first_hour"].to_numpy()[order].astype(np.int64)
    if changed := [row for row, name in enumerate(ids) if ratings[name].change_hours]:
        values = values.copy()
        for block in np.flatnonzero(np.isin(unit, changed) & ~is_pu):
            own, stood = values[offsets[block] : offsets[block + 1]], ratings[ids[unit[block]]]
            own *= np.float32(rating[block]) / stood.at(first_hour[block] + np.arange(len(own)))

    edges = [0, *(np.flatnonzero(np.diff(unit)) + 1).tolist(), len(unit)]

    def laid(a: int, b: int, readings: Float32 = values, over: Float32 = base) -> Hourly:
        return _overlay(first_hour[a:b], offsets[a : b + 1], readings, over[a:b])

    found = {}
    in_kw = (
        np.where(np.repeat(is_kw, np.diff(offsets)), values, -np.abs(values) - 1) if is_kvar.any() else values
    )
    for a, b in pairwise(edges):
        if (real_end := b - int(is_kvar[a:b].sum())) > a:
            found[ids[unit[a]]] = load = laid(a, real_end)
            if real_end < b:
                _add_reactive(load, laid(a, real_end, in_kw, rating.astype(np.float32)), laid(real_end, b))
    return found


def _add_reactive(load: Hourly, real: Hourly, reactive: Hourly) -> None:
    """Replace the assumed power factor where there is kvar. `real` is negative where the load was not in kW.

    Mean squares add, so this is exact for hourly root mean squares.
    """
    kvar = hours_between(reactive, load.first_hour, load.first_hour + len(load.values))
    np.copyto(load.values, np.hypot(real.values, kvar), where=(real.values >= 0) & ~np.isnan(kvar))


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

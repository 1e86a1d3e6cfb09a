"""Three warehouse layouts for a year of synthetic hourly load.

Usage: python -m benchmarks.storage [UNITS]
"""

import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from benchmarks.ratios import Ratio, best_seconds, report
from pipeline.arrays import Float32
from pipeline.duck import connect
from pipeline.warehouse.database import MEMORY_LIMIT, THREADS, Connection

HOURS = 8760
BATCH_UNITS = 128


class Layout(NamedTuple):
    pack: Callable[[Float32], pa.Array]  # from a row of hours for each unit
    unpack: Callable[[pa.Array], Float32]


class Costs(NamedTuple):
    size_mb: float
    write_s: float
    batch_s: float
    night_s: float


def _lists(load: Float32) -> pa.Array:
    return pa.ListArray.from_arrays(np.arange(0, load.size + 1, load.shape[1], dtype=np.int32), load.ravel())


def _blobs(load: Float32) -> pa.Array:
    offsets = np.arange(0, load.nbytes + 1, load[0].nbytes, dtype=np.int32)
    return pa.Array.from_buffers(pa.binary(), len(load), [None, pa.py_buffer(offsets), pa.py_buffer(load)])


def _from_blobs(blobs: pa.Array) -> Float32:
    _, offsets, values = blobs.buffers()
    return np.frombuffer(values, np.float32, np.frombuffer(offsets, np.int32)[len(blobs)] // 4)


OURS = "float32 BLOB blocks"
LAYOUTS = {
    "long rows": Layout(lambda load: pa.array(load.ravel()), lambda values: values.to_numpy()),
    "FLOAT[] lists": Layout(_lists, lambda lists: lists.flatten().to_numpy()),
    OURS: Layout(_blobs, _from_blobs),
}


def _rows(layout: Layout, ids: list[str], load: Float32, first_hour: int) -> pa.Table:
    readings = layout.pack(load)
    per_unit = len(readings) // len(ids)
    unit_id = pa.array(ids).take(np.repeat(np.arange(len(ids)), per_unit))
    hour = np.tile(np.arange(first_hour, first_hour + per_unit, dtype=np.int32), len(ids))
    return pa.table({"unit_id": unit_id, "hour": hour, "readings": readings})


def _store_seconds(con: Connection, statement: str, rows: pa.Table) -> float:
    con.register("incoming", rows)
    start = time.perf_counter()
    con.execute(f"{statement} FROM incoming; CHECKPOINT")
    return time.perf_counter() - start


def _costs(layout: Layout, path: Path, load: Float32) -> Costs:
    ids = [f"T{number:06}" for number in range(len(load))]  # short, so that zone maps help the long rows
    with connect(path, memory_limit=MEMORY_LIMIT, threads=THREADS) as con:
        write_s = _store_seconds(con, "CREATE TABLE load AS", _rows(layout, ids, load, 0))
        size_mb = path.stat().st_size / 1e6
        starts = range(0, len(ids), BATCH_UNITS)

        def read(start: int) -> Float32:
            batch = ids[start : start + BATCH_UNITS]
            query = "SELECT hour, readings FROM load WHERE unit_id BETWEEN ? AND ?"
            rows = con.sql(query, params=[batch[0], batch[-1]]).to_arrow_table()
            return layout.unpack(rows["readings"].combine_chunks())

        assert np.array_equal(np.concatenate([read(start) for start in starts]), load.ravel())
        batch_s = best_seconds(lambda: [len(read(start)) for start in starts]) / len(starts)
        nights = [_rows(layout, ids, load[:, :24].copy(), HOURS + 24 * night) for night in range(3)]
        night_s = min(_store_seconds(con, "INSERT INTO load", rows) for rows in nights)
    return Costs(size_mb, write_s, batch_s, night_s)


def measure(units: int = 512) -> Iterator[Ratio]:
    """Reading is what a refresh repeats, so that is what the layout in use must win."""
    load = np.random.default_rng(0).uniform(0, 100, (units, HOURS)).round(3).astype(np.float32)
    with tempfile.TemporaryDirectory() as folder:
        costs = {
            name: _costs(layout, Path(folder, f"{number}.duckdb"), load)
            for number, (name, layout) in enumerate(LAYOUTS.items())
        }
    ours = costs.pop(OURS)
    for name, other in costs.items():
        yield Ratio(
            f"reading {BATCH_UNITS} units of {units:,}: {OURS}, beside {name}",
            other.batch_s / ours.batch_s,
            1,
            at_least=True,
            detail=f"{_describe(ours)}; beside {_describe(other)}",
        )


def _describe(costs: Costs) -> str:
    return (
        f"{1e3 * costs.batch_s:.1f} ms ({costs.size_mb:.1f} MB, written in {costs.write_s:.2f} s, "
        f"a night in {1e3 * costs.night_s:.0f} ms)"
    )


if __name__ == "__main__":
    sys.exit(report(measure(*map(int, sys.argv[1:]))))

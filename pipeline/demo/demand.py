"""Synthetic load: what each kind of customer draws, and hourly readings of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.arrays import Float32, Float64, Integers
from pipeline.demo.climate import FIRST_HOUR, HOURS, Station, timestamps

# Thirteen months hold twelve complete ones, wherever they end.
METERED_DAYS = 397
SERIES_PER_FILE, SERIES_PER_TABLE = 500, 25


@dataclass(frozen=True)
class CustomerKind:
    name: str
    share: float
    mean_load_pu: float
    peaks: tuple[tuple[float, float, float], ...]  # hour, width in hours, height over the night's load
    weekend: float
    cooling_per_k: float  # air conditioning, above 24 °C
    kw_each: float
    outage_cost_each: float


KINDS = (
    CustomerKind("homes", 0.40, 0.29, ((7.5, 1.5, 0.5), (19.5, 2.5, 1.3)), 1.08, 0.030, 1.2, 300),
    CustomerKind("shops", 0.22, 0.31, ((11, 2.5, 0.9), (17, 3, 1.0)), 1.0, 0.025, 2.2, 900),
    CustomerKind("workshops", 0.16, 0.33, ((9.5, 2, 1.1), (15, 2, 1.1)), 0.65, 0.008, 3.2, 1800),
    CustomerKind("farms", 0.22, 0.26, ((6, 2, 0.9), (18, 2, 0.8)), 1.0, 0.020, 1.6, 700),
)


def make_shapes(stations: list[Station]) -> Float32:
    """Return load with a mean of 1, by kind of customer, station and hour."""
    is_weekend = (HOURS // 24 + 3) % 7 >= 5
    shapes = np.empty((len(KINDS), len(stations), len(HOURS)), np.float32)
    for k, kind in enumerate(KINDS):
        day = np.ones(24)
        for hour, width, height in kind.peaks:
            day += height * np.exp(-0.5 * (((np.arange(24) - hour + 12) % 24 - 12) / width) ** 2)
        routine = day[HOURS % 24] * np.where(is_weekend, kind.weekend, 1)
        for s, station in enumerate(stations):
            shape = routine * (1 + kind.cooling_per_k * np.maximum(station.temperature_c - 24, 0))
            shapes[k, s] = shape / shape.mean()
    return shapes


def hourly_load(
    rng: np.random.Generator,
    ids: list[str],
    shapes: list[Float32],
    level: Float64,
    end_hour: Integers,
) -> pa.Table:
    """Return the readings up to each series' end date, with noise by the day and by the hour."""
    count, span = len(ids), METERED_DAYS * 24
    ends = end_hour - FIRST_HOUR
    load = np.stack([shape[end - span : end] for shape, end in zip(shapes, ends, strict=True)])
    by_day = level[:, None] * rng.uniform(0.88, 1.12, (count, METERED_DAYS))
    load *= np.repeat(by_day.astype(np.float32), 24, axis=1)
    load *= 0.88 + 0.24 * rng.random(load.shape, np.float32)
    return pa.table(
        {
            "unit_id": pa.DictionaryArray.from_arrays(np.arange(count, dtype=np.int32).repeat(span), ids),
            "time": timestamps((end_hour[:, None] + np.arange(-span, 0)).ravel()),
            "load_pu": load.ravel().round(3),
        }
    )


def write_hourly(tables: Iterator[pa.Table], path: Path) -> None:
    """Write tables of `hourly_load` to one Parquet file, a row group each."""
    first = next(tables)
    id_column, time_column, load_column = first.column_names
    with pq.ParquetWriter(
        path,
        first.schema,
        use_dictionary=[id_column, load_column],
        column_encoding={time_column: "DELTA_BINARY_PACKED"},
        write_statistics=[time_column],
        store_schema=False,
    ) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)

"""Times synthetic customer meters from the inbox into their transformers, against a bare DuckDB group-by.

Usage: python -m benchmarks.meters [METERS]
"""

import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from multiprocessing import get_context
from pathlib import Path

from benchmarks.ratios import Ratio, report
from pipeline.duck import connect, literal
from pipeline.ingest.inbox.sync import ingest_inbox
from pipeline.progress import SILENT
from pipeline.settings import Settings
from pipeline.warehouse.database import open_warehouse
from pipeline.warehouse.meters.sums import update_meter_sums
from pipeline.workspace import Workspace

BOUND = 3.0
BOUND_GB = 2.0
NIGHT_BOUND = 2.0
METERS_A_UNIT = 10
YEAR_STEPS = 17_520
# A tenth of the readings are export. Neighbouring ids are on different transformers.
READINGS = """
SELECT printf('M%06d', i // {steps}) AS meter_id, TIMESTAMP '{start}' + INTERVAL (i % {steps} * 30) MINUTE AS time,
       (hash(i) % 2000)::INTEGER / 1000 - 0.2 AS energy_kwh
FROM range({meters} * {steps}::BIGINT) AS numbers(i)
"""
MAP = "SELECT printf('M%06d', i) AS meter_id, printf('T%05d', i % {units}) AS unit_id FROM range({meters}) AS n(i)"
BARE = """
CREATE TABLE bare AS
SELECT unit_id, time, sum(energy_kwh) AS energy_kwh
FROM read_parquet({readings}) JOIN read_csv({map}) USING (meter_id)
GROUP BY unit_id, time
"""


def _write(folder: Path, name: str, query: str) -> str:
    path = Workspace.at(folder).inbox / name
    path.parent.mkdir(parents=True, exist_ok=True)
    with connect() as con:
        con.execute(f"COPY ({query}) TO {literal(str(path))}")
    return literal(str(path))


def _bare_seconds(folder: Path, readings: str, meter_map: str) -> float:
    with connect(temp_directory=str(folder / "spill")) as con:
        start = time.perf_counter()
        con.execute(BARE.format(readings=readings, map=meter_map))
        return time.perf_counter() - start


def _refresh(folder: Path, units: int, hours: int) -> tuple[float, float]:
    """Return the seconds to ingest and sum what is new, and the peak memory of this process in GB."""
    workspace, sites = Workspace.at(folder), {f"T{unit:05d}": f"T{unit:05d}" for unit in range(units)}
    with open_warehouse(workspace.warehouse) as con:
        start = time.perf_counter()
        ingest_inbox(con, workspace, Settings(), SILENT)
        update_meter_sums(con, sites, timezone="UTC", power_factor=0.95, as_of=date(2023, 1, 1), full=False)
        con.execute("CHECKPOINT")
        seconds = time.perf_counter() - start
        assert con.sql("SELECT sum(hours) FROM meter_sums").fetchall() == [(units * hours,)]
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def measure(meters: int = 10_000) -> Iterator[Ratio]:
    units = max(1, meters // METERS_A_UNIT)
    year = READINGS.format(meters=meters, steps=YEAR_STEPS, start="2021-01-01")
    night = READINGS.format(meters=meters, steps=48, start="2022-01-01")
    listing = MAP.format(meters=meters, units=units)
    # Each step has a process of its own, so that the peak memory is that step's.
    apart = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as scratch, apart:
        folder, empty = Path(scratch) / "year", Path(scratch) / "empty"
        readings = apart.submit(_write, folder, "load/year.parquet", year).result()
        meter_map = _write(folder, "meters/map.csv", listing)
        bare_s = apart.submit(_bare_seconds, folder, readings, meter_map).result()
        year_s, peak_gb = apart.submit(_refresh, folder, units, 8760).result()
        _write(empty, "meters/map.csv", listing)
        for each in (folder, empty):
            _write(each, "load/night.parquet", night)
        night_s, _ = apart.submit(_refresh, folder, units, 8760 + 24).result()
        alone_s, _ = apart.submit(_refresh, empty, units, 24).result()
    work = f"{meters:,} meters with a half-hourly year"
    detail = f"{year_s:.2f} s, {bare_s:.2f} s"
    yield Ratio(f"{work}, beside a bare DuckDB group-by", year_s / bare_s, BOUND, False, detail)
    yield Ratio(f"{work}, peak memory in GB", peak_gb, BOUND_GB, False, f"{peak_gb:.2f} GB")
    detail = f"{night_s:.2f} s, {alone_s:.2f} s"
    work = "their next night, beside the same night in an empty warehouse"
    yield Ratio(work, night_s / alone_s, NIGHT_BOUND, False, detail)


if __name__ == "__main__":
    sys.exit(report(measure(*map(int, sys.argv[1:]))))

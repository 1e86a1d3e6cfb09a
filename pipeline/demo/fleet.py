"""Writes the synthetic demo workspace."""

import os
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow.csv
import pyarrow.parquet as pq

from pipeline.arrays import Float32, Integers
from pipeline.demo.climate import AS_OF, make_stations, weather_table
from pipeline.demo.demand import load_table, make_shapes
from pipeline.demo.folder import demo_folder
from pipeline.demo.ledger import Ledger, make_ledger
from pipeline.errors import InputError
from pipeline.progress import SILENT, Progress
from pipeline.resources import resource
from pipeline.workspace import Workspace

_UNITS_PER_FILE = 500
_UNITS_PER_ROW_GROUP = 25


def write_demo(
    workspace: Workspace, *, scrapped: int, in_service: int, seed: int, progress: Progress = SILENT
) -> date:
    """Fill a new folder, or replace an untouched demo, and return the date to refresh it at."""
    if min(scrapped, in_service) < 0 or scrapped + in_service == 0:
        raise InputError("A synthetic fleet needs at least one unit. Raise --units or --in-service.")
    rng = np.random.default_rng(seed)
    stations = make_stations(rng)
    shapes = make_shapes(stations)
    ledger = make_ledger(rng, stations, shapes, scrapped=scrapped, in_service=in_service)

    metered = np.flatnonzero(ledger.metered)
    batches = _chunks(metered, _UNITS_PER_FILE)
    readme = workspace.root / "README.md"
    ledger_file = workspace.inbox / "ledger" / "synthetic-ledger.csv"
    weather_files = [workspace.inbox / "weather" / f"{s.station_id}.parquet" for s in stations]
    load_files = [
        workspace.inbox / "load" / f"synthetic-load-{i + 1:04}.parquet" for i in range(len(batches))
    ]

    progress.start("Making a synthetic fleet", len(metered))
    with demo_folder(workspace, [workspace.settings_file, readme, ledger_file, *weather_files, *load_files]):
        settings = resource("data", "templates/afr.toml").read_text(encoding="utf-8")
        for default, chosen in (
            ("# synthetic = false", "synthetic = true"),
            ("# inspection_cost =", "inspection_cost ="),
            ("# areas = []", 'areas = ["district"]'),
        ):
            settings = settings.replace(default, chosen)
        workspace.settings_file.write_text(settings, encoding="utf-8")
        about = resource("data", "templates/demo-readme.md").read_text(encoding="utf-8")
        readme.write_text(
            about.format(scrapped=scrapped, in_service=in_service, seed=seed, as_of=AS_OF), encoding="utf-8"
        )
        pyarrow.csv.write_csv(ledger.table, ledger_file)
        for station, path in zip(stations, weather_files, strict=True):
            pq.write_table(weather_table(station), path)
        pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 8))
        try:
            jobs = [
                pool.submit(_write_load, path, ledger, shapes, rows, file_rng)
                for path, rows, file_rng in zip(load_files, batches, rng.spawn(len(batches)), strict=True)
            ]
            for job, rows in zip(jobs, batches, strict=True):
                job.result()
                progress.advance(len(rows))
        finally:
            pool.shutdown(cancel_futures=True)
    return AS_OF


def _write_load(
    path: Path, ledger: Ledger, shapes: Float32, rows: Integers, rng: np.random.Generator
) -> None:
    tables = (
        load_table(
            rng,
            ledger.table["unit_id"].take(part).to_pylist(),
            [shapes[ledger.kind[row], ledger.station[row]] for row in part],
            ledger.level_pu[part],
            ledger.end_hour[part],
        )
        for part in _chunks(rows, _UNITS_PER_ROW_GROUP)
    )
    first = next(tables)
    with pq.ParquetWriter(
        path,
        first.schema,
        use_dictionary=["unit_id", "load_pu"],
        column_encoding={"time": "DELTA_BINARY_PACKED"},
        write_statistics=["time"],
        store_schema=False,
    ) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def _chunks(rows: Integers, size: int) -> list[Integers]:
    return [rows[start : start + size] for start in range(0, len(rows), size)]

"""Writes the synthetic demo workspace."""

import json
from collections.abc import Callable, Iterator
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from pipeline.arrays import blocks
from pipeline.demo import readings
from pipeline.demo.climate import AS_OF, Station, make_stations, weather_table
from pipeline.demo.demand import SERIES_PER_FILE, SERIES_PER_TABLE, make_shapes, write_hourly
from pipeline.demo.folder import demo_folder
from pipeline.demo.records import CAUSE_MEANINGS, Fleet, failure_table, ledger_table, make_fleet
from pipeline.errors import InputError
from pipeline.progress import SILENT, Progress
from pipeline.resources import resource
from pipeline.workspace import Workspace

Writer = Callable[[Path], object]


def write_demo(
    workspace: Workspace, *, scrapped: int, in_service: int, seed: int, progress: Progress = SILENT
) -> date:
    """Fill a new folder, or replace an untouched demo, and return the date to refresh it at."""
    if min(scrapped, in_service) < 0 or scrapped + in_service == 0:
        raise InputError("A synthetic fleet needs at least one unit. Raise --units or --in-service.")
    rng = np.random.default_rng(seed)
    fleet = make_fleet(rng, scrapped=scrapped, in_service=in_service)
    about = resource("data", "templates/demo-readme.md").read_text(encoding="utf-8")
    about = about.format(scrapped=scrapped, in_service=in_service, seed=seed, as_of=AS_OF)
    files = {
        workspace.settings_file: _text(_settings(fleet)),
        workspace.root / "README.md": _text(about),
        **{workspace.inbox / name: write for name, write in _inbox(rng, fleet, make_stations(rng))},
    }
    progress.start("Making a synthetic fleet", len(files))
    with demo_folder(workspace, list(files)):
        for path, write in files.items():
            write(path)
            progress.advance()
    return AS_OF


def _settings(fleet: Fleet) -> str:
    meanings = ", ".join(
        f"{json.dumps(word)} = {json.dumps(meaning)}" for word, meaning in CAUSE_MEANINGS.items()
    )
    chosen = {
        "synthetic": "true",
        "records_start": fleet.records_start,
        "scrap_reasons": f"{{ {meanings} }}",
        "weights": '"relevance"',
        "factors": '["district"]',
        "inspection_cost": "50.0",
        "areas": '["district", "feeder"]',
    }
    lines = resource("data", "templates/afr.toml").read_text(encoding="utf-8").splitlines()
    keys = (line.removeprefix("# ").partition(" = ")[0] for line in lines)
    return "".join(
        f"{key} = {chosen[key]}\n" if chosen.get(key) else f"{line}\n"
        for key, line in zip(keys, lines, strict=True)
    )


def _inbox(rng: np.random.Generator, fleet: Fleet, stations: list[Station]) -> Iterator[tuple[str, Writer]]:
    shapes, ends = make_shapes(stations), readings.site_ends(fleet)
    yield "ledger/synthetic-ledger.csv", _csv(ledger_table(rng, fleet))
    if len(failures := failure_table(rng, fleet)):
        yield "failures/synthetic-failures.csv", _csv(failures)
    for station in stations:
        yield f"weather/{station.station_id}.parquet", partial(pq.write_table, weather_table(station))
    yield "load/synthetic-bills.csv", _csv(readings.bill_table(rng, fleet, shapes, ends))
    monitored = ends[fleet.sites.has_monitor[ends.index]]
    meters = readings.meter_map(fleet, ends[fleet.sites.has_customer_meters[ends.index]])
    if len(meters):
        yield "meters/synthetic-meter-map.csv", _csv(meters[["meter_id", "site_id"]])
    for name, table_of, series in (
        ("monitors", readings.monitor_table, monitored),
        ("customer-meters", readings.meter_table, meters),
    ):
        for number, in_file in enumerate(blocks(len(series), SERIES_PER_FILE), 1):
            part = series[in_file]
            pieces = [part[rows] for rows in blocks(len(part), SERIES_PER_TABLE)]
            tables = map(partial(table_of, rng, fleet, shapes), pieces)
            yield f"load/synthetic-{name}-{number:04}.parquet", partial(write_hourly, tables)


def _text(text: str) -> Writer:
    return lambda path: path.write_text(text, encoding="utf-8")


def _csv(table: pd.DataFrame) -> Writer:
    return partial(table.to_csv, index=False, lineterminator="\n")

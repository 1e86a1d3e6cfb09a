"""One unit, simulated again as the current publication had it, for studies of what might be."""

import heapq
import json
import math
from dataclasses import dataclass, replace
from datetime import date
from typing import cast

import numpy as np
import pandas as pd

from pipeline.analyses.unit_factor import published_factors
from pipeline.errors import Busy, InputError
from pipeline.model.history.reference import ReferenceYear
from pipeline.model.history.screening import screen_load
from pipeline.model.history.unit import History, unit_history
from pipeline.model.physics.ageing import dp_from_life_used
from pipeline.model.reliability.weibull import WeibullFit
from pipeline.model.restoration.outlook import Factor, Outlook
from pipeline.operation.lock import locked
from pipeline.progress import SILENT
from pipeline.publish.read.query import Published, open_published
from pipeline.publish.read.records import Record, record, require_unit
from pipeline.publish.write.writer import RunWriter
from pipeline.settings import Settings
from pipeline.stages.context import Run
from pipeline.stages.fleet.stations import station_climate
from pipeline.stages.fleet.step import Fleet, unit_of
from pipeline.stages.fleet.step import Unit as Unit
from pipeline.stages.simulate.batch import Batch, Simulated, Task, simulate_batch
from pipeline.stages.simulate.step import (
    SHAPE_CANDIDATES,
    sampled_shape,
    settled_hours_of,
    shape_order,
    units_load,
)
from pipeline.warehouse import read
from pipeline.warehouse.database import open_warehouse
from pipeline.wording import first_few
from pipeline.workspace import Workspace

_SAME_WEAR = 1e-3


@dataclass(frozen=True)
class UnitInputs:
    unit: Unit  # with its ageing model and scenario
    year: ReferenceYear
    outlook: Outlook  # ready for its futures
    settled_hour: int  # the end date that the reference year and the response table were made for
    load_source: str
    fleet_factor: Factor
    exposure: WeibullFit  # the estimate alone: its covariance is not published
    relative_factor: float  # what the exposure model multiplies its uncalibrated life used by
    settings: Settings
    as_of: date
    run_id: str
    warnings: list[str]  # to be shown with any figure made from these

    @property
    def history(self) -> History:
        """Uncalibrated."""
        return self.outlook.history

    @property
    def factor(self) -> Factor:
        return self.outlook.factor

    @property
    def life_used(self) -> float:
        return self.history.life_used * self.factor.value

    @property
    def dp(self) -> float:
        return float(dp_from_life_used(self.life_used))


def read_unit(workspace: Workspace, unit_id: str) -> UnitInputs:
    """Raises Busy during a refresh: the hourly data is in the warehouse."""
    with open_published(workspace) as published:
        row = require_unit(published, unit_id)
        made, calibration = record(published, "runs"), record(published, "calibration")
        life, own = (record(published, name, unit_id=unit_id) for name in ("lifetimes", "unit_calibration"))
        ledger = _ledger(published, unit_id)
    settings = Settings.model_validate_json(made["settings"])
    batch, hashes = _read_batch(workspace, made, settings, ledger, row)
    [task], [done] = batch.tasks, simulate_batch(batch)
    assert isinstance(done.result, Simulated)  # the batch has a fall-back level

    fleet, factor, relative = published_factors(calibration, own, task.unit.ageing_failure)
    outlook = replace(done.result.outlook, factor=factor)
    warnings = _moved_on(json.loads(made["input_hashes"]), hashes, life, outlook)
    return UnitInputs(
        unit=task.unit,
        year=_reference_year(batch, done.result),
        outlook=outlook,
        settled_hour=task.settled_hour,
        load_source=done.result.load_source,
        fleet_factor=fleet,
        exposure=WeibullFit(
            calibration["exposure_scale"], calibration["exposure_shape"], np.full((2, 2), np.nan), math.nan
        ),
        relative_factor=relative,
        settings=settings,
        as_of=made["as_of"],
        run_id=made["run_id"],
        warnings=warnings,
    )


def _ledger(published: Published, unit_id: str) -> pd.DataFrame:
    """Return the published rows of this unit and of those that the fleet's load shape came from."""
    measured = published.execute("SELECT unit_id FROM units WHERE load_source = 'measured'").fetchall()
    sample = heapq.nsmallest(SHAPE_CANDIDATES, (i for (i,) in measured), key=shape_order)
    rows = published.execute("FROM units WHERE list_contains(?, unit_id)", [[unit_id, *sample]]).df()
    return rows.assign(scrapped_on=rows["scrapped_on"].where(rows["status"] == "scrapped"))


def _read_batch(
    workspace: Workspace, made: Record, settings: Settings, ledger: pd.DataFrame, row: Record
) -> tuple[Batch, dict[str, str]]:
    """Do all that needs the warehouse, and no simulation."""
    if not workspace.warehouse.is_file():
        raise InputError(f"{workspace.warehouse}: is missing, and has the hourly data. Run `afr refresh`.")
    station = row["weather_station_id"]
    try:
        with locked(workspace, "(reading one unit)", brief=True), open_warehouse(workspace.warehouse) as con:
            no_writer = cast(RunWriter, None)  # nothing is published
            run = Run(made["run_id"], made["as_of"], workspace, settings, con, no_writer, SILENT)
            if station not in set(read.stations(con)["station_id"]):
                raise InputError(f"The weather of {station} has left the warehouse since. Run `afr refresh`.")
            units = {each.unit_id: unit_of(run, each) for each in ledger.itertuples(index=False)}
            unit, climates = units[row["unit_id"]], {station: station_climate(run, station)}
            hours = settled_hours_of(run, Fleet(list(units.values()), ledger, climates, ledger[:0], None))
            shape = sampled_shape(run, [replace(each, end_hour=hours[i]) for i, each in units.items()])
            load, files = units_load(run, [unit]).get(unit.unit_id), read.files(con)
    except Busy as error:
        raise Busy(f"Simulating a unit needs the warehouse. {error}") from None
    task = Task(unit, hours[unit.unit_id], load, None, False)
    batch = Batch([task], climates, shape, settings.futures.max_peak_pu, ("fleet", row["mean_load_used_pu"]))
    if row["load_source"] == "default":
        batch = replace(batch, fallback=("default", row["mean_load_used_pu"]))
    return batch, dict(zip(files["file"], files["sha256"], strict=True))


def _reference_year(batch: Batch, simulated: Simulated) -> ReferenceYear:
    """A refresh lets the year go, so it is laid out again."""
    [task] = batch.tasks
    unit, from_ledger = task.unit, simulated.load_source == "ledger"
    assert batch.fallback
    return unit_history(
        unit.model,
        batch.climates[unit.station_id],
        batch.shape,
        load=screen_load(task.load, unit.commissioned_hour, task.settled_hour)[0],
        mean_load_pu=unit.mean_load_pu if from_ledger else batch.fallback[1],
        peak_load_pu=unit.peak_load_pu,
        commissioned_hour=unit.commissioned_hour,
        end_hour=task.settled_hour,
        growth_per_year=unit.scenario.growth_per_year[0],
        max_peak_pu=batch.max_peak_pu,
    )[1]


def _moved_on(then: dict[str, str], now: dict[str, str], life: Record, outlook: Outlook) -> list[str]:
    warnings = []
    if changed := sorted(name for name in then | now if then.get(name) != now.get(name)):
        warnings.append(
            f"The warehouse has moved on since the publication ({first_few(changed, 3)}). The load and weather"
            " used here are the warehouse's; the rest is as published. Run `afr refresh`."
        )
    life_used = outlook.history.life_used * outlook.factor.value
    if not math.isclose(life_used, life["life_used"], rel_tol=_SAME_WEAR):
        warnings.append(
            f"Simulated again, the unit has used {100 * life_used:.4g} % of its paper life, not the published"
            f" {100 * life['life_used']:.4g} %. Run `afr refresh`."
        )
    return warnings

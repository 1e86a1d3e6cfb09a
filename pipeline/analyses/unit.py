"""One unit, simulated again as the current publication had it, for studies of what might be."""

import heapq
import json
import math
from dataclasses import dataclass
from datetime import date

import numpy as np

from pipeline.errors import Busy, InputError
from pipeline.model.batches.simulate import Batch, Fallback, Unit, simulate_with_year
from pipeline.model.forecast.hazards import UnitModel
from pipeline.model.history.reference import ReferenceYear
from pipeline.model.history.unit import History
from pipeline.model.physics.ageing import dp_from_life_used
from pipeline.model.restoration.outlook import Factor, Outlook
from pipeline.operation.lock import locked
from pipeline.publish.factors import read_factors, read_forecast
from pipeline.publish.read.query import Published, open_published
from pipeline.publish.read.records import Record, record, require_unit
from pipeline.settings import Settings
from pipeline.stages.fleet.sites import ledger_id_of
from pipeline.stages.fleet.stations import station_climate
from pipeline.stages.fleet.units import units_of
from pipeline.stages.simulate.load import SHAPE_CANDIDATES, Doubted, LoadReader, shape_order
from pipeline.warehouse import read
from pipeline.warehouse.coarse import read_coarse_load
from pipeline.warehouse.database import open_warehouse
from pipeline.warehouse.register.types import Register
from pipeline.wording import first_few
from pipeline.workspace import Workspace

_SAME_WEAR = 1e-3


@dataclass(frozen=True, kw_only=True)
class UnitInputs:
    unit: Unit  # with its ageing model and scenario
    year: ReferenceYear
    outlook: Outlook
    factor: Factor
    settled_hour: int  # the end date that the reference year and the response table were made for
    load_source: str
    fleet_factor: Factor
    exposure: UnitModel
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
    def life_used(self) -> float:
        return self.history.life_used * self.factor.value

    @property
    def dp(self) -> float:
        return float(dp_from_life_used(self.life_used))


def read_unit(workspace: Workspace, unit_id: str) -> UnitInputs:
    """Return one unit as the current run simulated it. Raises Busy during a refresh, which holds the hourly data."""
    with open_published(workspace) as published:
        row = require_unit(published, unit_id)
        made, exposure = record(published, "runs"), read_forecast(published, unit_id)
        life = record(published, "lifetimes", unit_id=unit_id)
        settings = Settings.model_validate_json(made["settings"])
        units, sites = _units(published, unit_id, settings, made["as_of"])
        months = record(published, "meters_to_check", unit_id=unit_id).get("months", [])
        doubted = {unit_id: np.array(months, "datetime64[M]").astype(int).tolist()}
        fleet_factor, own = read_factors(published, unit_id, units[unit_id].ageing_failure)
    batch, hashes = _read_batch(workspace, settings, made["as_of"], units, sites, row, doubted)
    simulated, year = simulate_with_year(batch)
    life_used = simulated.outlook.history.life_used * own.factor.value
    return UnitInputs(
        unit=units[unit_id],
        year=year,
        outlook=simulated.outlook,
        factor=own.factor,
        settled_hour=batch.tasks[0].settled_hour,
        load_source=simulated.load_source,
        fleet_factor=fleet_factor,
        exposure=exposure,
        relative_factor=own.relative,
        settings=settings,
        as_of=made["as_of"],
        run_id=made["run_id"],
        warnings=_moved_on(json.loads(made["input_hashes"]), hashes, life, life_used),
    )


def _units(
    published: Published, unit_id: str, settings: Settings, as_of: date
) -> tuple[dict[str, Unit], dict[str, str]]:
    """Return this unit and those that the fleet's load shape came from, and the site of every id."""
    rows = published.execute("FROM units").df()
    if "age_log_sd" not in rows:  # a run of the first release, where each unit was its own site
        rows = rows.assign(site_id=rows["unit_id"], age_log_sd=0.0, meter_coverage=None)
    rows["ledger_id"] = rows["unit_id"].map(ledger_id_of)
    measured = published.execute(
        "SELECT id FROM data_quality WHERE kind = 'unit' AND last_measured_on IS NOT NULL"
    )
    # Some may prove to have too few sound readings.
    sample = heapq.nsmallest(4 * SHAPE_CANDIDATES, (i for (i,) in measured.fetchall()), key=shape_order)
    units = units_of(rows, settings, as_of, only={unit_id, *sample})
    return {unit.unit_id: unit for unit in units}, Register(rows).sites_by_id()


def _read_batch(
    workspace: Workspace,
    settings: Settings,
    as_of: date,
    units: dict[str, Unit],
    sites: dict[str, str],
    row: Record,
    doubted: Doubted,
) -> tuple[Batch, dict[str, str]]:
    """Return the unit's inputs, and the hash of each file in the warehouse."""
    if not workspace.warehouse.is_file():
        raise InputError(f"{workspace.warehouse}: is missing, and has the hourly data. Run `afr refresh`.")
    unit, station = units[row["unit_id"]], row["weather_station_id"]
    try:
        with locked(workspace, "(reading one unit)", brief=True), open_warehouse(workspace.warehouse) as con:
            if station not in set(read.stations(con)["station_id"]):
                raise InputError(f"The weather of {station} has left the warehouse since. Run `afr refresh`.")
            power_factor = settings.inputs.power_factor
            coarse = read_coarse_load(con, sites, power_factor=power_factor, as_of=as_of)
            loads = LoadReader(con, settings, as_of, coarse.periods, as_of)
            batch = Batch(
                tasks=loads.tasks([unit], doubted),
                climates={station: station_climate(con, settings, station)},
                shape=loads.fleet_shape([units[i] for i in loads.digests(list(units.values()))]),
                max_peak_pu=settings.futures.max_peak_pu,
                power_factor=power_factor,
                zeros_are_idle=loads.zeros_are_idle,
                present_hour=loads.present_hour,
                fallback=Fallback(None, row["load_source"], row["mean_load_used_pu"]),
            )
            files = read.files(con)
    except Busy as error:
        raise Busy(f"Simulating a unit needs the warehouse. {error}") from None
    return batch, dict(zip(files["file"], files["sha256"], strict=True))


def _moved_on(then: dict[str, str], now: dict[str, str], life: Record, life_used: float) -> list[str]:
    warnings = []
    if changed := sorted(name for name in then | now if then.get(name) != now.get(name)):
        warnings.append(
            f"The warehouse has moved on since the publication ({first_few(changed, 3)}). The load and weather"
            " used here are the warehouse's; the rest is as published. Run `afr refresh`."
        )
    if not math.isclose(life_used, life["life_used"], rel_tol=_SAME_WEAR):
        warnings.append(
            f"Simulated again, the unit has used {100 * life_used:.4g} % of its paper life, not the published"
            f" {100 * life['life_used']:.4g} %. Run `afr refresh`."
        )
    return warnings

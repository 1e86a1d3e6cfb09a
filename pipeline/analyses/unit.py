"""Units simulated again as the current publication had them, for studies of what might be."""

import heapq
import json
import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import cache, partial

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
from pipeline.publish.read.standing import meters_to_check
from pipeline.settings import Settings
from pipeline.stages.fleet.sites import ledger_id_of
from pipeline.stages.fleet.stations import station_climate
from pipeline.stages.fleet.units import units_of
from pipeline.stages.simulate.load import SHAPE_CANDIDATES, Doubted, LoadReader, shape_order
from pipeline.warehouse import read
from pipeline.warehouse.coarse import read_coarse_load
from pipeline.warehouse.database import Connection, open_warehouse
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
    relative_factor: float  # what the failure model multiplies its uncalibrated life used by
    nightly: Record  # its row of `unit_loading`, if it has one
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
        life, nightly = (record(published, table, unit_id=unit_id) for table in ("lifetimes", "unit_loading"))
        fleet, exposure = read_fleet(published, [unit_id]), read_forecast(published, unit_id)
        fleet_factor, own = read_factors(published, unit_id, fleet.units[unit_id].ageing_failure)
    with batch_reader(workspace, fleet, "one unit") as reader:
        batch = reader.batch([unit_id], Fallback(None, row["load_source"], row["mean_load_used_pu"]))
        moved_on = reader.moved_on()
    outlook, lived = simulate_with_year(batch)
    life_used = outlook.history.life_used * own.factor.value
    return UnitInputs(
        unit=fleet.units[unit_id],
        year=lived.year,
        outlook=outlook,
        factor=own.factor,
        settled_hour=batch.tasks[0].settled_hour,
        load_source=lived.load_source,
        fleet_factor=fleet_factor,
        exposure=exposure,
        relative_factor=own.relative,
        nightly=nightly,
        settings=fleet.settings,
        as_of=fleet.as_of,
        run_id=fleet.run_id,
        warnings=moved_on + _wear_differs(life, life_used),
    )


@dataclass(frozen=True)
class PublishedFleet:
    settings: Settings
    as_of: date
    run_id: str
    input_hashes: dict[str, str]
    units: dict[str, Unit]  # those asked for, and those that the fleet's load shape came from
    sites: dict[str, str]  # of every id
    doubted: Doubted


def read_fleet(published: Published, unit_ids: Collection[str]) -> PublishedFleet:
    """Return these units as the run had them."""
    made = record(published, "runs")
    settings, as_of = Settings.model_validate_json(made["settings"]), made["as_of"]
    doubted = {
        row["unit_id"]: np.array(row["months"], "datetime64[M]").astype(int).tolist()
        for row in meters_to_check(published)
    }
    rows = published.execute("FROM units").df()
    if "age_log_sd" not in rows:  # a run of the first release, where each unit was its own site
        rows = rows.assign(site_id=rows["unit_id"], age_log_sd=0.0, meter_coverage=None)
    rows["ledger_id"] = rows["unit_id"].map(ledger_id_of)
    measured = published.execute(
        "SELECT id FROM data_quality WHERE kind = 'unit' AND last_measured_on IS NOT NULL"
    )
    # Some may prove to have too few sound readings.
    sample = heapq.nsmallest(4 * SHAPE_CANDIDATES, (i for (i,) in measured.fetchall()), key=shape_order)
    units = units_of(rows, settings, as_of, only={*unit_ids, *sample})
    by_id = {unit.unit_id: unit for unit in units}
    return PublishedFleet(
        settings,
        as_of,
        made["run_id"],
        json.loads(made["input_hashes"]),
        by_id,
        Register(rows).sites_by_id(),
        doubted,
    )


class BatchReader:
    """Reads the hourly inputs of a run's units from the warehouse."""

    def __init__(self, con: Connection, fleet: PublishedFleet) -> None:
        self._con, self._fleet, settings = con, fleet, fleet.settings
        coarse = read_coarse_load(
            con, fleet.sites, power_factor=settings.inputs.power_factor, as_of=fleet.as_of
        )
        self.loads = LoadReader(con, settings, fleet.as_of, coarse.periods, fleet.as_of)
        self._shape = self.loads.fleet_shape(
            [fleet.units[i] for i in self.loads.digests(list(fleet.units.values()))]
        )
        self._stations = set(read.stations(con)["station_id"])
        self._climate = cache(partial(station_climate, con, settings))

    def batch(self, unit_ids: Sequence[str], fallback: Fallback | None) -> Batch:
        units = [self._fleet.units[unit_id] for unit_id in unit_ids]
        if gone := sorted({unit.station_id for unit in units} - self._stations):
            raise InputError(f"The weather of {gone[0]} has left the warehouse since. Run `afr refresh`.")
        return self.loads.batch(
            self.loads.tasks(units, self._fleet.doubted), self._climate, self._shape, fallback
        )

    def moved_on(self) -> list[str]:
        """Return a warning if the warehouse's files are not those of the run."""
        files, then = read.files(self._con), self._fleet.input_hashes
        now = dict(zip(files["file"], files["sha256"], strict=True))
        if not (changed := sorted(name for name in then | now if then.get(name) != now.get(name))):
            return []
        return [
            f"The warehouse has moved on since the publication ({first_few(changed, 3)}). The load and weather"
            " used here are the warehouse's; the rest is as published. Run `afr refresh`."
        ]


@contextmanager
def batch_reader(workspace: Workspace, fleet: PublishedFleet, purpose: str) -> Iterator[BatchReader]:
    """Yield a reader, with the workspace locked. Raises Busy during a refresh."""
    if not workspace.warehouse.is_file():
        raise InputError(f"{workspace.warehouse}: is missing, and has the hourly data. Run `afr refresh`.")
    try:
        with (
            locked(workspace, f"(reading {purpose})", brief=True),
            open_warehouse(workspace.warehouse) as con,
        ):
            yield BatchReader(con, fleet)
    except Busy as error:
        raise Busy(f"Simulating {purpose} needs the warehouse. {error}") from None


def _wear_differs(life: Record, life_used: float) -> list[str]:
    warnings = []
    if not math.isclose(life_used, life["life_used"], rel_tol=_SAME_WEAR):
        warnings.append(
            f"Simulated again, the unit has used {100 * life_used:.4g} % of its paper life, not the published"
            f" {100 * life['life_used']:.4g} %. Run `afr refresh`."
        )
    return warnings

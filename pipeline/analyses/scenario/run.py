"""Simulates a scenario on the units of the current run. It publishes nothing."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.analyses.results import Notes
from pipeline.analyses.scenario.file import ScenarioFile, changes_of
from pipeline.analyses.unit import PublishedFleet, batch_reader, read_fleet
from pipeline.arrays import Float64, Integers
from pipeline.errors import InputError
from pipeline.model.batches.scenario import Changes, ScenarioJob, scenario_batch
from pipeline.model.batches.simulate import Fallback
from pipeline.model.forecast.hazards import InService, exposure_sites
from pipeline.model.scenario.fleet import Failures, Overloads, failures, overloads
from pipeline.model.scenario.unit import Outcome
from pipeline.progress import SILENT, Progress
from pipeline.publish.factors import read_paths
from pipeline.publish.read.places import area_columns
from pipeline.publish.read.query import open_published
from pipeline.publish.read.standing import cautions
from pipeline.settings import Settings, load_toml
from pipeline.stages.decide import prices_of
from pipeline.stages.parallel import LocalWorkers, batches
from pipeline.wording import counted, first_few
from pipeline.workspace import Workspace

_ASSUMED_KW = 0.7  # a household's mean
_UNITS = """
    SELECT u.*, p.replacement_cost AS cost_used, p.age_years AS age_used
    FROM (SELECT unit_id, row_number() OVER () AS place FROM unit_risk)
    JOIN units u USING (unit_id) JOIN priorities p USING (unit_id) ORDER BY place
"""


@dataclass(frozen=True, kw_only=True)
class ScenarioResult:
    """The pairs hold the base forecast, and then the scenario."""

    as_of: date
    is_synthetic: bool
    units: pd.DataFrame  # in service
    customers: Integers
    area_columns: list[str]
    failures: tuple[Failures, Failures]
    overloads: tuple[Overloads, Overloads]
    peak_pu: tuple[Float64, Float64]  # the highest of the years, in the median future
    notes: Notes


def run_scenario(workspace: Workspace, path: Path, progress: Progress = SILENT) -> ScenarioResult:
    """Return the scenario of a TOML file, beside the base forecast."""
    given, notes = load_toml(path, ScenarioFile), Notes()
    with open_published(workspace) as published:
        if (stored := read_paths(published)) is None:
            raise InputError("The last run predates scenarios. Run `afr refresh`.")
        units, areas = published.execute(_UNITS).df(), area_columns(published)
        if units.empty:
            raise InputError("No unit is in service, so a scenario has nothing to act on.")
        fleet = read_fleet(published, units["unit_id"].tolist())
        for caution in cautions(published):
            notes.warn(caution)
    settings, (draws, typical, rows) = fleet.settings, stored
    changes = changes_of(given, path, fleet.as_of)
    customers = _customers(units, given, settings, path, notes)
    _remark(given, settings, notes)
    outcomes = _simulate(workspace, fleet, units, customers, changes, progress, notes)
    ratio, peak, base_peak = (np.array(each) for each in zip(*outcomes, strict=True))

    progress.start("Forecasting failures")
    in_service = InService(
        models=[fleet.units[unit_id].model for unit_id in units["unit_id"]],
        age_years=units["age_used"].to_numpy(float),
        age_log_sd=units["age_log_sd"].to_numpy(float),
        life_used=rows["path"][:, 0],
        life_used_ahead=np.diff(rows["path"]),
        relative_factor=rows["measured"],
        load_class=rows["load_class"],
        factors=rows["factors"],
    )
    sites = exposure_sites(in_service, draws, typical, settings.futures.seed)
    kva = units["rated_kva"].to_numpy(float)
    sizing = kva, units["cost_used"].to_numpy(float), np.unique(settings.decisions.standard_kva or kva)
    return ScenarioResult(
        as_of=fleet.as_of,
        is_synthetic=settings.synthetic,
        units=units,
        customers=customers,
        area_columns=areas,
        failures=(failures(sites), failures(sites, ratio)),
        overloads=(
            overloads(base_peak[:, None].astype(np.float32), *sizing, prices_of(settings)),
            overloads(peak, *sizing, prices_of(settings)),
        ),
        peak_pu=(base_peak.max(axis=1), np.median(peak.max(axis=2), axis=1).astype(float)),
        notes=notes,
    )


def _simulate(
    workspace: Workspace,
    fleet: PublishedFleet,
    units: pd.DataFrame,
    customers: Integers,
    changes: Changes,
    progress: Progress,
    notes: Notes,
) -> list[Outcome]:
    progress.start("Simulating the scenario", len(units))
    ids, mean_pu = units["unit_id"].tolist(), units["mean_load_used_pu"].tolist()
    fallbacks = [Fallback(None, *pair) for pair in zip(units["load_source"], mean_pu, strict=True)]
    found: dict[int, Outcome] = {}
    with batch_reader(workspace, fleet, "a scenario") as reader, LocalWorkers() as parallel_map:
        parallel_map.start_for(len(ids))
        parts = list(
            batches(sorted(range(len(ids)), key=lambda i: reader.loads.sort_key(fleet.units[ids[i]])))
        )

        def jobs() -> Iterator[ScenarioJob]:
            for part in parts:
                batch = reader.batch([ids[i] for i in part], None)
                yield ScenarioJob(batch, [fallbacks[i] for i in part], customers[list(part)].tolist())

        work = partial(scenario_batch, changes=changes, timezone=fleet.settings.timezone)
        for part, done in zip(parts, parallel_map(work, jobs()), strict=True):
            found.update(zip(part, done, strict=True))
            progress.advance(len(part))
        for warning in reader.moved_on():
            notes.warn(warning)
    return [found[i] for i in range(len(ids))]


def _customers(
    units: pd.DataFrame, given: ScenarioFile, settings: Settings, path: Path, notes: Notes
) -> Integers:
    """Where the ledger has no count, the mean load gives one."""
    stated = units["customers"].to_numpy(float, na_value=np.nan)
    if (given.ev or given.heat_pumps) and (unknown := np.isnan(stated)).any():
        mean_kw = (units["mean_load_used_pu"] * units["rated_kva"]).to_numpy(
            float
        ) * settings.inputs.power_factor
        usual_kw = (
            float(np.median(mean_kw[stated > 0] / stated[stated > 0])) if (stated > 0).sum() >= 5 else None
        )
        each_kw = given.kw_per_customer or settings.inputs.kw_per_customer or usual_kw or _ASSUMED_KW
        stated = np.where(unknown, np.maximum(mean_kw / each_kw, 1), stated)
        notes.warn(
            f"The ledger has no count of customers for {counted(int(unknown.sum()), 'unit')} "
            f"({first_few(units['unit_id'][unknown], 3)}), so each is assumed to have one for every {each_kw:.2g} kW "
            f"of mean load. Add the column customers, or set kw_per_customer at the top of {path.name}."
        )
    return np.rint(np.nan_to_num(stated)).astype(np.int64)


def _remark(given: ScenarioFile, settings: Settings, notes: Notes) -> None:
    if ev := given.ev:
        notes.remark(
            f"A vehicle is assumed to take {ev.kwh_per_day:g} kWh a day, more in the cold, at {ev.charger_kw:g} kW on "
            f"{ev.days_per_week:g} days a week, starting at "
            + (f"the hours in {ev.hours}." if ev.hours else "assumed hours, mostly in the evening.")
        )
    if (pumps := given.heat_pumps) and not (pumps.hours and pumps.temperatures):
        notes.remark(
            "The heat pumps' profiles are assumptions, not measurements. Replace them with your own."
        )
    if settings.decisions.probability == "afr":
        notes.warn(
            "Huang's AFR cannot follow a change of load, so both forecasts here are those of unit_risk."
        )

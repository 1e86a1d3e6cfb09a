"""The fleet as it stood on the as-of date."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pipeline.arrays import Flags, Float64
from pipeline.errors import InputError
from pipeline.hourly import HOURS_PER_YEAR, hour_of
from pipeline.model.history.weather import Climate
from pipeline.model.physics.parameters import AgeingModel
from pipeline.model.restoration.scenario import Scenario
from pipeline.stages.context import Run
from pipeline.stages.fleet.assumptions import ageing_model, known, scenario_of
from pipeline.stages.fleet.stations import assign_stations, usable_climates
from pipeline.warehouse import read
from pipeline.wording import counted, first_few


@dataclass(frozen=True, slots=True)
class Unit:
    unit_id: str
    rated_kva: float
    commissioned_hour: int
    end_hour: int
    in_service: bool
    ageing_failure: bool
    station_id: str
    mean_load_pu: float | None
    peak_load_pu: float | None
    model: AgeingModel
    scenario: Scenario


@dataclass(frozen=True)
class Fleet:
    """`units` and `ledger` hold the same units, sorted by id; every per-unit array follows that order."""

    units: list[Unit]
    ledger: pd.DataFrame
    climates: dict[str, Climate]
    left_out: pd.DataFrame  # unit_id, file, line and reason of ledger rows that cannot be simulated
    records_start: date | None

    @cached_property
    def ids(self) -> list[str]:
        return [unit.unit_id for unit in self.units]

    @cached_property
    def in_service(self) -> Flags:
        return np.array([unit.in_service for unit in self.units])

    @cached_property
    def failed(self) -> Flags:
        return np.array([unit.ageing_failure for unit in self.units])

    @cached_property
    def recorded_failure(self) -> Flags:
        """An ageing failure within the time that the records cover."""
        return self.failed & (self.entry_years <= self.age_years)

    @cached_property
    def status(self) -> list[str]:
        return ["in_service" if unit.in_service else "scrapped" for unit in self.units]

    @cached_property
    def age_years(self) -> Float64:
        return np.array([unit.end_hour - unit.commissioned_hour for unit in self.units]) / HOURS_PER_YEAR

    @cached_property
    def entry_years(self) -> Float64:
        """Each unit's age when the scrap records begin."""
        if self.records_start is None:
            return self.age_years  # a ledger of survivors alone says nothing of who failed
        commissioned = np.array([unit.commissioned_hour for unit in self.units])
        return np.maximum(hour_of(self.records_start) - commissioned, 0) / HOURS_PER_YEAR


def read_fleet(run: Run) -> Fleet:
    ledger = read.ledger(run.con)
    if ledger.empty:
        raise InputError(
            f"{run.workspace.inbox / 'ledger'}: there are no units. Put a file there with unit_id,"
            " commissioned_on and rated_kva."
        )
    stations = read.stations(run.con)
    climates = usable_climates(run, stations)
    stations = stations[stations["station_id"].isin(climates)]
    as_of = pd.Timestamp(run.as_of)

    ledger, unborn = _leave_out(
        run,
        ledger,
        ledger["commissioned_on"] > as_of,
        f"commissioned after the as-of date, {run.as_of}",
        "Check the dates, or give a later --as-of.",
    )
    ledger = ledger.assign(weather_station_id=assign_stations(run, ledger, stations))
    ledger, stationless = _leave_out(
        run,
        ledger,
        ledger["weather_station_id"].isna(),
        "without a weather station",
        f"Give a station_id ({first_few(climates)}), or latitude and longitude for both units and stations.",
    )
    # What happened after the as-of date had not happened yet.
    scrapped = ledger["scrapped_on"] <= as_of
    ledger = ledger.assign(
        scrapped_on=ledger["scrapped_on"].where(scrapped), scrap_reason=ledger["scrap_reason"].where(scrapped)
    )
    climates = {station: climates[station] for station in sorted(set(ledger["weather_station_id"]))}
    run.warnings.extend(warning for climate in climates.values() for warning in climate.warnings)
    first_scrap = ledger["scrapped_on"].min().date() if scrapped.any() else None
    units = [unit_of(run, row) for row in ledger.itertuples(index=False)]
    left_out = pd.concat([unborn, stationless])
    return Fleet(units, ledger, climates, left_out, run.settings.inputs.records_start or first_scrap)


def _leave_out(
    run: Run, ledger: pd.DataFrame, unfit: pd.Series, cause: str, remedy: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    gone = ledger[unfit]
    if unfit.all():
        raise InputError(f"{first_few(sorted(set(gone['file'])))}: every unit is {cause}. {remedy}")
    if len(gone):
        run.warnings.append(
            f"No rate for {counted(len(gone), 'unit')} {cause}: {first_few(gone['unit_id'])}. {remedy}"
        )
    reasons = [f"unit {unit_id} is {cause}" for unit_id in gone["unit_id"]]
    return ledger[~unfit].reset_index(drop=True), gone[["unit_id", "file", "line"]].assign(reason=reasons)


def unit_of(run: Run, row: Any) -> Unit:
    in_service = pd.isna(row.scrapped_on)
    words = (None if pd.isna(word) else word for word in (row.cooling, row.paper, row.oxygen))
    numbers = (row.top_oil_rise_k, row.hot_spot_gradient_k, row.load_loss_w, row.no_load_loss_w)
    try:
        model = ageing_model(run.settings.ageing, row.rated_kva, *words, *map(known, numbers))
    except InputError as error:
        raise InputError(f"{row.file}, line {row.line}, unit {row.unit_id}: {error}") from None
    return Unit(
        unit_id=row.unit_id,
        rated_kva=row.rated_kva,
        commissioned_hour=hour_of(row.commissioned_on),
        end_hour=hour_of(run.as_of if in_service else row.scrapped_on),
        in_service=in_service,
        ageing_failure=not in_service and row.scrap_reason == "ageing_failure",
        station_id=row.weather_station_id,
        mean_load_pu=known(row.mean_load_pu),
        peak_load_pu=known(row.peak_load_pu),
        model=model,
        scenario=scenario_of(run.settings.futures, in_service, known(row.load_growth_pct)),
    )

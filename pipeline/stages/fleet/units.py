"""The fleet as the model takes it: ledger rows and settings turned into parameters."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from pipeline.arrays import Flags, Float64
from pipeline.errors import InputError
from pipeline.hourly import HOURS_PER_YEAR, hour_of
from pipeline.model.batches.simulate import Unit
from pipeline.model.history.weather import Climate
from pipeline.model.physics.parameters import AgeingModel, a_coefficients, thermal_parameters
from pipeline.model.restoration.scenario import Scenario
from pipeline.settings import Ageing, Futures, Settings
from pipeline.stages.fleet.sites import Sites, known


@dataclass(frozen=True, kw_only=True)
class Fleet:
    """`units` and `ledger` hold the same units, sorted by id; every per-unit array follows that order."""

    units: list[Unit]
    ledger: pd.DataFrame
    climates: dict[str, Climate]
    sites_by_id: dict[str, str]  # of the units that cannot be simulated too
    records_start: date | None
    periods: pd.DataFrame  # coarse load, by site
    meter_ids: Collection[str]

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
    def age_log_sd(self) -> Float64:
        return np.array([unit.age_log_sd for unit in self.units])

    @cached_property
    def entry_years(self) -> Float64:
        """Each unit's age when the scrap records begin."""
        if self.records_start is None:
            return self.age_years  # a ledger of survivors alone says nothing of who failed
        commissioned = np.array([unit.commissioned_hour for unit in self.units])
        return np.maximum(hour_of(self.records_start) - commissioned, 0) / HOURS_PER_YEAR


def units_of(
    ledger: pd.DataFrame, settings: Settings, as_of: date, only: Collection[str] | None = None
) -> list[Unit]:
    """Return what the model needs of each row, or of those with these ids."""
    rows = list(ledger.itertuples(index=False))
    sites = Sites(rows, ledger["scrapped_on"].notna().tolist())
    return [_unit(row, sites, settings, as_of) for row in rows if only is None or row.unit_id in only]


def _unit(row: Any, sites: Sites, settings: Settings, as_of: date) -> Unit:
    in_service = pd.isna(row.scrapped_on)
    level, level_is_present = sites.level(row.unit_id)
    words = (None if pd.isna(word) else word for word in (row.cooling, row.paper, row.oxygen))
    numbers = (row.top_oil_rise_k, row.hot_spot_gradient_k, row.load_loss_w, row.no_load_loss_w)
    try:
        model = ageing_model(settings.ageing, row.rated_kva, *words, *map(known, numbers))
    except InputError as error:
        raise InputError(f"{row.file}, line {row.line}, unit {row.unit_id}: {error}") from None
    return Unit(
        unit_id=row.unit_id,
        rated_kva=row.rated_kva,
        commissioned_hour=hour_of(row.commissioned_on),
        end_hour=hour_of(as_of if in_service else row.scrapped_on),
        in_service=in_service,
        ageing_failure=not in_service and row.scrap_reason == "ageing_failure",
        station_id=row.weather_station_id,
        age_log_sd=row.age_log_sd,
        load_ids=sites.load_ids(row.unit_id),
        has_meters=not pd.isna(row.meter_coverage),
        level=level,
        level_is_present=level_is_present,
        customers=known(row.customers),
        model=model,
        scenario=scenario_of(
            settings.futures, settings.past_growth_pct, in_service, known(row.load_growth_pct)
        ),
    )


@lru_cache(maxsize=4096)
def ageing_model(
    ageing: Ageing,
    rated_kva: float,
    cooling: str | None = None,
    paper: str | None = None,
    oxygen: str | None = None,
    top_oil_rise_k: float | None = None,
    hot_spot_gradient_k: float | None = None,
    load_loss_w: float | None = None,
    no_load_loss_w: float | None = None,
) -> AgeingModel:
    """Return how a unit heats and ages. Its own values win over the settings and the standard's."""
    thermal = thermal_parameters(
        ageing.thermal,
        cooling,
        rated_kva,
        top_oil_rise_k=top_oil_rise_k,
        hot_spot_gradient_k=hot_spot_gradient_k,
        loss_ratio=load_loss_w / no_load_loss_w if load_loss_w and no_load_loss_w else None,
    )
    return AgeingModel(
        thermal_model=ageing.thermal,
        thermal=thermal,
        moisture_model=ageing.moisture,
        a_coefficients=ageing.a_coefficients
        or a_coefficients(paper or ageing.paper, oxygen or ageing.oxygen),
        rate_factor=ageing.rate_factor,
        sealed_start_pct=ageing.sealed_start_pct,
        sealed_rise_pct_per_year=ageing.sealed_rise_pct_per_year,
    )


@lru_cache(maxsize=4096)
def scenario_of(
    futures: Futures, past_growth_pct: float, in_service: bool, load_growth_pct: float | None = None
) -> Scenario:
    """Return the assumptions about a unit's future. Its own growth wins over both settings."""
    growth_pct = futures.load_growth_pct if load_growth_pct is None else load_growth_pct
    rates_pct = growth_pct if isinstance(growth_pct, tuple) else (growth_pct,)
    return Scenario(
        method=futures.method,
        count=futures.count_in_service if in_service else futures.count,
        years=futures.years,
        seed=futures.seed,
        growth_per_year=tuple(rate / 100 for rate in rates_pct),
        past_growth_per_year=(past_growth_pct if load_growth_pct is None else load_growth_pct) / 100,
        growth_sd=futures.load_growth_sd_pct / 100,
        load_sd=futures.load_sd_pct / 100,
        temperature_sd_k=futures.temperature_sd_k,
        humidity_sd=futures.humidity_sd_pct / 100,
        warming_k_per_year=futures.warming_k_per_decade / 10,
    )

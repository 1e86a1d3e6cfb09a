"""The fleet as the model takes it: ledger rows and settings turned into parameters."""

from collections import namedtuple
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property, lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

from pipeline.arrays import Flags, Float64, Integers, blocks
from pipeline.errors import InputError
from pipeline.hourly import HOURS_PER_YEAR, hour_of
from pipeline.model.batches.simulate import Unit
from pipeline.model.history.weather import Climate
from pipeline.model.physics.parameters import AgeingModel, a_coefficients, thermal_parameters
from pipeline.model.restoration.scenario import Scenario
from pipeline.settings import Ageing, Futures, Settings
from pipeline.stages.fleet.sites import Sites, known

_DESIGN = ("cooling", "paper", "oxygen")
_NUMBERS = ("top_oil_rise_k", "hot_spot_gradient_k", "load_loss_w", "no_load_loss_w")
_USED = (
    *("unit_id", "ledger_id", "site_id", "rated_kva", "scrap_reason", "weather_station_id", "age_log_sd"),
    *("mean_load_pu", "peak_load_pu", "customers", "load_growth_pct", *_DESIGN, *_NUMBERS),
)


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
    rows = ledger[list(_USED)].assign(
        commissioned_hour=_hours(ledger["commissioned_on"]),
        end_hour=np.where(ledger["scrapped_on"].isna(), hour_of(as_of), _hours(ledger["scrapped_on"])),
        in_service=ledger["scrapped_on"].isna(),
        has_meters=ledger["meter_coverage"].notna(),
        place=np.arange(len(ledger)),
    )
    sites = Sites(
        _tuples(rows[rows["site_id"].duplicated(keep=False) | rows["ledger_id"].duplicated(keep=False)])
    )
    # Hashing the settings for each unit would take longer than all the rest.
    model_of = cache(partial(ageing_model, settings.ageing))
    future_of = cache(partial(scenario_of, settings.futures, settings.past_growth_pct))
    units = []
    for row in _tuples(rows if only is None else rows[rows["unit_id"].isin(only)]):
        numbers = (row.top_oil_rise_k, row.hot_spot_gradient_k, row.load_loss_w, row.no_load_loss_w)
        try:
            model = model_of(row.rated_kva, row.cooling, row.paper, row.oxygen, *map(known, numbers))
        except InputError as error:
            origin = ledger.iloc[row.place]
            raise InputError(
                f"{origin['file']}, line {origin['line']}, unit {row.unit_id}: {error}"
            ) from None
        units.append(_unit(row, sites, model, future_of(row.in_service, known(row.load_growth_pct))))
    return units


def _hours(dates: pd.Series) -> Integers:
    return np.asarray(24 * dates.to_numpy("datetime64[D]").astype(np.int64))


def _tuples(rows: pd.DataFrame) -> Iterator[Any]:
    """Yield the rows as `itertuples` does, but sooner, and with None for blank text."""
    row = namedtuple("row", list(rows))  # type: ignore[misc]
    for block in blocks(len(rows)):
        columns = (
            (cells if cells.dtype.kind in "fib" else cells.to_numpy(object, na_value=None)).tolist()
            for _, cells in rows[block].items()
        )
        yield from map(row._make, zip(*columns, strict=True))


def _unit(row: Any, sites: Sites, model: AgeingModel, scenario: Scenario) -> Unit:
    level, level_is_present = sites.level(row)
    return Unit(
        unit_id=row.unit_id,
        rated_kva=row.rated_kva,
        commissioned_hour=row.commissioned_hour,
        end_hour=row.end_hour,
        in_service=row.in_service,
        ageing_failure=not row.in_service and row.scrap_reason == "ageing_failure",
        station_id=row.weather_station_id,
        age_log_sd=row.age_log_sd,
        load_ids=sites.load_ids(row),
        has_meters=row.has_meters,
        level=level,
        level_is_present=level_is_present,
        customers=known(row.customers),
        model=model,
        scenario=scenario,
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

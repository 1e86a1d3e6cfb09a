"""Turns settings and a ledger row into the parameters that the numerical code takes."""

import math
from functools import lru_cache

from pipeline.model.physics.parameters import AgeingModel, a_coefficients, thermal_parameters
from pipeline.model.restoration.scenario import Scenario
from pipeline.settings import Ageing, Futures


def known(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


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
    """A unit's own values win over the settings and the standard's."""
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
def scenario_of(futures: Futures, in_service: bool, load_growth_pct: float | None = None) -> Scenario:
    growth_pct = futures.load_growth_pct if load_growth_pct is None else load_growth_pct
    rates_pct = growth_pct if isinstance(growth_pct, tuple) else (growth_pct,)
    return Scenario(
        method=futures.method,
        count=futures.count_in_service if in_service else futures.count,
        years=futures.years,
        seed=futures.seed,
        growth_per_year=tuple(rate / 100 for rate in rates_pct),
        growth_sd=futures.load_growth_sd_pct / 100,
        load_sd=futures.load_sd_pct / 100,
        temperature_sd_k=futures.temperature_sd_k,
        humidity_sd=futures.humidity_sd_pct / 100,
        warming_k_per_year=futures.warming_k_per_decade / 10,
    )

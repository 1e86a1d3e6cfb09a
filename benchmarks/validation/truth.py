"""A synthetic fleet's true story, from the direct hourly sum and a year-by-year life, and the files it leaves."""

import math
from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.validation.arrays import (
    FORECAST_YEARS,
    MEDIAN_LIFE_YEARS,
    OLDEST_YEARS,
    RATE_LOG_SD,
    RECORDED_YEARS,
    measured_dp,
)
from pipeline.arrays import Float64
from pipeline.model.history.shape import built_in_shape
from pipeline.model.physics.ageing import LIFE_DAMAGE
from pipeline.model.physics.direct import hourly_damage
from pipeline.model.physics.parameters import AgeingModel, a_coefficients, thermal_parameters

AS_OF = date(2022, 1, 1)
RATED_KVA = 50.0
GROWTH = 1.01
LEVELS_PU = np.linspace(0.01, 0.7, 70)
YEARS = np.arange(-OLDEST_YEARS, FORECAST_YEARS + 1.0)  # from the as-of date, as are all times here
LEAP_DAY = 59


@dataclass(frozen=True)
class Scenario:
    """How the truth differs from what the product assumes."""

    name: str
    factor: float = 1.0  # true ageing over simulated
    moisture: str = "ambient"
    threshold_log_sd: float = 0.0  # 0 is the exposure model's Weibull of shape 5
    meter_log_sd: float = 0.0
    random_failures_per_year: float = 0.0
    removals_per_year: float = 0.005
    retirement_years: float = math.inf
    measurements: int = 0
    seed: int = 0


@dataclass(frozen=True)
class Story:
    ledger: pd.DataFrame
    measurements: pd.DataFrame
    survivors: pd.DataFrame  # by unit_id: age_years, and over the next five years probability and failed


def day(years: Float64 | float) -> pd.DatetimeIndex:
    return pd.Timestamp(AS_OF) + pd.to_timedelta(np.floor(np.atleast_1d(years) * 365.25), "D")


@cache
def weather() -> pd.DataFrame:
    """One subtropical year, which stands for every year."""
    hour = np.arange(8760)
    swing = np.cos(2 * np.pi * (hour - 15) / 24)
    daily = np.repeat(np.random.default_rng(0).normal(0, 2, 365), 24)
    return pd.DataFrame(
        {
            "station_id": "synthetic",
            "time": pd.date_range(f"{AS_OF.year - 1}-01-01", periods=len(hour), freq="h"),
            "temperature_c": (18 - 9 * np.cos(2 * np.pi * (hour / 8760 - 0.05)) + 4 * swing + daily).round(1),
            "relative_humidity_pct": (78 - 12 * swing).round(),
        }
    )


@cache
def _log_life_used_per_year(moisture: str) -> Float64:
    """At each of LEVELS_PU."""
    thermal = thermal_parameters("steady", "ONAN", RATED_KVA)
    model = AgeingModel("steady", thermal, moisture, a_coefficients("kraft", "low"))
    shape = np.delete(built_in_shape().relative[0], LEAP_DAY, axis=0).ravel()
    air = weather()["temperature_c"].to_numpy(), weather()["relative_humidity_pct"].to_numpy()
    return np.log(hourly_damage(model, LEVELS_PU[:, None] * shape, *air).sum(axis=1) / LIFE_DAMAGE)


def _life_used(scenario: Scenario, born: Float64, rng: np.random.Generator) -> tuple[Float64, Float64]:
    """Return each unit's mean load today, and its true life_used at YEARS (negative before it was commissioned)."""
    assumed, true = _log_life_used_per_year("ambient"), _log_life_used_per_year(scenario.moisture)
    median = -math.log(MEDIAN_LIFE_YEARS)
    level = np.interp(rng.normal(median, RATE_LOG_SD, len(born)), assumed, LEVELS_PU)
    # Under another moisture model the median unit keeps its life, so that there are failures to forecast.
    true = true + median - np.interp(median, assumed, true)
    load = level[:, None] * GROWTH ** (YEARS[1:] - 0.5)
    load[:, -FORECAST_YEARS:] *= rng.normal(1, 0.1, (len(born), FORECAST_YEARS))
    total = np.cumsum(
        np.column_stack([np.zeros(len(born)), np.exp(np.interp(load, LEVELS_PU, true))]), axis=1
    )
    return level, total - _along(total, born)[:, None]


def _along(life_used: Float64, when: Float64) -> Float64:
    return np.array([np.interp(time, YEARS, path) for time, path in zip(when, life_used, strict=True)])


def simulate(scenario: Scenario, units: int) -> Story:
    """Scenarios with one seed have the same random numbers, so what differs between them is the scenario."""
    rng = np.random.default_rng(scenario.seed)
    born = -rng.uniform(1, OLDEST_YEARS, units)
    level, used = _life_used(scenario, born, rng)
    thresholds = stats.weibull_min(5, scale=math.log(2) ** -0.2)
    if scenario.threshold_log_sd:
        thresholds = stats.lognorm(scenario.threshold_log_sd)
    limits = thresholds.ppf(rng.random(units))
    worn = np.array(
        [np.interp(limit, path, YEARS, right=np.inf) for limit, path in zip(limits, used, strict=True)]
    )
    with np.errstate(divide="ignore"):
        fails = np.minimum(worn, born + rng.exponential(size=units) / scenario.random_failures_per_year)
        removed = born + np.minimum(
            rng.exponential(size=units) / scenario.removals_per_year, scenario.retirement_years
        )
    end = np.minimum(np.minimum(fails, removed), 0)
    listed, serving, failed = end > -RECORDED_YEARS, end == 0, end == fails

    ids = np.array([f"SYNTHETIC-{i:05}" for i in range(units)])
    ledger = pd.DataFrame(
        {
            "unit_id": ids,
            "commissioned_on": day(born) - pd.Timedelta(days=1),
            "scrapped_on": day(end).where(~serving),
            "scrap_reason": np.where(serving, "", np.where(failed, "ageing_failure", "preventive")),
            "rated_kva": RATED_KVA,
            "mean_load_pu": (
                level * GROWTH ** (end - 0.5) * rng.lognormal(0, scenario.meter_log_sd, units)
            ).round(4),
        }
    )
    # With its peak too, the product's shape is the truth's.
    ledger["peak_load_pu"] = np.minimum(ledger["mean_load_pu"] * float(built_in_shape().relative[0].max()), 3)
    at_end = _along(used, end)
    torn_down = np.flatnonzero(listed & ~serving & ~failed & (at_end > 0.3))[: scenario.measurements]
    measurements = pd.DataFrame(
        {
            "unit_id": ids[torn_down],
            "measured_on": day(end)[torn_down],
            "dp": measured_dp(rng, at_end[torn_down]).round(),
        }
    )
    # Nothing is removed in the forecast years, so every survivor's outcome is seen.
    hazard = (
        thresholds.logsf(at_end)
        - thresholds.logsf(used[:, -1])
        + scenario.random_failures_per_year * YEARS[-1]
    )
    survivors = {"age_years": -born, "probability": -np.expm1(-hazard), "failed": fails <= FORECAST_YEARS}
    return Story(ledger[listed], measurements, pd.DataFrame(survivors, index=ids)[serving])

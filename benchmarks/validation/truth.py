"""A synthetic fleet's true story, and the ledger that it leaves.

Of the product it uses only the load shape and the direct hourly sum, to say how wear would rise with load if
the product's physics were right. Thresholds, failures and true probabilities are its own.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
from numpy.random import Generator

from pipeline.arrays import Float64, Integers
from pipeline.model.history.shape import built_in_shape
from pipeline.model.physics.ageing import LIFE_DAMAGE
from pipeline.model.physics.direct import hourly_damage
from pipeline.model.physics.parameters import AgeingModel, a_coefficients, thermal_parameters

AS_OF = date(2022, 1, 1)  # all times here are years from this date
OLDEST_YEARS, RECORDED_YEARS, FORECAST_YEARS = 60, 10, 5
PAST = np.arange(-OLDEST_YEARS, 1.0)
RATED_KVA = 50.0
GROWTH = 1.01
WEAR_LOG_SD = 0.6  # of simulated wear between sites
SHAPE = 5.0  # of the wear at which units fail, whose median is 1
REMOVALS_PER_YEAR = 0.005
MAKERS = 8
FUTURES = 100
LEVELS_PU = np.linspace(0.01, 0.7, 70)
LEAP_DAY = 59


@dataclass(frozen=True)
class Fleet:
    """The defaults are what the product assumes."""

    name: str
    sites: int = 1800
    seed: int = 0
    life_years: float = 25.0  # true, at the median site's load of today
    simulated_life_years: float = 25.0  # what the product's physics says of that load
    misjudged_log_sd: float = 0.0
    steepness: float = 1.0  # of true log wear against simulated
    bad_maker_factor: float = 1.0
    other_failures_per_year: float = 0.0
    load_error_log_sd: float = 0.0
    past_load_sd: float = 0.1  # between years, of which the ledger shows nothing
    future_load_sd: float = 0.1
    causes_recorded: bool = True
    scrapped_listed: bool = True
    records_start_set: bool = True


@dataclass(frozen=True)
class Story:
    ledger: pd.DataFrame
    failures_on_record: int
    # By unit_id: age_years, and the true probabilities wear_1y, wear_5y, any_1y and any_5y.
    in_service: pd.DataFrame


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
def _simulated_log_wear() -> Float64:
    """Of a year at each of LEVELS_PU."""
    thermal = thermal_parameters("steady", "ONAN", RATED_KVA)
    model = AgeingModel("steady", thermal, "ambient", a_coefficients("kraft", "low"))
    shape = np.delete(built_in_shape().relative[0], LEAP_DAY, axis=0).ravel()
    air = weather()["temperature_c"].to_numpy(), weather()["relative_humidity_pct"].to_numpy()
    return np.log(hourly_damage(model, LEVELS_PU[:, None] * shape, *air).sum(axis=1) / LIFE_DAMAGE)


def _yearly_wear(fleet: Fleet, load_pu: Float64) -> Float64:
    relative = np.interp(load_pu, LEVELS_PU, _simulated_log_wear()) + math.log(fleet.simulated_life_years)
    return np.exp(fleet.steepness * relative) / fleet.life_years


def _between(x: Float64, xs: Float64, ys: Float64) -> Float64:
    """Interpolate each x in its own row of xs and ys, and carry the last step on."""
    xs, ys = np.broadcast_arrays(xs, ys)
    row, step = np.arange(len(x)), np.clip((xs <= x[:, None]).sum(axis=1) - 1, 0, xs.shape[1] - 2)
    share = (x - xs[row, step]) / (xs[row, step + 1] - xs[row, step])
    return ys[row, step] + share * (ys[row, step + 1] - ys[row, step])


def _generations(fleet: Fleet, rng: Generator) -> Iterator[dict[str, Float64 | Integers]]:
    """Yield every site's first unit, then their replacements, and so on until today."""
    log_wear = WEAR_LOG_SD * rng.normal(size=fleet.sites).clip(-2.5, 2.5)
    level = np.interp(log_wear - math.log(fleet.simulated_life_years), _simulated_log_wear(), LEVELS_PU)
    reported = level * rng.lognormal(0, fleet.load_error_log_sd, fleet.sites)
    swing = rng.normal(1, fleet.past_load_sd, (fleet.sites, len(PAST)))
    yearly = _yearly_wear(fleet, level[:, None] * GROWTH ** (PAST - 0.5) * swing)
    total = np.cumsum(yearly, axis=1)
    site, born = np.arange(fleet.sites), -rng.uniform(0, OLDEST_YEARS, fleet.sites)
    while count := len(site):
        maker = rng.integers(MAKERS, size=count)
        pace = rng.lognormal(0, fleet.misjudged_log_sd, count) * np.where(maker, 1, fleet.bad_maker_factor)
        threshold = (rng.exponential(size=count) / math.log(2)) ** (1 / SHAPE)
        start = _between(born, PAST, total[site])
        worn = _between(start + threshold / pace, total[site], PAST)
        with np.errstate(divide="ignore"):
            struck = born + rng.exponential(size=count) / fleet.other_failures_per_year
        removed = born + rng.exponential(size=count) / REMOVALS_PER_YEAR
        ends = np.array([np.zeros(count), worn, struck, removed])
        end = ends.min(axis=0)
        yield {
            "born": born,
            "end": end,
            "fate": np.array(["", "ageing_failure", "lightning", "preventive"])[ends.argmin(axis=0)],
            "maker": maker,
            "pace": pace,
            "level": level[site],
            "reported": reported[site] * GROWTH ** (end - 0.5),
            "wear_today": pace * (total[site, -1] - start),
        }
        site, born = site[end < 0], end[end < 0]


def _units(fleet: Fleet, rng: Generator) -> pd.DataFrame:
    """Those that were in service at some time in the recorded years."""
    generations = list(_generations(fleet, rng))
    units = pd.DataFrame({name: np.concatenate([g[name] for g in generations]) for name in generations[0]})
    units["failed"] = units["fate"].isin(["ageing_failure", "lightning"])
    return units[units["end"] > -RECORDED_YEARS]


def _risks(fleet: Fleet, units: pd.DataFrame, rng: Generator) -> dict[str, Float64]:
    """Return the chances of failing, given everything about a unit but its threshold and the years to come."""
    level, pace, today = (units[name].to_numpy()[:, None, None] for name in ("level", "pace", "wear_today"))
    growth = rng.normal(GROWTH, 0.01, (len(units), FUTURES, 1))
    swing = rng.normal(1, fleet.future_load_sd, (len(units), FUTURES, FORECAST_YEARS))
    load = level * GROWTH**-0.5 * growth ** np.arange(1, FORECAST_YEARS + 1) * swing
    wear = today + pace * np.cumsum(_yearly_wear(fleet, load), axis=2)
    unworn = (0.5 ** (wear**SHAPE - today**SHAPE)).mean(axis=1)
    risks = {}
    for years in (1, FORECAST_YEARS):
        risks[f"wear_{years}y"] = 1 - unworn[:, years - 1]
        risks[f"any_{years}y"] = 1 - unworn[:, years - 1] * math.exp(-fleet.other_failures_per_year * years)
    return risks


def simulate(fleet: Fleet) -> Story:
    rng = np.random.default_rng(fleet.seed)
    units = _units(fleet, rng)
    if not fleet.scrapped_listed:
        units = units[units["end"] == 0]
    units.index = pd.Index([f"SYNTHETIC-{i:05}" for i in range(len(units))], name="unit_id")
    serving = units[units["end"] == 0]
    mean_pu = units["reported"].round(4)
    ledger = pd.DataFrame(
        {
            "commissioned_on": day(units["born"]) - pd.Timedelta(days=1),
            "scrapped_on": day(units["end"]).where(units["end"].to_numpy() < 0),
            "scrap_reason": units["fate"].mask(units["failed"] & (not fleet.causes_recorded), "FAILED"),
            "rated_kva": RATED_KVA,
            "manufacturer": "Maker " + units["maker"].astype(str),
            "mean_load_pu": mean_pu,
            # With its peak too, the product's shape is the truth's.
            "peak_load_pu": np.minimum(mean_pu * float(built_in_shape().relative[0].max()), 3),
        }
    )
    in_service = pd.DataFrame({"age_years": -serving["born"], **_risks(fleet, serving, rng)})
    return Story(ledger.reset_index(), int(units["failed"].sum()), in_service)


def expecting(fleet: Fleet, failures: float) -> Fleet:
    """Return the fleet with the life at which about this many fail in the recorded years. Its own luck stays."""
    short, long = 10.0, 3000.0
    for _ in range(9):
        life = math.sqrt(short * long)
        pilot = replace(fleet, sites=10 * fleet.sites, life_years=life)
        found = _units(pilot, np.random.default_rng([fleet.seed, 1]))["failed"].sum() / 10
        short, long = (life, long) if found > failures else (short, life)
    return replace(fleet, life_years=math.sqrt(short * long))

"""Which inputs differ between two runs, for each unit and for the fleet."""

from collections.abc import Iterable
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from pipeline.arrays import Flags, Float64
from pipeline.model.decisions.costs import Prices
from pipeline.model.history.evidence import RECORDED_SOURCES
from pipeline.stages.moves.basis import Basis
from pipeline.stages.moves.rows import Rows

_DESIGN = (
    *("cooling", "paper", "oxygen", "top_oil_rise_k", "hot_spot_gradient_k"),
    *("load_loss_w", "no_load_loss_w", "load_growth_pct"),
)
_PLACE = ("station_id", "latitude", "longitude")
_LEVEL = ("mean_load_pu", "peak_load_pu", "annual_energy_kwh", "peak_load_kva", "customers", "site_id")
_COSTS = ("rated_kva", "customers", "failure_cost", "replacement_cost")
_FACTORS = ("rated_kva", "manufacturer")
# The columns of `units` that the compare step reads, besides `forecast.factors`.
COLUMNS = (
    *("unit_id", "status", "commissioned_on", "scrapped_on", "scrap_reason", "failure_cause", "age_source"),
    *("age_log_sd", "weather_station_id", "load_source", "mean_load_used_pu", "peak_load_used_pu"),
    *(*_DESIGN, *_PLACE, *_LEVEL, *_COSTS, *_FACTORS),
)
_WEAR_SETTINGS = ("timezone", "inputs.", "ageing.", "history.", "futures.")
_PRICES = ("inputs.power_factor", *(f"decisions.{field.name}" for field in fields(Prices)))

# Rough effects on the log of a unit's wear. They only share a known move between inputs that changed together.
_PER_LOG_LOAD, _PER_LOG_PEAK, _PER_LOG_AGE, _PER_K, _PER_HUMIDITY_PCT, _UNSIZED = (
    3.0,
    0.5,
    1.5,
    0.11,
    0.02,
    0.5,
)
# A few new hours hardly show in a mean.
_NEW_LOAD, _NEW_WEATHER = 0.005, 0.001
ROUTINE = 0.03  # all of a night's new hours together count for less


@dataclass(frozen=True, kw_only=True)
class Differences:
    """Arrays have a row for each unit that both runs hold."""

    ledger: pd.DataFrame  # whether each column that bears on its priority changed
    sizes: dict[str, Float64]  # by cause: about how far its own inputs moved its wear
    in_model: Flags  # it changed a ledger column that the failure model has a term for
    in_cost: Flags
    measured: Flags  # its own measurements changed
    wear_settings: list[str]
    model_settings: list[str]  # with the last
    price_settings: list[str]
    new_version: bool
    new_measurements: bool
    new_failures: bool
    other_units: bool  # some came, went or were scrapped


def differences(last: Basis, now: Basis, old: Rows, new: Rows) -> Differences:
    """`old` and `new` are the two runs' rows of the same units."""
    wanted = {name.casefold() for name in (*_FACTORS, *now.settings["forecast.factors"])}
    factors = [name for name in new if name.casefold() in wanted]
    ledger = _ledger_changes(old, new, factors)
    keys = sorted(key for key, value in now.settings.items() if last.settings.get(key) != value)
    by_afr = now.settings["decisions.probability"] == "afr"
    of_model = (*_WEAR_SETTINGS, "forecast.", "decisions.probability", *(["groups."] if by_afr else []))
    measured = differs(old, new, "measurements") | differs(old, new, "measured_dp")
    new_measurements = bool(measured.any())
    if last.measurements is not None:
        in_use = old["measurements"].notna().any() or new["measurements"].notna().any()
        new_measurements = bool(in_use) and last.measurements != now.measurements
    measured &= new_measurements
    sizes = _sizes(old, new, ledger)
    # A measured unit's factor also makes up for a corrected ledger, which is no news from the laboratory.
    told = measured | (new_measurements & ~ledger.any(axis=1).to_numpy())
    shift = np.nan_to_num(np.abs(np.log(new["relative_factor"] / old["relative_factor"])), nan=_UNSIZED)
    sizes["measurement"] = told * np.where(new["measurements"].notna() | measured, shift, 0)
    return Differences(
        ledger=ledger,
        sizes=sizes,
        in_model=_any(ledger, factors),
        in_cost=_any(ledger, _COSTS),
        measured=measured,
        wear_settings=[key for key in keys if key.startswith(_WEAR_SETTINGS)],
        model_settings=[key for key in keys if key.startswith(of_model)],
        price_settings=[key for key in keys if key in _PRICES],
        new_version=last.build != now.build,
        new_measurements=new_measurements,
        new_failures=_failures(last.units, last) != _failures(now.units, last),
        other_units=len({len(last.units), len(now.units), len(new)}) > 1
        or bool((differs(old, new, "status") | differs(old, new, "scrapped_on")).any()),
    )


def differs(old: Rows, new: Rows, name: str) -> Flags:
    """A column that one of the runs lacks has not changed."""
    if name not in old or name not in new:
        return np.zeros(len(new), bool)
    one, other = old[name], new[name]
    if one.dtype.kind == other.dtype.kind == "f":
        return ~np.isclose(one, other, rtol=1e-9, atol=0, equal_nan=True)
    if one.equals(other):
        return np.zeros(len(new), bool)
    return np.asarray(one.to_numpy(object, na_value=None) != other.to_numpy(object, na_value=None), bool)


def log_ratio(old: Rows, new: Rows, name: str, floor: float = 1e-3) -> Float64:
    """Return ln(new / old), and 0 where either is unknown."""
    before, after = (np.maximum(each[name].to_numpy(float), floor) for each in (old, new))
    return np.asarray(np.nan_to_num(np.log(after / before)))


def failed(units: pd.DataFrame) -> Flags:
    of_any_cause = units["failure_cause"].notna() if "failure_cause" in units else False
    return np.asarray(
        (units["status"] == "scrapped") & (of_any_cause | (units["scrap_reason"] == "ageing_failure"))
    )


def _failures(units: pd.DataFrame, last: Basis) -> list[str]:
    """Return the failures, by the columns that the last run has too."""
    shared = units[
        [name for name in ("status", "scrapped_on", "scrap_reason", "failure_cause") if name in last.units]
    ]
    return sorted(map(repr, shared[failed(shared)].fillna("").itertuples(index=False, name=None)))


def _any(ledger: pd.DataFrame, names: Iterable[str]) -> Flags:
    return np.asarray(ledger[list(names)].any(axis=1))


def _ledger_changes(old: Rows, new: Rows, factors: list[str]) -> pd.DataFrame:
    names = dict.fromkeys(("rated_kva", "commissioned_on", *_DESIGN, *_PLACE, *_LEVEL, *_COSTS, *factors))
    changed = {name: differs(old, new, name) for name in names}
    # These are worked out where the ledger is blank, and then follow the date or a setting.
    changed["commissioned_on"] &= (new["age_source"] == "ledger").to_numpy() | differs(old, new, "age_source")
    changed["mean_load_pu"] &= new["annual_energy_kwh"].isna().to_numpy()
    changed["peak_load_pu"] &= new["peak_load_kva"].isna().to_numpy()
    # And these count only where they are used.
    stands_in = _from(old, "ledger") | _from(new, "ledger")
    for name in ("mean_load_pu", "peak_load_pu", "annual_energy_kwh", "peak_load_kva"):
        changed[name] &= stands_in
    for name in _PLACE:
        changed[name] &= differs(old, new, "weather_station_id")
    return pd.DataFrame(changed)


def _from(units: Rows, *sources: str) -> Flags:
    return np.asarray(units["load_source"].isin(sources))


def _sizes(old: Rows, new: Rows, ledger: pd.DataFrame) -> dict[str, Float64]:
    rating, age = log_ratio(old, new, "rated_kva"), _years_older(old, new)

    def load_moved(name: str) -> Float64:
        """Load comes in kW or per unit, so the smaller of the two moves is its own, and the rest the rating's."""
        in_pu = log_ratio(old, new, name)
        return np.where(np.abs(in_pu) < np.abs(in_pu + rating), in_pu, in_pu + rating)

    mean = load_moved("mean_load_used_pu")
    by_rating = _PER_LOG_LOAD * np.abs(log_ratio(old, new, "mean_load_used_pu") - mean)
    load = _PER_LOG_LOAD * np.maximum(np.abs(mean), np.abs(load_moved("life_load_pu")))
    load += _PER_LOG_PEAK * np.abs(load_moved("peak_load_used_pu"))
    weather = sum(
        each * np.nan_to_num(np.abs(new[name].to_numpy(float) - old[name].to_numpy(float)))
        for name, each in (("life_ambient_c", _PER_K), ("life_humidity_pct", _PER_HUMIDITY_PCT))
    )
    known = old["load_digest"].notna().to_numpy()
    recorded = _from(old, *RECORDED_SOURCES) | _from(new, *RECORDED_SOURCES)
    stated = _any(ledger, [name for name in _LEVEL if name != "customers"])
    stated = stated | ledger["customers"].to_numpy() & (_from(old, "customers") | _from(new, "customers"))
    new_load = known & recorded & differs(old, new, "load_digest") & ~ledger["site_id"].to_numpy()
    # The level of a unit with no load of its own comes from the others, as does a doubt about its meter.
    borrowed = ~new_load & ~stated & (_from(new, "fleet", "customers") | differs(old, new, "load_source"))
    moved_place = _any(ledger, _PLACE)
    new_weather = known & differs(old, new, "weather_digest") & ~moved_place
    return {
        "ledger": by_rating
        + _NEW_LOAD * ledger["rated_kva"].to_numpy()
        + _PER_LOG_AGE * age * ledger["commissioned_on"].to_numpy()
        + _UNSIZED * _any(ledger, _DESIGN)
        + (stated & ~new_load) * (load + _NEW_LOAD)
        + moved_place * (weather + _NEW_WEATHER),
        "load": new_load * (load + _NEW_LOAD),
        "weather": new_weather * (weather + _NEW_WEATHER),
        "other_units": (known & borrowed) * load,
    }


def _years_older(old: Rows, new: Rows) -> Float64:
    """Return the shift of the date of commissioning, as a share of the unit's age."""
    years, moved = np.zeros(len(new)), differs(old, new, "commissioned_on")
    before, after = (pd.to_datetime(each.only(moved)["commissioned_on"]).to_numpy() for each in (old, new))
    years[moved] = np.abs((after - before) / np.timedelta64(1, "D")) / 365.25
    return np.asarray(years / np.maximum(new["age_years"].to_numpy(float), 1))

"""The Python API. Import its names from `pipeline`."""

import difflib
import math
from dataclasses import dataclass
from datetime import date, datetime
from numbers import Real
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import ValidationError

from pipeline.arrays import Float64
from pipeline.errors import InputError
from pipeline.model.physics import ageing
from pipeline.model.physics.direct import hourly_damage, hourly_water_pct
from pipeline.model.physics.thermal import temperatures
from pipeline.publish.read.query import open_published
from pipeline.publish.read.views import sources
from pipeline.settings import Ageing
from pipeline.stages.fleet.units import ageing_model
from pipeline.workspace import Workspace

_PLAUSIBLE = {
    "load_pu": (-3, 3, "Divide kVA by the rating."),
    "ambient_c": (-70, 70, "Give degrees Celsius."),
    "humidity_pct": (0, 100, "Give relative humidity in per cent."),
}


@dataclass(frozen=True, kw_only=True)
class RefreshResult:
    """What a refresh published. Read `warnings` before acting on its tables."""

    run_id: str
    as_of: date
    directory: Path
    warnings: tuple[str, ...]


def refresh(
    workspace: str | PathLike[str], *, as_of: date | str | None = None, full: bool = False
) -> RefreshResult:
    """Return what was published after reading the inbox, as `afr refresh --direct` does.

    `as_of` defaults to today, and `full` ignores saved work. The `[[exports]]` of afr.toml are written too;
    one that fails is among the `warnings`.

    >>> result = refresh("fleet", as_of="2022-01-01")
    >>> result.as_of
    datetime.date(2022, 1, 1)
    >>> (result.directory / "priorities.parquet").is_file()
    True
    """
    from pipeline.stages import refresh as stages

    outcome = stages.refresh(Workspace.at(Path(workspace)), as_of=_date(as_of), full=full, export=True)
    return RefreshResult(
        run_id=outcome.run_id,
        as_of=outcome.as_of,
        directory=outcome.directory,
        warnings=tuple(outcome.warnings),
    )


def read_table(workspace: str | PathLike[str], table: str) -> pd.DataFrame:
    """Return a published table of the current run, such as "priorities".

    >>> units = read_table("fleet", "units")
    >>> units["status"].value_counts().to_dict()
    {'in_service': 6, 'scrapped': 3}
    """
    with open_published(Workspace.at(Path(workspace))) as published:
        names = sorted(sources(published.directory))
        if table not in names:
            near = difflib.get_close_matches(str(table).lower(), names, n=1)
            hint = f"Did you mean {near[0]!r}? " if near else ""
            raise InputError(f"The published run has no table {table!r}. {hint}It has: {', '.join(names)}.")
        return published.execute(f"FROM {table}").df()


def simulate_unit(
    load_pu: ArrayLike,
    ambient_c: ArrayLike,
    humidity_pct: ArrayLike,
    *,
    thermal: str = "steady",
    moisture: str = "ambient",
    paper: str = "kraft",
    oxygen: str = "low",
    rate_factor: float = 1.0,
    rated_kva: float = 100.0,
    cooling: str = "ONAN",
    top_oil_rise_k: float | None = None,
    hot_spot_gradient_k: float | None = None,
    start_dp: float = 1000.0,
    start_age_years: float = 0.0,
) -> pd.DataFrame:
    """Return one unit's top_oil_c, hot_spot_c, paper_water_pct, life_used and dp at the end of each hour.

    The hours are consecutive, and a plain number stands for every hour. At rated load, the standard rises
    of 55 K and 23 K add to the ambient:

    >>> hours = simulate_unit([1.0, 0.5], ambient_c=20, humidity_pct=70)
    >>> hours[["top_oil_c", "hot_spot_c"]].round(1)
       top_oil_c  hot_spot_c
    0       75.0        98.0
    1       45.1        52.7
    """
    index, (load, ambient, humidity) = _hours(load_pu=load_pu, ambient_c=ambient_c, humidity_pct=humidity_pct)
    _require_between("rated_kva", rated_kva, 0.1, 1e7)
    _require_between("start_dp", start_dp, 50, ageing.NEW_DP)
    _require_between("start_age_years", start_age_years, 0, 200)
    for name, rise_k in (("top_oil_rise_k", top_oil_rise_k), ("hot_spot_gradient_k", hot_spot_gradient_k)):
        if rise_k is not None:
            _require_between(name, rise_k, 1, 100)
    options = _options(
        thermal=thermal, moisture=moisture, paper=paper, oxygen=oxygen, rate_factor=rate_factor
    )
    model = ageing_model(options, rated_kva, cooling, None, None, top_oil_rise_k, hot_spot_gradient_k)
    top_oil_c, hot_spot_c = temperatures(model.thermal_model, model.thermal, load, ambient)
    damage = hourly_damage(model, load, ambient, humidity, start_age_years=start_age_years)
    life_used = ageing.life_used_from_dp(start_dp) + np.cumsum(damage) / ageing.LIFE_DAMAGE
    columns = {
        "top_oil_c": top_oil_c,
        "hot_spot_c": hot_spot_c,
        "paper_water_pct": hourly_water_pct(
            model, top_oil_c, ambient, humidity, start_age_years=start_age_years
        ),
        "life_used": life_used,
        "dp": ageing.dp_from_life_used(life_used),
    }
    return pd.DataFrame(columns, index=index)


def _date(given: date | str | None) -> date | None:
    if given is None or type(given) is date:
        return given
    try:
        return date.fromisoformat(str(given.date() if isinstance(given, datetime) else given))
    except ValueError:
        raise InputError(f"as_of cannot be {given!r}. Give a date, or text as YYYY-MM-DD.") from None


def _options(**given: object) -> Ageing:
    try:
        return Ageing.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{first['loc'][0]} cannot be {first['input']!r}. {first['msg']}.") from None


def _require_between(name: str, value: object, low: float, high: float) -> None:
    if not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{name} cannot be {value!r}. Give a number from {low:g} to {high:g}.")


def _hours(**given: ArrayLike) -> tuple["pd.Index | None", list[Float64]]:
    arrays = {name: _checked(name, values) for name, values in given.items()}
    lengths = {name: len(values) for name, values in arrays.items() if values.ndim}
    if len(set(lengths.values())) != 1:
        found = ", ".join(f"{name} has {length:,}" for name, length in lengths.items()) or "all are numbers"
        raise InputError(f"Give at least one series, and the same number of hours in each: {found}.")
    if 0 < arrays["humidity_pct"].max() <= 1:
        raise InputError("humidity_pct is never above 1, so it looks like a fraction. Multiply it by 100.")
    indexes = [values.index for values in given.values() if isinstance(values, pd.Series)]
    if any(not index.equals(indexes[0]) for index in indexes):
        raise InputError("The Series have different indexes. Align them first, as columns of one DataFrame.")
    index = indexes[0] if indexes else None
    times = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex):
        odd = np.flatnonzero(times[1:] - times[:-1] != pd.Timedelta(hours=1))
        if odd.size:
            raise InputError(
                f"The index must go up by one hour, but {times[odd[0] + 1]} follows {times[odd[0]]}."
                " Resample to hours and fill the gaps."
            )
    return index, list(np.broadcast_arrays(*arrays.values()))


def _checked(name: str, given: ArrayLike) -> Float64:
    try:
        values = np.ma.asarray(given, dtype=np.float64).filled(math.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers only, with none missing.") from None
    if values.ndim > 1 or not values.size:
        raise InputError(f"{name} has the shape {values.shape}. Give one value for each hour.")
    low, high, remedy = _PLAUSIBLE[name]
    if (odd := np.flatnonzero(~((values >= low) & (values <= high)))).size:
        value = values.flat[odd[0]]
        if math.isnan(value):
            raise InputError(f"{name} is missing at position {odd[0]}. Fill its gaps first.")
        raise InputError(f"{name} is {value:g} at position {odd[0]}, outside {low} to {high}. {remedy}")
    return np.asarray(values)

"""One unit's ageing, hour by hour from commissioning to its end date."""

from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Float32, Float64, Integers
from pipeline.hourly import HOURS_PER_YEAR, Hourly
from pipeline.model.history import totals
from pipeline.model.history.backcast import life_hours
from pipeline.model.history.calendar import first_incomplete_month, window_before
from pipeline.model.history.coarse import Level, at_level
from pipeline.model.history.evidence import LoadRecord
from pipeline.model.history.measured import hours_known, own_days, reference_window, within
from pipeline.model.history.reference import ReferenceYear, complete_days, reference_year
from pipeline.model.history.shape import LoadShape
from pipeline.model.history.weather import Climate
from pipeline.model.physics.ageing import LIFE_DAMAGE
from pipeline.model.physics.kernel import hourly_damage
from pipeline.model.physics.parameters import AgeingModel


@dataclass(frozen=True, eq=False, kw_only=True)
class History:
    """What is kept of a simulated life."""

    age_years: float
    life_used: float
    curve_age_years: Float64  # from 0, twelve knots a year, ending at age_years
    curve_life_used: Float64
    sums: Float64  # rows load, ambient, humidity; columns the integrals of x, x² and t·x over age in years
    hours_measured: int
    hours_interpolated: int
    hours_backcast: int
    mean_day: Float32  # rows as in sums; columns the hours from local standard midnight
    shape_months: int
    used_shape: bool
    window_end_month: int


@dataclass(frozen=True)
class AssumedLoad:
    """The load of a unit that has no record: a level, in the year before `hour`."""

    level: Level
    rated_kw: float
    hour: int


def unit_history(
    model: AgeingModel,
    climate: Climate,
    shape: LoadShape,
    load: LoadRecord | AssumedLoad,
    *,
    commissioned_hour: int,
    end_hour: int,
    growth_per_year: float,
    max_peak_pu: float,
) -> tuple[History, ReferenceYear]:
    """Return a unit's simulated life and its reference year."""
    life = end_hour - commissioned_hour
    if life < 0:
        raise ValueError("a unit's end date cannot precede its commissioning")
    if isinstance(load, AssumedLoad):
        window = window_before(first_incomplete_month(load.hour, climate.timezone), climate.timezone)
    else:
        window = reference_window(load.hours, climate.timezone)
    weather = climate.in_window(window.end_month)
    relative = shape.days(window, climate.southern)
    if isinstance(load, AssumedLoad):
        days, shape_months, used_shape = at_level(relative, shape, load.level, load.rated_kw), 12, True
        own, measured, known = None, 0, 0
    else:
        days = own_days(load.hours, window, growth_per_year, max_peak_pu)
        shape_months, used_shape = complete_days(days, window, weather.mean_c, relative)
        used_shape |= load.hours is not load.bridged
        own = within(load.hours, commissioned_hour, end_hour)
        measured, known = (hours_known(x, commissioned_hour, end_hour) for x in (load.read, load.bridged))
    reference = reference_year(days, window, weather, max_peak_pu)

    series = life_hours(
        climate,
        window,
        weather,
        days,
        own if own and len(own.values) else None,
        commissioned_hour=commissioned_hour,
        end_hour=end_hour,
        growth_per_year=growth_per_year,
        ceiling=reference.ceiling,
    )
    knots = monthly_knots(life)
    curve = totals.cumulative(hourly_damage(model, *series), knots) / LIFE_DAMAGE if life else np.zeros(1)

    # Readings that miss whole months would give one season's mean day, so the reference year serves.
    mean_day = np.full((3, 24), np.nan)
    if own and len(own.values) >= 365 * 24 and not shape_months:
        start = own.first_hour - commissioned_hour
        mean_day = _mean_day([x[start:] for x in series], own, window.offset_hours)
    if np.isnan(mean_day).any():
        year = [reference.load_pu, reference.ambient_c, reference.humidity_pct]
        mean_day = _mean_day(year, Hourly(window.first_hour, reference.load_pu), window.offset_hours)

    history = History(
        age_years=life / HOURS_PER_YEAR,
        life_used=float(curve[-1]),
        curve_age_years=knots / HOURS_PER_YEAR,
        curve_life_used=curve,
        sums=np.array([totals.integrals(x) for x in series]),
        hours_measured=measured,
        hours_interpolated=known - measured,
        hours_backcast=life - known,
        mean_day=mean_day.astype(np.float32),
        shape_months=shape_months,
        used_shape=used_shape,
        window_end_month=window.end_month,
    )
    return history, reference


def monthly_knots(hours: int, after: int = 0) -> Integers:
    """Return `after`, `hours`, and each twelfth of a year between them."""
    twelfths = (
        np.arange(after * 12 // HOURS_PER_YEAR, hours * 12 // HOURS_PER_YEAR + 2) * HOURS_PER_YEAR // 12
    )
    between = twelfths[(twelfths > after) & (twelfths < hours)]
    return np.concatenate([[after], between, [hours]]) if hours > after else np.array([after])


def _mean_day(series: list[Float32], load: Hourly, offset_hours: int) -> Float64:
    """Return the mean day of series that start with the load, over the hours at which it is known."""
    hour_of_day = (load.first_hour + offset_hours) % 24
    return np.array([totals.mean_by_hour(x, load.values, hour_of_day) for x in series])

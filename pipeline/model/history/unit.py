"""One unit's ageing, hour by hour from commissioning to its end date."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from pipeline.arrays import Float32, Float64, Integers
from pipeline.hourly import HOURS_PER_YEAR, Hourly
from pipeline.model.history import totals
from pipeline.model.history.backcast import life_hours
from pipeline.model.history.calendar import YearWindow, first_incomplete_month, window_before
from pipeline.model.history.coarse import Level, at_level
from pipeline.model.history.evidence import LoadRecord
from pipeline.model.history.measured import growth_ceiling, hours_known, reference_window, within
from pipeline.model.history.past import Past, distant_past
from pipeline.model.history.reference import ReferenceYear, reference_year
from pipeline.model.history.shape import LoadShape
from pipeline.model.history.typical import (
    YEARS_COMPARED,
    Rise,
    TypicalYear,
    earliest_year,
    present_year,
    with_months_filled,
)
from pipeline.model.history.weather import Climate
from pipeline.model.physics.ageing import LIFE_DAMAGE
from pipeline.model.physics.kernel import hourly_damage
from pipeline.model.physics.parameters import AgeingModel

# Simulated again where a life is carried on: the oil warms up, and a gap or a stuck meter may span the join.
OVERLAP_HOURS = 7 * 24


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
    window_end_month: int  # of the reference year,
    years_back: tuple[int, ...] = (0,) * 12  # and where each of its months came from
    weather_end_months: tuple[int, ...] = ()  # of every year whose weather was used
    rise: Rise | None = None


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
    earlier: Past | None = None,
) -> tuple[History, ReferenceYear, Past | None]:
    """Return a unit's simulated life, its reference year, and the part that a later call may take as `earlier`."""
    life = end_hour - commissioned_hour
    if life < 0:
        raise ValueError("a unit's end date cannot precede its commissioning")
    own, measured, known = None, 0, 0
    if isinstance(load, AssumedLoad):
        window = window_before(first_incomplete_month(load.hour, climate.timezone), climate.timezone)
        days = at_level(shape.days(window, climate.southern), shape, load.level, load.rated_kw)
        present = TypicalYear(
            window=window, days=days, end_months=(window.end_month,), shape_months=12, used_shape=True
        )
        filled, donors = None, [(commissioned_hour, present)]
    else:
        filled, window = (
            with_months_filled(load.hours, climate),
            reference_window(load.hours, climate.timezone),
        )
        typical = partial(
            present_year,
            model,
            climate,
            shape,
            filled,
            growth_per_year=growth_per_year,
            max_peak_pu=max_peak_pu,
        )
        present = typical(window)
        earliest = earliest_year(model, climate, filled, present, growth_per_year)
        donors = [
            (commissioned_hour, earliest),
            *_later_donors(filled, earliest, present, typical, climate.timezone),
        ]
        own = within(load.hours, commissioned_hour, end_hour)
        measured, known = (hours_known(x, commissioned_hour, end_hour) for x in (load.read, load.bridged))
    weather = climate.of_months(window.end_month, present.years_back, end_hour, end_hour)
    reference = reference_year(present.days, window, weather, max_peak_pu)

    edges = [*(min(max(hour, commissioned_hour), end_hour) for hour, _ in donors), end_hour]
    ceilings = [growth_ceiling(float(year.days.max()), max_peak_pu) for _, year in donors]
    knots, past, lived, lead_in = monthly_knots(life), None, 0, 0
    unread = min(filled.first_hour, edges[1]) - commissioned_hour if filled else 0
    if len(before := knots[knots < unread]) > 1:
        past = distant_past(
            model,
            climate,
            donors[0][1],
            present_month=window.end_month,
            commissioned_hour=commissioned_hour,
            knots=before,
            growth_per_year=growth_per_year,
            ceiling=ceilings[0],
            earlier=earlier,
        )
        lived, lead_in = int(before[-1]), OVERLAP_HOURS
    edges[0] += lived - lead_in
    parts = [
        life_hours(
            climate,
            year.window.end_month,
            year.years_back,
            year.days,
            filled,
            first_hour=first,
            end_hour=end,
            growth_per_year=growth_per_year,
            ceiling=ceiling,
        )
        for (_, year), (first, end), ceiling in zip(donors, pairwise(edges), ceilings, strict=True)
        if first < end or year is donors[0][1]
    ]
    led = np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]
    damage = hourly_damage(model, *led, start_age_years=(lived - lead_in) / HOURS_PER_YEAR)[lead_in:]
    series = list(led[:, lead_in:])
    curve = totals.cumulative(damage, knots[knots >= lived] - lived)
    sums = np.array([totals.integrals(x) for x in series])
    if past:
        curve = np.concatenate([past.damage[:-1], past.damage[-1] + curve])
        sums[:, 2] += lived / HOURS_PER_YEAR * sums[:, 0]
        sums += past.sums
    curve /= LIFE_DAMAGE

    # Readings that miss whole months would give one season's mean day, so the reference year serves.
    mean_day = np.full((3, 24), np.nan)
    if own and len(own.values) >= 365 * 24 and not present.shape_months:
        start = own.first_hour - commissioned_hour - lived
        mean_day = _mean_day([x[start:] for x in series], own, window.offset_hours)
    if np.isnan(mean_day).any():
        year = [reference.load_pu, reference.ambient_c, reference.humidity_pct]
        mean_day = _mean_day(year, Hourly(window.first_hour, reference.load_pu), window.offset_hours)

    history = History(
        age_years=life / HOURS_PER_YEAR,
        life_used=float(curve[-1]),
        curve_age_years=knots / HOURS_PER_YEAR,
        curve_life_used=curve,
        sums=sums,
        hours_measured=measured,
        hours_interpolated=known - measured,
        hours_backcast=life - known,
        mean_day=mean_day.astype(np.float32),
        shape_months=present.shape_months,
        used_shape=any(year.used_shape for _, year in donors)
        or (isinstance(load, LoadRecord) and load.hours is not load.bridged),
        window_end_month=window.end_month,
        years_back=present.years_back,
        weather_end_months=tuple(sorted({month for _, year in donors for month in year.end_months})),
        rise=present.rise,
    )
    return history, reference, past


def _later_donors(
    load: Hourly,
    earliest: TypicalYear,
    present: TypicalYear,
    typical: Callable[[YearWindow], TypicalYear],
    timezone: str,
) -> Iterator[tuple[int, TypicalYear]]:
    """Yield the hours from which other years stand in for missing months: each is the typical one of its time."""
    if earliest is present:
        return
    for month in range(earliest.window.end_month + 12 * (YEARS_COMPARED - 1), present.window.end_month, 12):
        window = window_before(month, timezone)
        end_hour = min(window_before(month + 12, timezone).end_hour, present.window.end_hour)
        if hours_known(load, window.end_hour, end_hour) < end_hour - window.end_hour:
            yield window.end_hour, typical(window)
    yield present.window.end_hour, present


def monthly_knots(hours: int, after: int = 0) -> Integers:
    """Return `after`, `hours`, and each twelfth of a year between them."""
    twelfths = range(after * 12 // HOURS_PER_YEAR, hours * 12 // HOURS_PER_YEAR + 2)
    between = [hour for twelfth in twelfths if after < (hour := twelfth * HOURS_PER_YEAR // 12) < hours]
    return np.array([after, *between, hours] if hours > after else [after])


def _mean_day(series: list[Float32], load: Hourly, offset_hours: int) -> Float64:
    """Return the mean day of series that start with the load, over the hours at which it is known."""
    hour_of_day = (load.first_hour + offset_hours) % 24
    return np.array([totals.mean_by_hour(x, load.values, hour_of_day) for x in series])

"""Carries a history on through the present month, so that a night need not simulate a whole life again."""

from dataclasses import replace

import numpy as np

from pipeline.arrays import Float32
from pipeline.hourly import HOURS_PER_YEAR, Hourly
from pipeline.model.history import totals
from pipeline.model.history.backcast import life_hours
from pipeline.model.history.calendar import first_incomplete_month, month_start_hour
from pipeline.model.history.gaps import interpolate_gaps
from pipeline.model.history.unit import OVERLAP_HOURS, History, monthly_knots
from pipeline.model.history.weather import Climate
from pipeline.model.physics.ageing import LIFE_DAMAGE
from pipeline.model.physics.kernel import hourly_damage
from pipeline.model.physics.parameters import AgeingModel


def settled_hour(end_hour: int, timezone: str) -> int:
    """Return the start of the present month."""
    return min(month_start_hour(first_incomplete_month(end_hour, timezone), timezone), end_hour)


def extend_history(
    model: AgeingModel,
    climate: Climate,
    history: History,
    reference_days: Float32,
    *,
    load: Hourly | None,
    commissioned_hour: int,
    from_hour: int,
    end_hour: int,
    growth_per_year: float,
    ceiling: float,
) -> History:
    """Return a history that ended at `from_hour`, carried on to `end_hour`.

    `load` starts no more than OVERLAP_HOURS before `from_hour`.
    """
    measured = interpolated = 0
    if load is not None and len(load.values):
        load = Hourly(load.first_hour, load.values.copy())
        new = load.values[max(from_hour - load.first_hour, 0) :]
        measured = int(np.count_nonzero(~np.isnan(new)))
        interpolate_gaps(load.values)
        interpolated = int(np.count_nonzero(~np.isnan(new))) - measured
    else:
        load = None
    first_hour = from_hour - OVERLAP_HOURS
    series = life_hours(
        climate,
        history.window_end_month,
        history.years_back,
        reference_days,
        load,
        first_hour=first_hour,
        end_hour=end_hour,
        growth_per_year=growth_per_year,
        ceiling=ceiling,
    )
    damage = hourly_damage(model, *series, start_age_years=(first_hour - commissioned_hour) / HOURS_PER_YEAR)
    lived, life = from_hour - commissioned_hour, end_hour - commissioned_hour
    knots = monthly_knots(life, after=lived)
    used = totals.cumulative(damage[OVERLAP_HOURS:], knots - lived)[1:] / LIFE_DAMAGE + history.life_used
    sums = np.array([totals.integrals(x[OVERLAP_HOURS:]) for x in series])
    sums[:, 2] += history.age_years * sums[:, 0]
    return replace(
        history,
        age_years=life / HOURS_PER_YEAR,
        life_used=float(used[-1]),
        curve_age_years=np.concatenate([history.curve_age_years, knots[1:] / HOURS_PER_YEAR]),
        curve_life_used=np.concatenate([history.curve_life_used, used]),
        sums=history.sums + sums,
        hours_measured=history.hours_measured + measured,
        hours_interpolated=history.hours_interpolated + interpolated,
        hours_backcast=history.hours_backcast + life - lived - measured - interpolated,
    )

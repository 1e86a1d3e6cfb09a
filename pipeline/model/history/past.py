"""The years before a unit's first reading. They are most of its life, and new load seldom changes them."""

from typing import NamedTuple

import numpy as np

from pipeline.arrays import Float64, Integers
from pipeline.fingerprint import digest
from pipeline.model.history import totals
from pipeline.model.history.backcast import life_hours
from pipeline.model.history.typical import TypicalYear
from pipeline.model.history.weather import Climate
from pipeline.model.physics.kernel import hourly_damage
from pipeline.model.physics.parameters import AgeingModel


class Past(NamedTuple):
    key: bytes  # a digest of all that it rests on
    damage: Float64  # so far, at each knot
    sums: Float64  # as in `History`


def distant_past(
    model: AgeingModel,
    climate: Climate,
    year: TypicalYear,
    *,
    present_month: int,
    commissioned_hour: int,
    knots: Integers,
    growth_per_year: float,
    ceiling: float,
    earlier: Past | None = None,
) -> Past:
    """Return a life rebuilt from a typical year up to the last knot. That is `earlier`, if it rests on the same."""
    month, end_hour = year.window.end_month, commissioned_hour + int(knots[-1])
    weather = climate.digest(
        sorted({month - 12 * back for back in (0, *year.years_back)}), present_month, end_hour
    )
    given = (
        model,
        climate.timezone,
        month,
        year.years_back,
        commissioned_hour,
        end_hour,
        growth_per_year,
        ceiling,
    )
    key = digest(given, weather, year.days)
    if earlier and earlier.key == key:
        return earlier
    series = life_hours(
        climate,
        month,
        year.years_back,
        year.days,
        None,
        first_hour=commissioned_hour,
        end_hour=end_hour,
        growth_per_year=growth_per_year,
        ceiling=ceiling,
    )
    damage = totals.cumulative(hourly_damage(model, *series), knots)
    return Past(key, damage, np.array([totals.integrals(x) for x in series]))

"""What a unit's ageing would have been under each moisture model, without simulating its life again.

The models are compared on the reference year, and the whole life is scaled by that ratio.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from pipeline.history.reference import ReferenceYear
from pipeline.hourly import Float64
from pipeline.physics.direct import sealed_factor_a
from pipeline.physics.kernel import hourly_damage
from pipeline.physics.parameters import MOISTURE_MODELS, AgeingModel

_AGES = np.arange(401.0)


def damage_by_model(model: AgeingModel, year: ReferenceYear) -> tuple[float, ...]:
    """Return the year's damage under each of MOISTURE_MODELS; a sealed unit is taken as new."""
    series = year.load_pu, year.ambient_c, year.humidity_pct
    return tuple(float(hourly_damage(each, *series).sum(dtype=np.float64)) for each in _variants(model))


def scale_to(
    moisture: str, model: AgeingModel, damages: Float64, age_years: Float64
) -> tuple[Float64, Float64]:
    """Return what turns life used by these ages, and its rate at them, into that of another moisture model."""
    rise = sealed_factor_a(model, _AGES) / sealed_factor_a(model, 0.0)
    mean_rise = np.concatenate([[1.0], np.cumsum(rise[1:] + rise[:-1]) / 2 / _AGES[1:]])

    def damage(name: str, sealed_rise: Float64) -> Float64:
        own = damages[:, MOISTURE_MODELS.index(name)]
        return own * np.interp(age_years, _AGES, sealed_rise) if name == "sealed" else own

    total, rate = (damage(moisture, each) / damage(model.moisture_model, each) for each in (mean_rise, rise))
    return total, rate


@lru_cache(maxsize=256)
def _variants(model: AgeingModel) -> list[AgeingModel]:
    return [replace(model, moisture_model=name, sealed_rise_pct_per_year=0.0) for name in MOISTURE_MODELS]

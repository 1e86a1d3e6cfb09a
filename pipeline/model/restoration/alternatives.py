"""What a unit's ageing would have been under each moisture model, without simulating its life again.

Each model is run on the reference year, at the load of the start, middle and end of the life.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from pipeline.arrays import Float64
from pipeline.hourly import HOURS_PER_YEAR
from pipeline.model.history.reference import ReferenceYear
from pipeline.model.physics.direct import sealed_factor_a
from pipeline.model.physics.kernel import hourly_damage
from pipeline.model.physics.parameters import MOISTURE_MODELS, AgeingModel

_SHARES_OF_LIFE = np.array([0.0, 0.5, 1.0])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


def damage_by_model(
    model: AgeingModel, year: ReferenceYear, commissioned_hour: int, end_hour: int, growth_per_year: float
) -> Float64:
    """Return ln damage as (MOISTURE_MODELS, time of life). A sealed unit is taken as new throughout."""
    hours = commissioned_hour + _SHARES_OF_LIFE * (end_hour - commissioned_hour)
    grown = np.minimum((1 + growth_per_year) ** ((hours - year.middle_hour) / HOURS_PER_YEAR), year.ceiling)
    series = np.array([year.load_pu, year.ambient_c, year.humidity_pct])[:, None].repeat(len(grown), axis=1)
    series[0] *= grown[:, None].astype(np.float32)
    damage = np.array([hourly_damage(each, *series.reshape(3, -1)) for each in _variants(model)])
    return np.log(damage.reshape(len(damage), len(grown), -1).sum(axis=2, dtype=np.float64))


def wear_growth_per_year(model: AgeingModel, log_damages: Float64, age_years: float) -> float:
    """Return how fast the growth of load raised ln of the pace of wear, in the later half of the life."""
    _, middle, end = log_damages[MOISTURE_MODELS.index(model.moisture_model)]
    return float(end - middle) / max(age_years / 2, 0.1)


def scale_to(
    moisture: str, model: AgeingModel, log_damages: Float64, life_years: Float64, age_years: Float64
) -> tuple[Float64, Float64]:
    """Return the factors that turn life used by these ages, and its rate at them, into another moisture model's."""
    ages = age_years[:, None] * np.append((_NODES + 1) / 2, 1.0)
    x = 2 * np.minimum(ages / np.maximum(life_years, 1e-9)[:, None], 1.0) - 1

    def rates(name: str) -> Float64:
        start, middle, end = log_damages[:, MOISTURE_MODELS.index(name)].T[..., None]
        rate = np.exp(middle + x * (end - start) / 2 + x**2 * ((end + start) / 2 - middle))
        return rate * sealed_factor_a(model, ages) / sealed_factor_a(model, 0.0) if name == "sealed" else rate

    other, own = rates(moisture), rates(model.moisture_model)
    return other[:, :-1] @ _WEIGHTS / (own[:, :-1] @ _WEIGHTS), other[:, -1] / own[:, -1]


@lru_cache(maxsize=256)
def _variants(model: AgeingModel) -> list[AgeingModel]:
    return [replace(model, moisture_model=name, sealed_rise_pct_per_year=0.0) for name in MOISTURE_MODELS]

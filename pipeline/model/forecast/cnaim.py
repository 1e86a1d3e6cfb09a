"""The age curve of CNAIM, the British regulator's method, with no location, duty or condition modifier."""

import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Float64

_NEW, _WORN, _FLOOR = 0.5, 5.5, 4.0  # health scores
_EXPECTED_LIFE_YEARS = 60.0
_K, _C = 7.8e-5, 1.087


def health_score(age_years: ArrayLike) -> Float64:
    share = np.minimum(np.asarray(age_years, np.float64) / _EXPECTED_LIFE_YEARS, 1)
    return _NEW * (_WORN / _NEW) ** share


def failure_rate_per_year(age_years: ArrayLike) -> Float64:
    """Return CNAIM's yearly probability of failure, which is flat up to age 52 and from age 60."""
    x = _C * np.maximum(health_score(age_years), _FLOOR)
    return _K * (1 + x + x**2 / 2 + x**3 / 6)


def cumulative_hazard(age_years: ArrayLike, years: int) -> Float64:
    """Return the hazard from each age to the end of each year ahead, as (units, years), by mid-year rates."""
    ages = np.asarray(age_years, np.float64)[..., None] + np.arange(years) + 0.5
    return np.cumsum(failure_rate_per_year(ages), axis=-1)

"""The age curve of CNAIM, the British regulator's method, with no location, duty or condition modifier."""

import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Float64

_NEW, _FLOOR, _WORN, _FUTURE_CAP = 0.5, 4.0, 5.5, 15.0  # health scores
_EXPECTED_LIFE_YEARS = 60.0
_K, _C = 7.8e-5, 1.087


def health_score(age_years: ArrayLike, years_ahead: ArrayLike = 0.0) -> Float64:
    """Return the score of a unit of that age today, or as forecast from today. The arguments broadcast."""
    age = np.asarray(age_years, np.float64)
    # The rate that brought it to today's score, which stops rising at the expected life.
    rate = np.log(_WORN / _NEW) / np.maximum(age, _EXPECTED_LIFE_YEARS)
    today = _NEW * np.exp(rate * age)
    slowing = np.interp(today, (2.0, _WORN), (1.0, 1.5))  # CNAIM's ageing reduction factor
    return np.minimum(today * np.exp(rate / slowing * np.asarray(years_ahead)), _FUTURE_CAP)


def failure_rate_per_year(age_years: ArrayLike, years_ahead: ArrayLike = 0.0) -> Float64:
    """Return CNAIM's yearly probability of failure. Today's is flat up to age 52 and from age 60."""
    x = _C * np.maximum(health_score(age_years, years_ahead), _FLOOR)
    return _K * (1 + x + x**2 / 2 + x**3 / 6)


def cumulative_hazard(age_years: ArrayLike, years: int) -> Float64:
    """Return the hazard from each age to the end of each year ahead, as (units, years), by mid-year rates."""
    ages = np.asarray(age_years, np.float64)[..., None]
    return np.cumsum(failure_rate_per_year(ages, np.arange(years) + 0.5), axis=-1)

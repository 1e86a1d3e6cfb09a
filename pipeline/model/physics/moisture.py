"""Water in the paper, in per cent by weight."""

import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Float64

KELVIN = 273.0
COLDEST_OIL_C = 10.0  # the equilibrium curves are not used below this
SOLUBILITY_LOG10_PPM = 7.42
SOLUBILITY_K = 1670.0
PAPER_PCT = 2.069
PAPER_PER_K = 0.030
PAPER_POWER = 0.405
PAPER_POWER_EXPONENT = 0.097
MAGNUS_FACTOR = 17.625
MAGNUS_C = 243.04
SEALED_MOST_PCT = 5.0


def oil_water_ppm(top_oil_c: ArrayLike, oil_humidity_pct: ArrayLike) -> Float64:
    """Return the water dissolved in oil of a given relative saturation (Huang et al., equation 5)."""
    oil_c = np.maximum(np.asarray(top_oil_c, np.float64), COLDEST_OIL_C)
    saturated_ppm = 10 ** (SOLUBILITY_LOG10_PPM - SOLUBILITY_K / (oil_c + KELVIN))
    return saturated_ppm * np.asarray(oil_humidity_pct, np.float64) / 100


def paper_water_pct(top_oil_c: ArrayLike, oil_humidity_pct: ArrayLike) -> Float64:
    """Return the water in paper that is in balance with the oil (Huang et al., equations 4 and 6)."""
    oil_c = np.maximum(np.asarray(top_oil_c, np.float64), COLDEST_OIL_C)
    power = PAPER_POWER * oil_c**PAPER_POWER_EXPONENT
    return PAPER_PCT * np.exp(-PAPER_PER_K * oil_c) * oil_water_ppm(oil_c, oil_humidity_pct) ** power


def breathing_humidity_pct(top_oil_c: ArrayLike, ambient_c: ArrayLike, humidity_pct: ArrayLike) -> Float64:
    """Return the relative saturation of oil in balance with the air's vapour pressure (Magnus formula)."""
    air_c, oil_c = np.asarray(ambient_c, np.float64), np.asarray(top_oil_c, np.float64)
    pressure_ratio = np.exp(MAGNUS_FACTOR * (air_c / (air_c + MAGNUS_C) - oil_c / (oil_c + MAGNUS_C)))
    return np.minimum(np.asarray(humidity_pct, np.float64) * pressure_ratio, 100.0)


def sealed_water_pct(age_years: ArrayLike, *, start_pct: float, rise_pct_per_year: float) -> Float64:
    """Return the water in a sealed unit's paper, which grows with age whatever the weather."""
    return np.minimum(start_pct + rise_pct_per_year * np.asarray(age_years, np.float64), SEALED_MOST_PCT)

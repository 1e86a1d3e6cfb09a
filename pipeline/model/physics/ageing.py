"""The loss of the paper's degree of polymerisation (DP). Damage is the rise in 1/DP."""

import math

import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Float64
from pipeline.model.physics.moisture import KELVIN
from pipeline.model.physics.parameters import Coefficients

NEW_DP = 1000.0
END_OF_LIFE_DP = 200.0
LIFE_DAMAGE = 0.004  # 1/200 − 1/1000
ACTIVATION_K = 111_000 / 8.314  # activation energy over the gas constant


def factor_a(water_pct: ArrayLike, coefficients: Coefficients) -> Float64:
    """Return the pre-exponential factor A, per hour (Huang et al., equation 3)."""
    water = np.asarray(water_pct, np.float64) / 100
    cubic, square, linear, constant = coefficients
    return ((cubic * water + square) * water + linear) * water + constant


def damage_per_hour(hot_spot_c: ArrayLike, factor: ArrayLike) -> Float64:
    """Return the rise in 1/DP in one hour, by the Arrhenius law (Huang et al., equation 2)."""
    hot_spot_k = np.asarray(hot_spot_c, np.float64) + KELVIN
    return np.asarray(factor, np.float64) * np.exp(-ACTIVATION_K / hot_spot_k)


def dp_from_life_used(life_used: ArrayLike) -> Float64:
    """Return the DP, which goes on falling after the end of life (Huang et al., equation 1)."""
    return 1 / (1 / NEW_DP + LIFE_DAMAGE * np.asarray(life_used, np.float64))


def log_dp_from_life_used(life_used: Float64) -> Float64:
    """Return ln DP, without the division that `dp_from_life_used` needs."""
    return math.log(NEW_DP) - np.log1p((NEW_DP / END_OF_LIFE_DP - 1) * life_used)


def life_used_from_dp(dp: ArrayLike) -> Float64:
    """Return the share of life used: 0 at DP 1000, 1 at DP 200."""
    return (1 / np.asarray(dp, np.float64) - 1 / NEW_DP) / LIFE_DAMAGE


def ieee_ageing_factor(
    hot_spot_c: ArrayLike, *, activation_k: float = 15_000.0, reference_c: float = 110.0
) -> Float64:
    """Return the ageing rate relative to that at the reference hot spot (IEEE C57.91)."""
    hot_spot_k = np.asarray(hot_spot_c, np.float64) + KELVIN
    return np.exp(activation_k / (reference_c + KELVIN) - activation_k / hot_spot_k)

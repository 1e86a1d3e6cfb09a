"""Which evidence sets the fleet factor, and whether the rates agree with the recorded failures."""

import math
from typing import Literal

import numpy as np
from scipy.special import pdtr, pdtrc

from pipeline.model.calibration.measured import LogNormal
from pipeline.model.reliability.weibull import WeibullFit

Evidence = Literal["measurements", "failures", "none"]

MIN_FAILURES = 5
CHANCE = 0.005  # on each side
MATERIAL_RATIO = 1.25


def fleet_factor(measured: LogNormal | None, fit: WeibullFit, failures: int) -> tuple[LogNormal, Evidence]:
    """Prefer measurements. From failures, it is the factor that puts the median threshold at DP 200."""
    if measured is not None:
        return measured, "measurements"
    if failures < MIN_FAILURES:
        return LogNormal(0.0, 0.0), "none"
    to_median = math.log(math.log(2)) / fit.shape
    gradient = np.array([-1.0, to_median])
    sd = math.sqrt(gradient @ fit.log_covariance @ gradient)
    return LogNormal(-math.log(fit.scale) - to_median, sd), "failures"


def disagree(expected: float, observed: float) -> bool:
    """Whether a count of failures is beyond Poisson chance, and off by enough to matter."""
    if observed > expected * MATERIAL_RATIO:
        return bool(pdtrc(math.ceil(observed) - 1, expected) < CHANCE)
    return bool(expected > observed * MATERIAL_RATIO and pdtr(observed, expected) < CHANCE)

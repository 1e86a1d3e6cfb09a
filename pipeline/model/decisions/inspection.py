"""Inspection intervals by a delay-time model: a defect shows for a while before the unit fails."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from pipeline.arrays import Float64

_ROWS = 4096


@dataclass(frozen=True)
class Inspection:
    cost: float
    detection: float  # the chance that one visit finds a defect that is there
    warning_years: float  # the mean of the exponential time from defect to failure
    min_years: float
    max_years: float


def caught_share(policy: Inspection, interval_years: Float64) -> Float64:
    """Return the share of failures that a visit forestalls."""
    delays = interval_years / policy.warning_years
    return np.asarray(policy.detection * exprel(-delays) / (1 - (1 - policy.detection) * np.exp(-delays)))


def best_interval_years(policy: Inspection, hazard: Float64, saving: Float64) -> Float64:
    """Return the cheapest of the bounds and the whole months between, over the next `max_years`.

    `hazard` is cumulative, (units, years + 1). `saving` is what forestalling a failure is worth.
    """
    months = np.arange(math.ceil(policy.min_years * 12), math.floor(policy.max_years * 12) + 1)
    intervals = np.unique([policy.min_years, *months / 12, policy.max_years])[::-1]  # ties go to the longest
    at_stake = _failures_per_service_year(hazard, policy.max_years) * np.maximum(saving, 0)
    visits, caught = policy.cost / intervals, caught_share(policy, intervals)
    best = np.empty(len(hazard))
    for start in range(0, len(hazard), _ROWS):
        rows = slice(start, start + _ROWS)
        best[rows] = intervals[np.argmin(visits - at_stake[rows, None] * caught, axis=1)]
    return best


def _failures_per_service_year(hazard: Float64, years: float) -> Float64:
    part = np.minimum(years - np.arange(math.ceil(years)), 1)
    yearly = np.diff(hazard[:, : len(part) + 1]) * part
    in_service = (np.exp(-hazard[:, : len(part)]) * part * exprel(-yearly)).sum(axis=1)
    return np.asarray(-np.expm1(-yearly.sum(axis=1)) / in_service)

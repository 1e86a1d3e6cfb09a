"""The failures that a model implies for the years on record, to set against those recorded."""

import math

import numpy as np
from scipy.special import pdtr, pdtrc

from pipeline.arrays import Float32, Float64
from pipeline.model.calibration.observed import ServiceRecords
from pipeline.model.reliability.ahead import relative_at
from pipeline.model.reliability.decomposition import MAX_RATE
from pipeline.model.reliability.results import FleetFit
from pipeline.model.reliability.weibull import WeibullFit

CHANCE = 0.005  # on each side
MATERIAL_RATIO = 1.25


def implied_by_afr(
    records: ServiceRecords, fit: FleetFit, relative_ageing: Float32
) -> tuple[float | None, int]:
    """Return the failures that Huang's AFR implies in the units that have one, and those recorded in them."""
    hazard = np.full(len(records.failed), np.nan)
    for group in fit.groups[1:]:
        if group.weibull:
            own = fit.group_id == group.group_id
            hazard[own] = _between(group.weibull, records.entry_years[own], records.exit_years[own])
    middle_years = (records.entry_years + records.exit_years)[:, None] / 2
    hazard = _capped(records, hazard * relative_at(relative_ageing, middle_years)[:, 0])
    rated = ~np.isnan(hazard)
    return float(hazard[rated].sum()) if rated.any() else None, int(records.failed[rated].sum())


def disagree(expected: float, observed: float) -> bool:
    """Return whether a count of failures is beyond Poisson chance, and off by enough to matter."""
    if observed > expected * MATERIAL_RATIO:
        return bool(pdtrc(math.ceil(observed) - 1, expected) < CHANCE)
    return bool(expected > observed * MATERIAL_RATIO and pdtr(observed, expected) < CHANCE)


def _between(weibull: WeibullFit, first: Float64, last: Float64) -> Float64:
    return weibull.cumulative_hazard(last) - weibull.cumulative_hazard(first)


def _capped(records: ServiceRecords, hazard: Float64) -> Float64:
    return np.minimum(hazard, MAX_RATE * (records.exit_years - records.entry_years))

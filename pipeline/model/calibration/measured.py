"""The fleet's ageing factor and each measured unit's own, from DP and furfural."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Float64, Integers
from pipeline.model.calibration.population import PRIOR_SCATTER, Population, fit_population, unit_priors
from pipeline.model.calibration.readings import LOG_FACTORS, DpReadings, Mask, dp_from_furfural
from pipeline.model.reliability.weibull import MAX_LOG, Z_95

__all__ = ["LogNormal", "MeasuredFactors", "dp_from_furfural", "estimate_factors", "load_trend"]

MIN_TREND_UNITS = 5


@dataclass(frozen=True)
class LogNormal:
    log: float
    sd: float

    @property
    def value(self) -> float:
        return math.exp(self.log)

    @property
    def interval(self) -> tuple[float, float]:
        """95 %."""
        return math.exp(self.log - Z_95 * self.sd), math.exp(min(self.log + Z_95 * self.sd, MAX_LOG))


@dataclass(frozen=True)
class MeasuredFactors:
    fleet: LogNormal | None  # None when only failed units, or only nearly new paper, were measured
    scatter: float  # log-sd between units
    units: Integers
    unit_log: Float64  # each unit's whole factor, shrunk towards the fleet's, or towards 1
    unit_log_sd: Float64
    outlier: Mask  # by measurement
    log_likelihood: float  # of the units that did not fail, all factors integrated out
    unit_pull: Float64  # slope of each unit's log-likelihood in the fleet's log factor; 0 if it failed
    unit_information: Float64  # and its curvature


def estimate_factors(
    unit: ArrayLike, simulated: ArrayLike, dp: ArrayLike, is_furfural: ArrayLike, failed: ArrayLike
) -> MeasuredFactors | None:
    """Estimate from one row a measurement. `simulated` is the unit's uncalibrated life used on that date.

    A row with no DP, or with no simulated ageing for a factor to multiply, is passed over.
    """
    ids, furfural = np.asarray(unit, dtype=np.int64), np.asarray(is_furfural, dtype=np.bool_)
    used, dps = np.asarray(simulated, dtype=np.float64), np.asarray(dp, dtype=np.float64)
    rows = np.lexsort((dps, used, furfural, ids))  # so that not even rounding depends on the order given
    rows = rows[(np.isfinite(used) & (used > 0) & np.isfinite(dps) & (dps > 0))[rows]]
    if not len(rows):
        return None
    units, owner = np.unique(ids[rows], return_inverse=True)
    readings = DpReadings(owner, used[rows], dps[rows], furfural[rows])
    counted = np.bincount(owner, np.asarray(failed, dtype=np.bool_)[rows]) == 0

    likelihoods = readings.unit_likelihoods()
    population = fit_population(likelihoods[counted])
    unit_log, unit_log_sd, in_line = _own_factors(readings, likelihoods, counted, population)
    outlier = np.zeros(len(ids), np.bool_)
    outlier[rows] = ~in_line

    centre = float(population.weight @ population.centre)
    sd = math.sqrt(population.weight @ (population.centre - centre) ** 2)
    scatter = math.exp(population.weight @ np.log(population.scatter))
    fleet: LogNormal | None = LogNormal(centre, sd)
    # On nearly new paper alone, the factor would only reflect how far from 1,000 the paper began.
    telling = np.bincount(owner, readings.aged & in_line) > 0
    disputed = (readings.aged & counted[owner]).sum() > 1 and not in_line[counted[owner]].any()
    if not ((telling & counted).any() or disputed):
        fleet, scatter = None, PRIOR_SCATTER
        unit_log = np.where(telling, unit_log, 0.0)
    pull, information = _influence(likelihoods, centre, scatter) * counted
    return MeasuredFactors(
        fleet, scatter, units, unit_log, unit_log_sd, outlier, population.log_evidence, pull, information
    )


def _own_factors(
    readings: DpReadings, likelihoods: Float64, counted: Mask, population: Population
) -> tuple[Float64, Float64, Mask]:
    """Return the mean and sd of each unit's log factor, and which readings are in line with the rest."""
    # A counted unit has already shaped the population: take it out, so that it is not used twice.
    others = population.weight / np.where(counted[:, None], likelihoods @ population.spread.T, 1.0)
    posterior = likelihoods * (others @ population.spread)
    ordinary = likelihoods * (others @ population.ordinary) / posterior.sum(axis=1, keepdims=True)
    in_line = readings.chance_sound(ordinary) >= 0.5
    # Believe a unit to be a stray only when that is likelier than not: a lone odd reading is not enough.
    posterior = np.where(ordinary.sum(axis=1, keepdims=True) >= 0.5, ordinary, posterior)
    posterior /= posterior.sum(axis=1, keepdims=True)
    mean = posterior @ LOG_FACTORS
    return mean, np.sqrt(posterior @ LOG_FACTORS**2 - mean**2), in_line


def _influence(likelihoods: Float64, centre: float, scatter: float) -> Float64:
    step = 0.01
    _, spread = unit_priors(centre + step * np.array([-1.0, 0.0, 1.0]), np.array([scatter]))
    below, at, above = np.log(spread @ likelihoods.T)
    return np.array([(above - below) / (2 * step), np.maximum(2 * at - above - below, 0.0) / step**2])


def load_trend(factors: MeasuredFactors, load_pu: ArrayLike) -> float | None:
    """Return a score test's z, positive if heavily loaded units age faster, against the rest, than simulated.

    None with too few units, or loads that hardly differ.
    """
    load = np.asarray(load_pu, dtype=np.float64)
    known = np.isfinite(load)
    load, pull, information = load[known], factors.unit_pull[known], factors.unit_information[known]
    if factors.fleet is None or np.count_nonzero(information > 0.1) < MIN_TREND_UNITS:
        return None
    load = load - np.average(load, weights=information)
    variance = float(np.average(load**2, weights=information))
    if variance < 1e-8:
        return None
    return float(load @ pull) / math.sqrt(variance * max(information.sum(), pull @ pull))

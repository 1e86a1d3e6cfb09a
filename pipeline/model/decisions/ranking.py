"""The order of urgency, and how sure a unit's place in it is."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pipeline.arrays import Flags, Float64, Integers
from pipeline.model.forecast.sites import Sites
from pipeline.model.physics.ageing import NEW_DP
from pipeline.model.reliability.ahead import chance_of
from pipeline.model.reliability.decomposition import MAX_RATE
from pipeline.model.restoration.outlook import Factor

LOG_AGEING_PER_K = math.log(2) / 6
_RATED_RISE_K, _RISE_EXPONENT = 78.0, 1.6
# Assumed errors of a unit's load level over its life, as log standard deviations.
_LOAD_SD = {
    "measured": 0.03,
    "meters": 0.03,
    "energy": 0.1,
    "peak": 0.15,
    "ledger": 0.15,
    "customers": 0.3,
    "fleet": 0.4,
    "default": 0.4,
}
_UNMEASURED_SCATTER = 0.3
_MOST_WEAR_SD = 1.5
_NORMALS = 2**18


@dataclass(frozen=True)
class UnitUncertainty:
    """Each unit's own uncertainty, as standard deviations of logs."""

    wear: Float64
    scales_path: Flags  # `wear` stretches the whole path; otherwise it multiplies the hazard
    year: Float64  # of the coming year's hazard


def urgency_order(loss: Float64, probability: Float64, life_used: Float64) -> Integers:
    """Return the rows, most urgent first. Full ties keep their order."""
    return np.lexsort((-life_used, -probability, -loss))


def load_elasticity(mean_pu: Float64, peak_pu: Float64) -> Float64:
    """Return roughly how many per cent faster a typical unit ages for one per cent more load."""
    load_pu = np.minimum((mean_pu + peak_pu) / 2, 1.0)
    return np.asarray(LOG_AGEING_PER_K * _RISE_EXPONENT * _RATED_RISE_K * load_pu**_RISE_EXPONENT)


def unit_uncertainty(
    *,
    elasticity: Float64,
    load_source: Sequence[str],
    measured_factors: Sequence[Factor] | None,
    paper_measured: Flags,
    age_years: Float64,
    age_log_sd: Float64,
    dp: Float64,
    uses_exposure: Flags,
    yearly_load_sd: float,
    yearly_temperature_sd_k: float,
) -> UnitUncertainty:
    """Return what is unknown of each unit apart from the fleet. `measured_factors` is None without measurements."""
    # A sample of the paper shows its wear, whatever load caused it.
    load_sd = np.where(paper_measured, 0.0, [_LOAD_SD[source] for source in load_source])
    factor_sd = np.full(len(load_sd), _UNMEASURED_SCATTER)
    if measured_factors is not None:
        factor_sd = np.sqrt([max(each.log_sd**2 - each.shared_log_sd**2, 0.0) for each in measured_factors])
    wear = np.minimum(np.hypot(np.hypot(factor_sd, age_log_sd), elasticity * load_sd), _MOST_WEAR_SD)
    year = np.hypot(elasticity * yearly_load_sd, LOG_AGEING_PER_K * yearly_temperature_sd_k)
    # Huang's AFR is proportional to DP lost, which grows less and less with more wear.
    response = np.where(uses_exposure, 1.0, dp / NEW_DP)
    year_share = np.where(uses_exposure, 1.0, 1 / (1 + age_years))
    return UnitUncertainty(wear * response, uses_exposure, year * response * year_share)


def top_tenth_probability(
    sites: Sites,
    uncertainty: UnitUncertainty,
    cost: Float64,
    ids: Sequence[str],
    seed: int,
) -> Float64:
    """Return the share of joint draws in which each unit's expected loss is in the top tenth, rounded up."""
    units, count = len(sites), sites.draw_count
    if not units:
        return np.empty(0)
    places = math.ceil(units / 10)
    # A unit's id says where it starts to read the normals, so no other unit affects its draws.
    normals = np.random.default_rng((seed, 1)).standard_normal(_NORMALS + 2 * count, np.float32)
    start = np.array([zlib.crc32(unit_id.encode()) for unit_id in ids]) % _NORMALS
    runs = sliding_window_view(normals, count)
    wear_sd, year_sd = (each.astype(np.float32)[:, None] for each in (uncertainty.wear, uncertainty.year))
    loss = np.empty((count, units), np.float32)
    for rows, draws in sites.chunks(1):
        wear, year = wear_sd[rows] * runs[start[rows]], year_sd[rows] * runs[start[rows] + count]
        hazard = sites.yearly_hazard(rows, draws, 1, wear * uncertainty.scales_path[rows, None])[:, 0]
        chance = chance_of(np.minimum(hazard * np.exp(wear + year), MAX_RATE))
        loss[:, rows] = (chance * cost[rows, None].astype(np.float32)).T
    wins = np.zeros(units)
    for drawn in loss:
        edge = np.partition(drawn, units - places)[units - places]
        above, tied = drawn > edge, np.flatnonzero(drawn == edge)
        wins += above
        wins[tied] += (places - np.count_nonzero(above)) / len(tied)  # they share the places left
    return np.minimum(wins / count, 1.0)

"""How the units' log factors spread about the fleet's: the joint posterior of centre and scatter, on a grid."""

import math
from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Float64
from pipeline.model.calibration.readings import LOG_FACTORS

PRIOR_LOG_SD = 2.3  # the simulation's scale can be 100 times off
PRIOR_SCATTER, PRIOR_SCATTER_LOG_SD = 0.3, 0.6
STRAY_SHARE, STRAY_LOG_SD = 0.02, 2.0  # units unlike the rest: a leak, a wrong rating in the ledger
_CENTRE_LIMITS = (-8.0, 8.0)
_LOG_SCATTER_LIMITS = (math.log(0.05), math.log(2.5))
_NEGLIGIBLE = 10.0  # below the peak of the log posterior
_MAX_ZOOMS = 20


@dataclass(frozen=True)
class Population:
    centre: Float64  # [node]
    scatter: Float64  # [node]
    weight: Float64  # [node], summing to 1
    ordinary: Float64  # [node, LOG_FACTORS]: a unit's chance of each factor, strays left out
    spread: Float64  # the same, with them
    log_evidence: float


def _normal(z: Float64) -> Float64:
    return np.exp(-0.5 * np.minimum(z * z, 200.0))  # held, since subnormal numbers are slow


def unit_priors(centres: Float64, scatters: Float64) -> tuple[Float64, Float64]:
    """Return `ordinary` and `spread` for every pair of centre and scatter, the scatter varying fastest."""
    offset = LOG_FACTORS - centres[:, None, None]
    ordinary, stray = _normal(offset / scatters[:, None]), _normal(offset / STRAY_LOG_SD)
    ordinary *= (1 - STRAY_SHARE) / ordinary.sum(axis=2, keepdims=True)
    stray *= STRAY_SHARE / stray.sum(axis=2, keepdims=True)
    return ordinary.reshape(-1, len(LOG_FACTORS)), (ordinary + stray).reshape(-1, len(LOG_FACTORS))


def fit_population(likelihoods: Float64) -> Population:
    """Close in on the posterior, given each unit's likelihood on LOG_FACTORS. With no unit it is the prior."""
    # Few units can leave several peaks and long tails; many leave one narrow peak.
    centres = np.linspace(*_CENTRE_LIMITS, 81 if len(likelihoods) < 10 else 25)
    log_scatters = np.linspace(*_LOG_SCATTER_LIMITS, 11)
    for _ in range(_MAX_ZOOMS):
        population = _on_grid(likelihoods, centres, log_scatters)
        weight = population.weight.reshape(len(centres), -1)
        matters = weight > weight.max() * math.exp(-_NEGLIGIBLE)
        next_centres = _zoom(centres, np.flatnonzero(matters.any(axis=1)), _CENTRE_LIMITS)
        next_scatters = _zoom(log_scatters, np.flatnonzero(matters.any(axis=0)), _LOG_SCATTER_LIMITS)
        if next_centres is centres and next_scatters is log_scatters:
            break
        # A coarse grid of centres passes its own coarseness off as scatter.
        if next_centres is centres or centres[1] - centres[0] < 0.05:
            log_scatters = next_scatters
        centres = next_centres
    return population


def _on_grid(likelihoods: Float64, centres: Float64, log_scatters: Float64) -> Population:
    scatters = np.exp(log_scatters)
    ordinary, spread = unit_priors(centres, scatters)
    prior = np.add.outer(
        _log_prior(centres, 0.0, PRIOR_LOG_SD),
        _log_prior(log_scatters, math.log(PRIOR_SCATTER), PRIOR_SCATTER_LOG_SD),
    )
    logs = prior.ravel() + np.log(likelihoods @ spread.T).sum(axis=0)
    weight = np.exp(np.maximum(logs - logs.max(), -100.0))
    total = float(weight.sum())
    nodes = np.repeat(centres, len(scatters)), np.tile(scatters, len(centres))
    return Population(*nodes, weight / total, ordinary, spread, float(logs.max()) + math.log(total))


def _log_prior(nodes: Float64, mean: float, sd: float) -> Float64:
    return -0.5 * ((nodes - mean) / sd) ** 2 + math.log((nodes[1] - nodes[0]) / (sd * math.sqrt(2 * math.pi)))


def _zoom(nodes: Float64, kept: np.ndarray, limits: tuple[float, float]) -> Float64:
    """Return `nodes` itself if it holds and resolves the nodes that matter, else a grid that does better."""
    step, width = nodes[1] - nodes[0], nodes[-1] - nodes[0]
    cut_below = kept[0] == 0 and nodes[0] > limits[0]
    cut_above = kept[-1] == len(nodes) - 1 and nodes[-1] < limits[1]
    if not (cut_below or cut_above) and kept[-1] - kept[0] + 1 >= len(nodes) // 2:
        return nodes
    low = nodes[kept[0]] - (width / 2 if cut_below else step)
    high = nodes[kept[-1]] + (width / 2 if cut_above else step)
    return np.linspace(max(low, limits[0]), min(high, limits[1]), len(nodes))

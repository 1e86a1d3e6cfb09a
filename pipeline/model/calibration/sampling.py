"""Draws from a posterior that may be one-sided, or have two explanations: adaptive importance sampling.

SciPy's L-BFGS-B finds the modes, and a mixture of normals about them is sampled at scrambled Sobol points and refitted
to the weights (Cornuet et al., 2012). Unlike a Markov chain's, the draws move only a little when the data does.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import minimize
from scipy.special import logsumexp, ndtri

from pipeline.arrays import Float64
from pipeline.model.calibration.sobol import sobol_points

_POINTS_A_ROUND = 512
_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 10
_ENOUGH_DRAWS = 400
_NEGLIGIBLE = 15.0  # below the highest log density
_WIDENING = 1.2
_LEAST_SHARE = 0.08

Modes = list[tuple[float, Float64]]


@dataclass(frozen=True, kw_only=True)
class Target:
    """A log posterior. Its first `core` coordinates may be far from normal; the rest are nearly so, given those."""

    at: Callable[[Float64], tuple[float, Float64]]  # the value and the gradient
    over: Callable[[Float64], tuple[Float64, Float64]]  # of rows: the values, and a quantity to stratify by
    scale: Float64  # the prior's standard deviations
    core: int
    starts: Sequence[Float64]
    tails: Sequence[
        tuple[int, float]
    ]  # coordinates that the data may bound on one side only, and the open side


class _Normal(NamedTuple):
    mean: Float64
    factor: Float64  # the lower Cholesky factor of the covariance

    def standardised(self, points: Float64) -> Float64:
        return solve_triangular(self.factor, (points - self.mean).T, lower=True, check_finite=False).T

    def log_density(self, points: Float64) -> Float64:
        return -0.5 * (self.standardised(points) ** 2).sum(axis=1) - np.log(np.diag(self.factor)).sum()


def modes(target: Target) -> Modes:
    """Return the log density and place of the mode that each start leads to, the highest first."""
    return sorted((_climb(target, start) for start in target.starts), key=lambda found: -found[0])


def sample(target: Target, found: Modes, count: int, seed: int) -> tuple[Float64, float]:
    """Return equally likely draws, in rising order of the stratified quantity, and the effective size behind them."""
    normals = _first_normals(target, found)
    shares = np.full(len(normals), 1 / len(normals))
    sobol = np.split(sobol_points(_MOST_ROUNDS * _POINTS_A_ROUND, len(target.scale), seed), _MOST_ROUNDS)
    points, log_mixture = np.empty((0, len(target.scale))), np.empty(0)
    log_target, order_by = np.empty((2, 0))
    used: list[tuple[int, _Normal]] = []
    for done, uniform in enumerate(sobol, 1):
        z = np.split(ndtri(np.clip(uniform, 1e-9, 1 - 1e-9)), _edges(shares))
        fresh = [(len(part), normal) for part, normal in zip(z, normals, strict=True)]
        new = np.vstack(
            [normal.mean + part @ normal.factor.T for part, normal in zip(z, normals, strict=True)]
        )
        # Every point is weighed against all the proposals so far, as if drawn from their mixture.
        log_mixture = np.logaddexp(log_mixture, _log_mixture(fresh, points))
        used += fresh
        points, log_mixture = np.vstack([points, new]), np.append(log_mixture, _log_mixture(used, new))
        log_target, order_by = (
            np.append(*pair) for pair in zip((log_target, order_by), target.over(new), strict=True)
        )
        weight = _weights(log_target - log_mixture)
        effective = float(1 / (weight**2).sum())
        if done >= _FEWEST_ROUNDS and effective >= _ENOUGH_DRAWS:
            break
        normals, shares = _refitted(normals, shares, points, weight, target.core)
    order = np.argsort(order_by, kind="stable")
    picked = np.searchsorted(np.cumsum(weight[order]), (np.arange(count) + 0.5) / count)
    return points[order[picked]], effective


def _climb(target: Target, start: Float64, fixed: int | None = None) -> tuple[float, Float64]:
    def descent(step: Float64) -> tuple[float, Float64]:
        value, gradient = target.at(start + step * target.scale)
        return -value, -gradient * target.scale

    bounds = [(0, 0) if i == fixed else (-12, 12) for i in range(len(start))]
    options = {"maxiter": 400, "maxcor": 30, "ftol": 1e-12, "gtol": 1e-4}
    found = minimize(
        descent, np.zeros(len(start)), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return -float(found.fun), start + found.x * target.scale


def _laplace(target: Target, place: Float64) -> _Normal:
    """No direction is taken as wider than the prior."""
    gradient, step = target.at(place)[1], 1e-5
    curvature = (
        np.array([gradient - target.at(place + move)[1] for move in np.diag(step * target.scale)])
        * target.scale
        / step
    )
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    factor = np.linalg.cholesky((vectors / np.maximum(values, 0.7)) @ vectors.T) * target.scale[:, None]
    factor[:, : target.core] *= _WIDENING
    return _Normal(place, factor)


def _first_normals(target: Target, found: Modes) -> list[_Normal]:
    highest, best = found[0]
    normals = [_laplace(target, best)]
    for value, place in found[1:]:
        if value > highest - _NEGLIGIBLE and all(
            (each.standardised(place) ** 2).sum() > 0.25 for each in normals
        ):
            normals.append(_laplace(target, place))
    for index, side in target.tails:
        start = best.copy()
        start[index] += side * target.scale[index] / 2
        value, place = _climb(target, start, fixed=index)
        if value > highest - _NEGLIGIBLE:
            normals.append(_laplace(target, place))
    return normals


def _edges(shares: Float64) -> list[int]:
    return np.rint(np.cumsum(shares)[:-1] * _POINTS_A_ROUND).astype(int).tolist()


def _log_mixture(parts: Sequence[tuple[int, _Normal]], points: Float64) -> Float64:
    return np.logaddexp.reduce([np.log(count) + normal.log_density(points) for count, normal in parts])


def _weights(logs: Float64) -> Float64:
    """No weight passes √n times the mean (Ionides, 2008), so that one lucky point cannot decide."""
    weight = np.exp(np.nan_to_num(logs - np.nanmax(logs), nan=-np.inf))
    weight = np.minimum(weight, weight.mean() * np.sqrt(len(weight)))
    return weight / weight.sum()


def _refitted(
    normals: list[_Normal], shares: Float64, points: Float64, weight: Float64, core: int
) -> tuple[list[_Normal], Float64]:
    """One step of expectation-maximisation. A normal with few points behind it moves little."""
    logs = np.array(
        [np.log(share) + normal.log_density(points) for share, normal in zip(shares, normals, strict=True)]
    )
    owned = np.exp(logs - logsumexp(logs, axis=0)) * weight + 1e-100
    better = []
    for normal, own in zip(normals, owned / owned.sum(axis=1, keepdims=True), strict=True):
        z, effective = normal.standardised(points), 1 / (own**2).sum()
        mean, trust = own @ z, effective / (effective + 10 + len(normal.mean))
        centred = z - mean
        moments = (centred.T * own) @ centred[:, :core]
        spread = np.linalg.cholesky(trust * _WIDENING**2 * moments[:core] + (1 - trust) * np.eye(core))
        factor = normal.factor.copy()
        factor[:, :core] = factor[:, :core] @ spread
        better.append(_Normal(normal.mean + trust * normal.factor @ mean, factor))
    shares = np.maximum(owned.sum(axis=1), _LEAST_SHARE)
    return better, shares / shares.sum()

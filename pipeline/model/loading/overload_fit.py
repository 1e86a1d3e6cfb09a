"""The Weibull fit of a load series by the three objectives of Wang et al., and its errors."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, brentq, differential_evolution

from pipeline.arrays import Float64
from pipeline.errors import InputError
from pipeline.model.loading.load_weibull import SHAPE_RANGE, exceedance, log_moment_ratio, scale_from_mean

OBJECTIVES = ("moments", "variation", "likelihood")
SOLVERS = ("root", "evolution")
# With one unknown, binomial crossover would only repeat these.
STRATEGIES = ("best1exp", "best2exp", "rand1exp", "rand2exp", "randtobest1exp", "currenttobest1exp")
BIN_PU = 0.05
_LOG_SHAPES = (math.log(SHAPE_RANGE[0]), math.log(SHAPE_RANGE[1]))

Residual = Callable[[float], float]


@dataclass(frozen=True)
class LoadFit:
    """A Weibull distribution of the load while there is one. It has no mass at zero."""

    scale_pu: float
    shape: float
    loaded_share: float
    ks_error: float
    rmse: float

    def probability_above(self, level_pu: ArrayLike) -> Float64:
        """The share of all the time, loaded or not."""
        return self.loaded_share * exceedance(self.scale_pu, self.shape, level_pu)


def observed_share(load_pu: ArrayLike, level_pu: ArrayLike) -> Float64:
    """The share of the steps with more load than the level, in either direction."""
    ordered = np.sort(np.abs(np.asarray(load_pu, np.float64)))
    return np.asarray((ordered.size - np.searchsorted(ordered, level_pu, side="right")) / ordered.size)


def fit_load(
    load_pu: ArrayLike, objective: str = "moments", solver: str = "root", seed: int = 0
) -> LoadFit | None:
    """Fit the steps that carry load. None if there are none, or no shape in range fits (a constant load)."""
    if objective not in OBJECTIVES or solver not in SOLVERS:
        raise InputError(f"The objective is one of {OBJECTIVES}, and the solver one of {SOLVERS}.")
    every = np.abs(np.asarray(load_pu, np.float64))
    if not np.isfinite(every).all():
        raise InputError("The load has values that are not numbers. Leave them out.")
    loaded = np.sort(every[every > 0])
    if loaded.size == 0 or loaded[0] == loaded[-1]:
        return None
    residual = _residual(loaded, objective)
    if not residual(SHAPE_RANGE[0]) < 0 < residual(SHAPE_RANGE[1]):
        return None
    if solver == "root":
        shape = math.exp(brentq(lambda log_shape: residual(math.exp(log_shape)), *_LOG_SHAPES))
    else:
        shape = float(np.mean([_evolve(residual, strategy, seed) for strategy in STRATEGIES]))
    if objective == "likelihood":
        scale = float(loaded[-1] * np.mean((loaded / loaded[-1]) ** shape) ** (1 / shape))
    else:
        scale = float(scale_from_mean(loaded.mean(), shape))
    return LoadFit(
        scale, shape, loaded.size / every.size, _ks_error(loaded, scale, shape), _rmse(loaded, scale, shape)
    )


def bin_edges(load_pu: Float64) -> Float64:
    """Multiples of BIN_PU that span the load."""
    first = math.floor(load_pu.min() / BIN_PU + 1e-9)
    last = max(math.ceil(load_pu.max() / BIN_PU - 1e-9), first + 1)
    return np.asarray(np.round(np.arange(first, last + 1) * BIN_PU, 9), np.float64)


def _residual(ordered: Float64, objective: str) -> Residual:
    """Each rises with the shape, through one root."""
    mean, variance = float(ordered.mean()), float(ordered.var())
    logs = np.log(ordered / ordered[-1])  # at most 0, so no power overflows
    mean_log = logs.mean()

    def moments(shape: float) -> float:
        return variance - mean**2 * math.expm1(log_moment_ratio(shape))

    def variation(shape: float) -> float:
        return variance / mean**2 - math.expm1(log_moment_ratio(shape))

    def likelihood(shape: float) -> float:
        powers = np.exp(shape * logs)
        return shape - 1 / float((powers * logs).sum() / powers.sum() - mean_log)

    return {"moments": moments, "variation": variation, "likelihood": likelihood}[objective]


def _evolve(residual: Residual, strategy: str, seed: int) -> float:
    # The residuals have units, so stop on the population's agreement and not on their size.
    def agreed(intermediate_result: OptimizeResult) -> bool:
        return bool(np.ptp(intermediate_result.population) < 1e-6)

    found = differential_evolution(
        lambda log_shape: abs(residual(math.exp(log_shape[0]))),
        [_LOG_SHAPES],
        strategy=strategy,
        popsize=20,
        tol=0,
        polish=False,
        callback=agreed,
        seed=seed,
    )
    return math.exp(found.x[0])


def _ks_error(ordered: Float64, scale: float, shape: float) -> float:
    fitted = 1 - exceedance(scale, shape, ordered)
    steps = np.arange(ordered.size + 1) / ordered.size
    return float(max((steps[1:] - fitted).max(), (fitted - steps[:-1]).max()))


def _rmse(loaded: Float64, scale: float, shape: float) -> float:
    edges = bin_edges(loaded)
    observed = np.histogram(loaded.clip(edges[0], edges[-1]), edges)[0] / loaded.size
    return float(np.sqrt(np.mean((observed + np.diff(exceedance(scale, shape, edges))) ** 2)))

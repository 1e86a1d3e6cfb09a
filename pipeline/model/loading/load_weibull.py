"""The Weibull distribution of a load: from its moments, or fitted by the three objectives of Wang et al."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, brentq, differential_evolution
from scipy.special import gammaln

from pipeline.arrays import Float64
from pipeline.errors import InputError

# Coefficients of variation from about 0.00013 to 430.
SHAPE_RANGE = (0.1, 10_000.0)
OBJECTIVES = ("moments", "variation", "likelihood")
SOLVERS = ("root", "evolution")
# With one unknown, binomial crossover would only repeat these.
STRATEGIES = ("best1exp", "best2exp", "rand1exp", "rand2exp", "randtobest1exp", "currenttobest1exp")
BIN_PU = 0.05
_LOG_SHAPES = (math.log(SHAPE_RANGE[0]), math.log(SHAPE_RANGE[1]))

Residual = Callable[[float], float]


def log_moment_ratio(shape: ArrayLike) -> Float64:
    """Return ln(mean square / squared mean) of a Weibull distribution, which falls as the shape grows."""
    inverse = 1 / np.asarray(shape, dtype=np.float64)
    return np.asarray(gammaln(1 + 2 * inverse) - 2 * gammaln(1 + inverse))


def scale_from_mean(mean: ArrayLike, shape: ArrayLike) -> Float64:
    """Return the scale at which a Weibull distribution of this shape has this mean."""
    return np.asarray(np.asarray(mean) * np.exp(-gammaln(1 + 1 / np.asarray(shape))))


def moment_fit(mean: ArrayLike, standard_deviation: ArrayLike) -> tuple[Float64, Float64]:
    """Return the scale and shape with these moments; NaN for a zero, constant or unknown load."""
    means = np.asarray(mean, dtype=np.float64)
    deviations = np.asarray(standard_deviation, dtype=np.float64)
    # The curve is nearly straight in logarithms, so a table inverts it to eight digits.
    log_shapes = np.linspace(np.log(SHAPE_RANGE[1]), np.log(SHAPE_RANGE[0]), 20_000)
    curve = np.log(log_moment_ratio(np.exp(log_shapes)))
    with np.errstate(all="ignore"):
        variation = np.where((means > 0) & (deviations > 0), deviations / means, np.nan)
        target = np.log(np.log1p(variation**2))
    shape = np.asarray(np.exp(np.interp(target, curve, log_shapes, left=np.nan, right=np.nan)))
    return scale_from_mean(means, shape), shape


def exceedance(scale: ArrayLike, shape: ArrayLike, level_pu: ArrayLike) -> Float64:
    """Return the probability that the load is above the level; NaN where there is no fit."""
    with np.errstate(over="ignore"):
        return np.asarray(np.exp(-np.power(np.maximum(level_pu, 0.0) / np.asarray(scale), shape)))


@dataclass(frozen=True)
class LoadFit:
    """A Weibull distribution of the load while there is one. It has no mass at zero."""

    scale_pu: float
    shape: float
    loaded_share: float
    ks_error: float
    rmse: float

    def probability_above(self, level_pu: ArrayLike) -> Float64:
        """Return the share of all the time, loaded or not, that is spent above the level."""
        return self.loaded_share * exceedance(self.scale_pu, self.shape, level_pu)


def observed_share(load_pu: ArrayLike, level_pu: ArrayLike) -> Float64:
    """Return the share of the steps with more load than the level, in either direction."""
    ordered = np.sort(np.abs(np.asarray(load_pu, np.float64)))
    return np.asarray((ordered.size - np.searchsorted(ordered, level_pu, side="right")) / ordered.size)


def fit_load(
    load_pu: ArrayLike, objective: str = "moments", solver: str = "root", seed: int = 0
) -> LoadFit | None:
    """Return the fit to the steps that carry load; None if there are none, or the load is constant."""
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
    """Return the multiples of BIN_PU that span the load."""
    first = math.floor(load_pu.min() / BIN_PU + 1e-9)
    last = max(math.ceil(load_pu.max() / BIN_PU - 1e-9), first + 1)
    return np.asarray(np.round(np.arange(first, last + 1) * BIN_PU, 9), np.float64)


def _residual(ordered: Float64, objective: str) -> Residual:
    """Return an objective of Wang et al., such as (16) or (18). Each rises with the shape, through one root."""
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

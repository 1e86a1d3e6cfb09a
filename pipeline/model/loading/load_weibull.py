"""The Weibull distribution of a load, from its mean and standard deviation."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaln

# Coefficients of variation from about 0.00013 to 430.
SHAPE_RANGE = (0.1, 10_000.0)


def log_moment_ratio(shape: ArrayLike) -> NDArray[np.float64]:
    """ln(mean square / squared mean) of a Weibull distribution; falls as the shape grows."""
    inverse = 1 / np.asarray(shape, dtype=np.float64)
    return np.asarray(gammaln(1 + 2 * inverse) - 2 * gammaln(1 + inverse))


def scale_from_mean(mean: ArrayLike, shape: ArrayLike) -> NDArray[np.float64]:
    """The scale that gives a Weibull distribution of this shape the mean."""
    return np.asarray(np.asarray(mean) * np.exp(-gammaln(1 + 1 / np.asarray(shape))))


def moment_fit(
    mean: ArrayLike, standard_deviation: ArrayLike
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Scale and shape with these moments; NaN for a zero, constant or unknown load."""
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


def exceedance(scale: ArrayLike, shape: ArrayLike, level_pu: ArrayLike) -> NDArray[np.float64]:
    """The probability that the load is above the level; NaN where there is no fit."""
    with np.errstate(over="ignore"):
        return np.asarray(np.exp(-np.power(np.maximum(level_pu, 0.0) / np.asarray(scale), shape)))

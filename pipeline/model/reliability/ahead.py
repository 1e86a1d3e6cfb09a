"""Hazard along a unit's path of age, or of wear, a year at a time. No year's exceeds MAX_RATE."""

import numpy as np
from numpy.typing import NDArray

from pipeline.arrays import Float64
from pipeline.model.reliability.decomposition import MAX_LOG_HAZARD, MAX_RATE, ParameterDraws
from pipeline.model.reliability.weibull import TINY, WeibullFit


def hazard_ahead(fit: WeibullFit, path: Float64, relative: Float64 | float = 1.0) -> Float64:
    """Return the cumulative hazard at each point of paths (units, years + 1), from 0 at the first."""
    draws = ParameterDraws(np.log([fit.scale]), np.array([fit.shape]))
    yearly = drawn_hazard(draws, path, relative)[..., 0]
    return np.cumsum(np.column_stack([np.zeros(len(path)), yearly]), axis=1)


def equivalent_path(fit: WeibullFit, paths: Float64) -> Float64:
    """Return the one path whose survival is the mean survival of these, (years + 1, futures), which start alike.

    The mean path would not do: a few extreme futures dominate it, though a unit can fail only once in each.
    """
    totals = (paths / fit.scale) ** fit.shape
    least = totals.min(axis=1)
    excess = -np.log1p(np.expm1(least[:, None] - totals).mean(axis=1))
    return np.maximum.accumulate(fit.scale * (least + excess) ** (1 / fit.shape))


def drawn_hazard(draws: ParameterDraws, path: Float64, relative: Float64 | float = 1.0) -> Float64:
    """Return each year's own hazard under each draw of the parameters, as (units, years, draws)."""
    logs = draws.shape * (np.log(np.maximum(path, TINY))[..., None] - draws.log_scale)
    # As a share of the later total, so that two huge totals cannot cancel to 0.
    yearly = np.exp(np.minimum(logs[:, 1:], MAX_LOG_HAZARD)) * -np.expm1(logs[:, :-1] - logs[:, 1:])
    return np.minimum(yearly * np.asarray(relative)[..., None], MAX_RATE)


def relative_at(curve: NDArray[np.floating], age_years: Float64) -> Float64:
    """Read curves (units, whole ages from 1) at ages (units, n). Beyond its ends a curve stays as it is."""
    position = np.clip(age_years - 1, 0, curve.shape[1] - 1)
    below = np.minimum(position.astype(np.int64), curve.shape[1] - 2)
    low, high = (np.take_along_axis(curve, below + step, axis=1) for step in (0, 1))
    return low + (position - below) * (high - low)

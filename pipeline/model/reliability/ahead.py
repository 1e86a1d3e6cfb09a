"""Hazard along a unit's path of age, or of wear, a year at a time. No year's exceeds MAX_RATE."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.arrays import Float64, Integers
from pipeline.model.reliability.decomposition import MAX_LOG_HAZARD, MAX_RATE, ParameterDraws
from pipeline.model.reliability.weibull import TINY, WeibullFit

Floats = NDArray[np.floating[Any]]
NO_FRAILTY = 1e-10
_LEAST_GROWTH = 0.1


class LogPaths(NamedTuple):
    """The logs of three accounts of a unit's wear at some moments, or their growth between moments."""

    own: Floats
    steady: Floats  # a typical unit's of that age, had its pace never changed
    drift: Floats  # what the change of pace adds to that

    @property
    def least_growth(self) -> Floats:
        return _LEAST_GROWTH * np.minimum(self.own, self.steady)[..., None]

    def take(self, rows: Any) -> "LogPaths":
        return LogPaths._make(each[rows] for each in self)

    def minus(self, other: "LogPaths") -> "LogPaths":
        return LogPaths._make(mine - theirs for mine, theirs in zip(self, other, strict=True))


@dataclass(frozen=True)
class FrailtyDraws:
    """Draws, along the last axis, of a Weibull with a gamma frailty, and of what multiplies each unit's path."""

    log_scale: Floats
    shape: Floats
    frailty: Floats
    trust: Floats  # (classes of unit, draws): 1 takes a unit's own path, and 0 a typical unit's
    growth_trust: Floats  # how much of its drift that typical path has
    effects: Floats  # (factors, draws), on the log of the path

    @classmethod
    def plain(cls, log_scale: Floats, shape: Floats, classes: int = 1, factors: int = 0) -> "FrailtyDraws":
        """Return a Weibull in each unit's own path."""
        ones = np.ones(len(shape))
        return cls(
            log_scale,
            shape,
            NO_FRAILTY * ones,
            np.tile(ones, (classes, 1)),
            ones,
            np.zeros((factors, len(ones))),
        )

    def as_float32(self) -> "FrailtyDraws":
        return FrailtyDraws(*(each.astype(np.float32) for each in vars(self).values()))

    def without_frailty(self) -> "FrailtyDraws":
        return replace(self, frailty=np.full_like(self.frailty, NO_FRAILTY))

    def take(self, draws: Integers | slice) -> "FrailtyDraws":
        return FrailtyDraws(*(each[..., draws] for each in vars(self).values()))

    def every(self, step: int) -> "FrailtyDraws":
        return self.take(slice(step // 2, None, step))

    def log_power(self, kind: Integers, factors: Floats, at: LogPaths, age_error: Floats) -> Floats:
        """Return ln (wear / scale)^shape, as (units, moments, draws). An older unit has more wear, at the same pace."""
        own = self.shape * (factors @ self.effects - self.log_scale) + (self.shape - 1) * age_error
        return own[..., None, :] + self.shape * self._blend(kind, at)

    def log_growth(self, kind: Integers, rise: LogPaths) -> Floats:
        """Return the growth of ln wear, as (units, stretches, draws). Wear never falls."""
        return np.maximum(self._blend(kind, rise), rise.least_growth)

    def _blend(self, kind: Integers, logs: LogPaths) -> Floats:
        doubt = 1 - self.trust[kind, None]
        typical = (logs.steady - logs.own)[..., None] + logs.drift[..., None] * self.growth_trust
        return logs.own[..., None] + doubt * typical


def chance_of(hazard: Floats) -> Floats:
    """Return 1 − exp(−hazard), as `expm1` would, but with calls that NumPy vectorises on every CPU."""
    return np.where(
        hazard < 0.01, hazard * (1 - hazard * (0.5 - hazard * (1 / 6 - hazard / 24))), 1 - np.exp(-hazard)
    )


def hazard_ahead(fit: WeibullFit, path: Float64, relative: Float64 | float = 1.0) -> Float64:
    """Return the cumulative hazard at each point of paths (units, years + 1), from 0 at the first."""
    draws = ParameterDraws(np.log([fit.scale]), np.array([fit.shape]))
    yearly = drawn_hazard(draws, path, relative)[..., 0]
    return np.cumsum(np.column_stack([np.zeros(len(path)), yearly]), axis=1)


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

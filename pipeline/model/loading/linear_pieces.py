"""Ageing and failure as planes in the previous and present load (Soleimani, Kezunovic and Butenko).

Numbers in brackets are their equations.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Float64
from pipeline.model.loading.arrhenius_weibull import ArrheniusWeibull
from pipeline.model.loading.risk import FU_THERMAL
from pipeline.model.physics.moisture import KELVIN
from pipeline.model.physics.parameters import ThermalParameters
from pipeline.model.physics.thermal import steady_hot_spot_rise_k, steady_top_oil_rise_k, step_decay

# They give no rises, so those of Fu et al. stand in.
SOLEIMANI_THERMAL = replace(FU_THERMAL, oil_time_constant_min=114.0, winding_time_constant_min=7.0)
SOLEIMANI_AMBIENT_C = 30.0
SOLEIMANI_AGE_YEARS = 40_000 / 8760
SOLEIMANI_BANDS = 5
MINUTES_PER_YEAR = 8760 * 60
_SAMPLES_IN_ALL = 2_500_000


class Planes(NamedTuple):
    intercept: Float64
    per_previous_pu: Float64
    per_present_pu: Float64

    def at(self, previous_pu: Float64, present_pu: Float64) -> Float64:
        return self.intercept + self.per_previous_pu * previous_pu + self.per_present_pu * present_pu


@dataclass(frozen=True)
class StepModel:
    """One step, begun in the steady state of the previous load."""

    thermal: ThermalParameters
    law: ArrheniusWeibull
    ambient_c: float | Float64
    step_min: float = 60.0
    age_years: float = SOLEIMANI_AGE_YEARS

    def hot_spot_c(self, previous_pu: ArrayLike, present_pu: ArrayLike) -> Float64:
        """Return the mean over the step (17)."""
        oil, winding = self._present_shares()
        return (
            self.ambient_c
            + self._rise_k(previous_pu, 1 - oil, 1 - winding)
            + self._rise_k(present_pu, oil, winding)
        )

    def ageing_factor(self, previous_pu: ArrayLike, present_pu: ArrayLike) -> Float64:
        return self.law.ageing_factor(self.hot_spot_c(previous_pu, present_pu))

    def failure_probability(self, previous_pu: ArrayLike, present_pu: ArrayLike) -> Float64:
        """Return the hazard (44) times the step: as if the unit had been this hot all its life."""
        shape, life_years = self.law.shape, self.law.life_years / self.ageing_factor(previous_pu, present_pu)
        hazard_per_year = shape / life_years * (self.age_years / life_years) ** (shape - 1)
        return hazard_per_year * self.step_min / MINUTES_PER_YEAR

    def ageing_planes(self, previous_pu: Float64, present_pu: Float64) -> Planes:
        """Return the tangents at these loads (37)."""
        return self._tangents(self.ageing_factor(previous_pu, present_pu), 1, previous_pu, present_pu)

    def failure_planes(self, previous_pu: Float64, present_pu: Float64) -> Planes:
        """Return the tangents at these loads (51)."""
        value = self.failure_probability(previous_pu, present_pu)
        return self._tangents(value, self.law.shape, previous_pu, present_pu)

    def _tangents(self, value: Float64, power: float, previous_pu: Float64, present_pu: Float64) -> Planes:
        """Return the tangents of a value that is proportional to a power of the ageing factor."""
        per_k = (
            value * power * self.law.activation_k / (self.hot_spot_c(previous_pu, present_pu) + KELVIN) ** 2
        )
        oil, winding = self._present_shares()
        previous = per_k * self._rise_k_per_pu(previous_pu, 1 - oil, 1 - winding)
        present = per_k * self._rise_k_per_pu(present_pu, oil, winding)
        return Planes(value - previous * previous_pu - present * present_pu, previous, present)

    def _present_shares(self) -> tuple[float, float]:
        """Return the weight of the present load in the oil's and the winding's mean rise (15, 16)."""
        oil, winding = (
            1 - lag_min / self.step_min * (1 - step_decay(lag_min, self.step_min))
            for lag_min in (self.thermal.oil_time_constant_min, self.thermal.winding_time_constant_min)
        )
        return oil, winding

    def _rise_k(self, load_pu: ArrayLike, oil: float, winding: float) -> Float64:
        oil_k = steady_top_oil_rise_k(load_pu, self.thermal)
        return oil * oil_k + winding * steady_hot_spot_rise_k(load_pu, self.thermal)

    def _rise_k_per_pu(self, load_pu: Float64, oil: float, winding: float) -> Float64:
        ratio = self.thermal.loss_ratio
        oil_growth = self.thermal.oil_exponent * 2 * ratio * load_pu / (1 + ratio * load_pu**2)
        return (
            oil * steady_top_oil_rise_k(load_pu, self.thermal) * oil_growth
            + winding
            * steady_hot_spot_rise_k(load_pu, self.thermal)
            * self.thermal.winding_exponent
            / load_pu
        )


@dataclass(frozen=True)
class Pieces:
    """Rows are bands of the previous load, columns of the present one. Errors are means over a piece."""

    edges_pu: Float64
    ageing: Planes
    failure: Planes
    ageing_error_pct: Float64
    failure_error_pct: Float64
    samples: int  # in each piece

    @property
    def bands(self) -> int:
        return len(self.edges_pu) - 1

    def error_pct(self, *, ageing_only: bool = False) -> Float64:
        """Return each piece's error in ageing, or the larger of its two errors."""
        if ageing_only:
            return self.ageing_error_pct
        return np.maximum(self.ageing_error_pct, self.failure_error_pct)


def centres(edges: Float64) -> Float64:
    """Return the middle of each band."""
    return (edges[:-1] + edges[1:]) / 2


def linearize(model: StepModel, edges_pu: Float64, seed: int = 0) -> Pieces:
    """Return a tangent at the centre of each piece, with its error (59, 60) by stratified Monte Carlo."""
    middle, width = centres(edges_pu), np.diff(edges_pu)
    ageing = model.ageing_planes(middle[:, None], middle)
    failure = model.failure_planes(middle[:, None], middle)
    side = int(np.clip(math.sqrt(_SAMPLES_IN_ALL) / len(middle), 20, 100))
    cells = np.indices((side, side)).reshape(2, -1, 1)
    across, along = (cells + np.random.default_rng(seed).random(cells.shape)) / side
    present = edges_pu[:-1] + along * width
    errors = np.empty((2, len(middle), len(middle)))
    for band in range(len(middle)):
        previous = edges_pu[band] + across * width[band]
        for error, planes, exact in (
            (errors[0], ageing, model.ageing_factor),
            (errors[1], failure, model.failure_probability),
        ):
            linear = Planes(*(part[band] for part in planes)).at(previous, present)
            error[band] = 100 * np.abs(1 - linear / exact(previous, present)).mean(axis=0)
    return Pieces(edges_pu, ageing, failure, errors[0], errors[1], side**2)


def refine(
    model: StepModel, pieces: Pieces, tolerance_pct: float, max_pieces: int, *, ageing_only: bool = False
) -> Pieces:
    """Return pieces that are all within the tolerance, or else the best found within `max_pieces`."""
    best, most_bands = pieces, math.isqrt(max_pieces)
    while best.error_pct(ageing_only=ageing_only).max() > tolerance_pct and pieces.bands < most_bands:
        error = pieces.error_pct(ageing_only=ageing_only)
        # A tangent's error grows as the square of the width, so this is how many bands each should become.
        worst = np.minimum(np.maximum(error.max(axis=0), error.max(axis=1)), 100)
        need = np.r_[0, np.cumsum(np.sqrt(worst))]
        wanted = np.ceil(need[-1] / math.sqrt(tolerance_pct))
        bands = int(min(max(wanted, pieces.bands + 1), 2 * pieces.bands, most_bands))
        pieces = linearize(model, np.interp(np.linspace(0, need[-1], bands + 1), need, pieces.edges_pu))
        best = min(best, pieces, key=lambda each: each.error_pct(ageing_only=ageing_only).max())
    return best

"""How long a step overload may last, and how likely it is (Wang, Wu, Wang and Zhao, Energies 9, 43)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Float64
from pipeline.errors import InputError
from pipeline.model.loading.load_weibull import LoadFit, observed_share
from pipeline.model.physics.parameters import ThermalParameters
from pipeline.model.physics.thermal import steady_hot_spot_rise_k, steady_top_oil_rise_k

# A distribution transformer, with their oil time constant and no winding lag.
WANG_THERMAL = ThermalParameters(
    top_oil_rise_k=55.0,
    hot_spot_gradient_k=23.0,
    loss_ratio=5.0,
    oil_exponent=0.8,
    winding_exponent=1.6,
    k11=1.0,
    k21=1.0,
    k22=2.0,
    oil_time_constant_min=90.0,
    winding_time_constant_min=0.0,
)
RATED_AMBIENT_C = 20.0
_RESISTANCE_CORRECTION = 0.15


@dataclass(frozen=True)
class BottomOilModel:
    """The bottom oil lags the load; everything above it follows at once. Wang et al., (1) and (3)."""

    thermal: ThermalParameters
    bottom_oil_rise_k: float
    directed_flow: bool = False

    def __post_init__(self) -> None:
        if not 0 < self.bottom_oil_rise_k <= self.thermal.top_oil_rise_k:
            raise InputError(
                f"The bottom oil cannot rise {self.bottom_oil_rise_k:g} K where the top oil rises"
                f" {self.thermal.top_oil_rise_k:g} K. Give a rise above 0 and at most the top oil's."
            )

    def hot_spot_c(
        self, pre_load_pu: float, load_pu: ArrayLike, ambient_c: float, after_min: ArrayLike = math.inf
    ) -> Float64:
        """Return the hot spot some time after a step from a settled pre-load; by default, where it settles."""
        thermal = self.thermal
        rated_rise_k = thermal.top_oil_rise_k + thermal.hot_spot_gradient_k
        # Average oil is midway up the winding, so twice its rise over the bottom is top less bottom.
        from_bottom = replace(
            thermal,
            top_oil_rise_k=self.bottom_oil_rise_k,
            hot_spot_gradient_k=rated_rise_k - self.bottom_oil_rise_k,
        )
        start_k, end_k = (steady_top_oil_rise_k(load, from_bottom) for load in (pre_load_pu, load_pu))
        left = np.exp(-np.asarray(after_min, np.float64) / thermal.oil_time_constant_min)
        hot_spot = ambient_c + end_k + (start_k - end_k) * left + steady_hot_spot_rise_k(load_pu, from_bottom)
        if self.directed_flow:
            hot_spot = hot_spot + _RESISTANCE_CORRECTION * (hot_spot - RATED_AMBIENT_C - rated_rise_k)
        return np.asarray(hot_spot)


class Duration(NamedTuple):
    minutes: float | None  # None: the limit is never reached
    outcome: str  # already_exceeded, exceeded_at_once, never_reaches_limit or reaches_limit


def allowed_duration(
    model: BottomOilModel, pre_load_pu: float, load_pu: float, ambient_c: float, limit_c: float
) -> Duration:
    """Return the time from the step until the hot spot passes its limit."""
    if model.hot_spot_c(pre_load_pu, pre_load_pu, ambient_c) > limit_c:
        return Duration(0.0, "already_exceeded")
    first_c, last_c = model.hot_spot_c(pre_load_pu, load_pu, ambient_c, [0, math.inf])
    if last_c <= limit_c:
        return Duration(None, "never_reaches_limit")
    if first_c >= limit_c:
        return Duration(0.0, "exceeded_at_once")
    time_constants = math.log((last_c - first_c) / (last_c - limit_c))
    return Duration(model.thermal.oil_time_constant_min * time_constants, "reaches_limit")


class OverloadLevel(NamedTuple):
    load_pu: float
    steady_hot_spot_c: float
    duration_min: float | None
    outcome: str
    overload_probability: float | None
    observed_share: float | None


def assess_levels(
    model: BottomOilModel,
    pre_load_pu: float,
    levels_pu: Iterable[float],
    ambient_c: float,
    limit_c: float,
    load_pu: Float64 | None = None,
    fit: LoadFit | None = None,
) -> list[OverloadLevel]:
    """Return each level's duration, with its probability if there is a fit and its observed share if a load."""
    return [
        OverloadLevel(
            level_pu,
            float(model.hot_spot_c(pre_load_pu, level_pu, ambient_c)),
            *allowed_duration(model, pre_load_pu, level_pu, ambient_c, limit_c),
            None if fit is None else float(fit.probability_above(level_pu)),
            None if load_pu is None else float(observed_share(load_pu, level_pu)),
        )
        for level_pu in levels_pu
    ]

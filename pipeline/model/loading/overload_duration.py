"""How long a step overload may last, by the bottom-oil hot-spot model of Wang et al."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Float64
from pipeline.errors import InputError
from pipeline.model.physics.parameters import ThermalParameters
from pipeline.model.physics.thermal import steady_hot_spot_rise_k, steady_top_oil_rise_k

RATED_AMBIENT_C = 20.0
_RESISTANCE_CORRECTION = 0.15


@dataclass(frozen=True)
class BottomOilModel:
    """The bottom oil lags the load; everything above it follows at once."""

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
        """The hot spot some time after a step from a settled pre-load; by default, where it settles."""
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
    """The time from the step until the hot spot passes its limit."""
    if model.hot_spot_c(pre_load_pu, pre_load_pu, ambient_c) > limit_c:
        return Duration(0.0, "already_exceeded")
    first_c, last_c = model.hot_spot_c(pre_load_pu, load_pu, ambient_c, [0, math.inf])
    if last_c <= limit_c:
        return Duration(None, "never_reaches_limit")
    if first_c >= limit_c:
        return Duration(0.0, "exceeded_at_once")
    time_constants = math.log((last_c - first_c) / (last_c - limit_c))
    return Duration(model.thermal.oil_time_constant_min * time_constants, "reaches_limit")

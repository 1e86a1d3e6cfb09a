"""Top-oil and hot-spot temperatures. Time runs along the last axis; leading axes broadcast.

Load and ambient hold for a whole step, and a temperature is that at the step's end.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Float64
from pipeline.model.physics.parameters import ThermalParameters


class Temperatures(NamedTuple):
    top_oil_c: Float64
    hot_spot_c: Float64


class Dynamics(NamedTuple):
    """A thermal model as three first-order lags. A time constant of 0 is no lag.

    The hot spot's rise over the oil is `overshoot` times the winding's lag of the steady gradient,
    less `overshoot` − 1 times the oil flow's lag of it.
    """

    oil_min: float
    winding_min: float
    flow_min: float
    overshoot: float
    ambient_lags: bool


def dynamics(model: str, thermal: ThermalParameters) -> Dynamics:
    """Return the lags of `steady` (none), `ieee` (IEEE C57.91, clause 7) or `iec` (IEC 60076-7)."""
    oil_min, winding_min = thermal.oil_time_constant_min, thermal.winding_time_constant_min
    return {
        "steady": Dynamics(oil_min=0.0, winding_min=0.0, flow_min=0.0, overshoot=1.0, ambient_lags=False),
        "ieee": Dynamics(
            oil_min=oil_min, winding_min=winding_min, flow_min=0.0, overshoot=1.0, ambient_lags=False
        ),
        "iec": Dynamics(
            oil_min=thermal.k11 * oil_min,
            winding_min=thermal.k22 * winding_min,
            flow_min=oil_min / thermal.k22,
            overshoot=thermal.k21,
            ambient_lags=True,
        ),
    }[model]


def steady_top_oil_rise_k(load_pu: ArrayLike, thermal: ThermalParameters) -> Float64:
    """Return the rise over ambient at which the top oil settles (Huang et al., equation 8).

    Reverse flow heats as forward flow does.
    """
    loss_pu = (1 + thermal.loss_ratio * np.asarray(load_pu, np.float64) ** 2) / (1 + thermal.loss_ratio)
    return thermal.top_oil_rise_k * loss_pu**thermal.oil_exponent


def steady_hot_spot_rise_k(load_pu: ArrayLike, thermal: ThermalParameters) -> Float64:
    """Return the rise over the top oil at which the hot spot settles (Huang et al., equation 9)."""
    return thermal.hot_spot_gradient_k * np.abs(np.asarray(load_pu, np.float64)) ** thermal.winding_exponent


def step_decay(time_constant_min: float, step_min: float) -> float:
    """Return the share of the distance to its target that a lag has left after one step."""
    return float(np.exp(-step_min / time_constant_min)) if time_constant_min > 0 else 0.0


def lag(target: Float64, decay: float, *, cyclic: bool = False) -> Float64:
    """Return a target's first-order lag: from steady state, or round and round if `cyclic`."""
    steps = target.shape[-1] if target.ndim else 0
    if decay == 0 or steps == 0:
        return target
    if cyclic:
        weights = decay ** np.arange(steps - 1, -1, -1)
        start = (target @ weights / weights.sum())[..., None]
    else:
        start = target[..., :1]
    followed = (1 - decay) * target
    followed[..., :1] += decay * start
    # y[i] = x[i] + decay * y[i - 1] without a loop over time: each pass doubles how far back a step sees.
    reach = 1
    while reach < steps and abs(decay) ** reach > 1e-18:
        followed[..., reach:] += decay**reach * followed[..., :-reach]
        reach *= 2
    return followed


def temperatures(
    model: str,
    thermal: ThermalParameters,
    load_pu: ArrayLike,
    ambient_c: ArrayLike,
    *,
    step_min: float = 60.0,
    cyclic: bool = False,
) -> Temperatures:
    """Return the top-oil and hot-spot temperatures (Huang et al., equation 7, with the lags of `dynamics`).

    The lags are stepped exactly, by exponentials, so that any step is stable.
    """
    load, ambient = np.broadcast_arrays(np.asarray(load_pu, np.float64), np.asarray(ambient_c, np.float64))
    lags = dynamics(model, thermal)

    def follow(target: Float64, time_constant_min: float) -> Float64:
        return lag(target, step_decay(time_constant_min, step_min), cyclic=cyclic)

    oil_rise_k = steady_top_oil_rise_k(load, thermal)
    if lags.ambient_lags:
        top_oil_c = follow(ambient + oil_rise_k, lags.oil_min)
    else:
        top_oil_c = ambient + follow(oil_rise_k, lags.oil_min)
    gradient_k = steady_hot_spot_rise_k(load, thermal)
    hot_spot_rise_k = follow(gradient_k, lags.winding_min)
    if lags.overshoot != 1:
        flow_k = follow(gradient_k, lags.flow_min)
        hot_spot_rise_k = lags.overshoot * hot_spot_rise_k - (lags.overshoot - 1) * flow_k
    return Temperatures(top_oil_c, top_oil_c + hot_spot_rise_k)

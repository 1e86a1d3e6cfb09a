from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from pipeline.model.physics.ageing import ieee_ageing_factor
from pipeline.model.physics.parameters import COOLINGS, THERMAL_MODELS, thermal_parameters
from pipeline.model.physics.thermal import (
    dynamics,
    lag,
    steady_hot_spot_rise_k,
    steady_top_oil_rise_k,
    temperatures,
)

RANDOM = np.random.default_rng(0)
LOAD, AMBIENT = RANDOM.uniform(0, 1.6, (3, 24)), RANDOM.uniform(-10, 35, 24)


def test_iec_equations_give_the_standards_worked_example(shared):
    _, ambient, load, expected = np.loadtxt(
        shared / "reference" / "iec-60076-7-example.csv", delimiter=",", skiprows=1, unpack=True
    )
    thermal = thermal_parameters("iec", "ONAF", 1e5, top_oil_rise_k=45, hot_spot_gradient_k=35, loss_ratio=8)
    lags, gradient = dynamics("iec", thermal), steady_hot_spot_rise_k(load, thermal)
    # The example is in forward differences: each step of 3 minutes covers 3/τ of the distance.
    hot_spot = (
        lag(ambient + steady_top_oil_rise_k(load, thermal), 1 - 3 / lags.oil_min)
        + lags.overshoot * lag(gradient, 1 - 3 / lags.winding_min)
        - (lags.overshoot - 1) * lag(gradient, 1 - 3 / lags.flow_min)
    )
    assert hot_spot == pytest.approx(expected, abs=0.052)
    assert 3 * ieee_ageing_factor(hot_spot[1:]).sum() == pytest.approx(8851, abs=0.5)
    exact = temperatures("iec", thermal, load, ambient, step_min=3).hot_spot_c
    assert 3 * ieee_ageing_factor(exact[1:]).sum() == pytest.approx(7914, abs=0.5)


@pytest.mark.parametrize("step_min", [3, 60])
@pytest.mark.parametrize("cooling", COOLINGS)
def test_exact_iec_step_is_the_limit_of_fine_forward_differences(cooling, step_min):
    p, load, parts = thermal_parameters("iec", cooling, 1e4), LOAD[0], 10_000

    def forward(target, time_constant_min):
        share = step_min / parts / time_constant_min
        fine = lfilter([share], [1, share - 1], np.repeat(target - target[0], parts))
        return target[0] + fine[parts - 1 :: parts]

    rise = p.top_oil_rise_k * ((1 + p.loss_ratio * load**2) / (1 + p.loss_ratio)) ** p.oil_exponent
    gradient = p.hot_spot_gradient_k * load**p.winding_exponent
    oil = forward(AMBIENT + rise, p.k11 * p.oil_time_constant_min)
    winding = forward(p.k21 * gradient, p.k22 * p.winding_time_constant_min)
    flow = forward((p.k21 - 1) * gradient, p.oil_time_constant_min / p.k22)
    exact = temperatures("iec", p, load, AMBIENT, step_min=step_min)
    assert exact.top_oil_c == pytest.approx(oil, abs=0.005)
    assert exact.hot_spot_c == pytest.approx(oil + winding - flow, abs=0.005)


def test_ieee_rises_follow_a_step_exponentially_and_ambient_does_not_lag():
    thermal = replace(thermal_parameters("ieee", None, 30), k11=0.5, k21=2)  # which ieee must ignore
    minutes = 5.0 * np.arange(24)
    result = temperatures("ieee", thermal, minutes > 0, AMBIENT, step_min=5)
    oil = AMBIENT + 55 - (55 - 55 / 6**0.8) * np.exp(-minutes / 180)
    assert result.top_oil_c == pytest.approx(oil)
    assert result.hot_spot_c == pytest.approx(oil + 23 * (1 - np.exp(-minutes / 4)))


@pytest.mark.parametrize("model", THERMAL_MODELS)
def test_a_cycle_is_the_last_of_many_repeats_whatever_the_leading_axes(model):
    thermal = thermal_parameters(model, "ONAN", 1e4)
    together = temperatures(model, thermal, LOAD, AMBIENT, step_min=15, cyclic=True).hot_spot_c
    for load, cycle in zip(LOAD, together, strict=True):
        repeated = temperatures(model, thermal, np.tile(load, 30), np.tile(AMBIENT, 30), step_min=15)
        assert cycle == pytest.approx(repeated.hot_spot_c[-24:])


@pytest.mark.parametrize("model", THERMAL_MODELS)
def test_rated_load_in_either_direction_gives_the_rated_rises(model):
    result = temperatures(model, thermal_parameters(model, "OF", 1e4), [1, -1, 1], 20)
    assert result.top_oil_c == pytest.approx(76)
    assert result.hot_spot_c == pytest.approx(98)

import itertools

import numpy as np
import pytest

from pipeline.model.physics import direct, kernel
from pipeline.model.physics.parameters import MOISTURE_MODELS, THERMAL_MODELS, AgeingModel, thermal_parameters
from pipeline.model.physics.vector_math import exp32, log32


@pytest.fixture(params=itertools.product(THERMAL_MODELS, MOISTURE_MODELS), ids="-".join)
def model(request):
    thermal, moisture = request.param
    coefficients = (3e12, 1.78e12, 1.1e10, 5.28e7)
    return AgeingModel(
        thermal,
        thermal_parameters(thermal, "ONAN", 1e4),
        moisture,
        coefficients,
        rate_factor=0.7,
        sealed_start_pct=1.0,
        sealed_rise_pct_per_year=0.4,
    )


def series(hours):
    random = np.random.default_rng(hours)
    return [random.uniform(*span, hours).astype(np.float32) for span in [(-0.3, 1.6), (-30, 45), (0, 110)]]


@pytest.mark.parametrize("cyclic", [False, True])
@pytest.mark.parametrize("hours", [0, 1, 5, 24, 1025, 8760])
def test_kernel_agrees_with_numpy(model, hours, cyclic):
    options = {"start_age_years": 9.5, "cyclic": cyclic}  # sealed paper reaches its limit at 10
    damage = kernel.hourly_damage(model, *series(hours), **options)
    assert damage.dtype == np.float32
    np.testing.assert_allclose(damage, direct.hourly_damage(model, *series(hours), **options), rtol=3e-5)


def test_extremes_agree_with_numpy(model):
    corners = itertools.product([0, 1e-30, 3, 10, 0], [-60, 0, 60], [0, 100])
    load, ambient, humidity = np.repeat(list(corners), 30, axis=0).T
    damage = kernel.hourly_damage(model, load, ambient, humidity)
    assert np.isfinite(damage).all()
    # Under iec a fall from 10 pu undershoots far below ambient, where float32 bottoms out.
    np.testing.assert_allclose(damage, direct.hourly_damage(model, load, ambient, humidity), 1e-4, 1e-24)


def test_more_load_never_does_less_damage(model):
    load, ambient, humidity = series(500)
    totals = [kernel.hourly_damage(model, s * load, ambient, humidity).sum() for s in np.linspace(0, 2, 40)]
    assert (np.diff(totals) > 0).all()


def test_a_missing_value_is_not_turned_into_a_number(model):
    for which in range(2 if model.moisture_model == "sealed" else 3):
        values = series(200)
        values[which][100] = np.nan
        assert np.isnan(kernel.hourly_damage(model, *values)[100])


def test_other_array_types_need_no_more_compiling(model):
    load, ambient, humidity = series(100)
    expected = kernel.hourly_damage(model, load, ambient, humidity)
    humidity.flags.writeable = False
    damage = kernel.hourly_damage(model, load.astype(float), np.repeat(ambient, 2)[::2], humidity)
    np.testing.assert_array_equal(damage, expected)
    assert len(kernel._run.by_types) == 1


def test_unequal_lengths_are_refused(model):
    with pytest.raises(ValueError, match="one length"):
        kernel.hourly_damage(model, [1, 1], [20], [50, 50])


def test_exp_and_log_agree_with_numpy():
    x = np.linspace(-87, 88, 5001, dtype=np.float32)
    np.testing.assert_allclose([exp32(value) for value in x], np.exp(x.astype(float)), rtol=3e-7)
    y = np.concatenate([np.geomspace(1e-37, 1e38, 2000), np.linspace(0.5, 2, 2000)]).astype(np.float32)
    np.testing.assert_allclose([log32(value) for value in y], np.log(y.astype(float)), rtol=4e-7)

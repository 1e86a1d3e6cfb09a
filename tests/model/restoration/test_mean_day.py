import numpy as np
import pytest

from pipeline.model.physics import direct
from pipeline.model.physics.parameters import (
    MOISTURE_MODELS,
    THERMAL_MODELS,
    AgeingModel,
    a_coefficients,
    thermal_parameters,
)
from pipeline.model.restoration.mean_day import annual_life_used
from pipeline.model.restoration.response import sealed_weight

WAVE = np.sin(np.arange(24) * np.pi / 12)
DAY = (0.5 + 0.4 * WAVE, 4 + 9 * WAVE, 88 - 10 * WAVE)
GROWTH = np.array([1.0, 1.7])
Z = np.random.default_rng(0).standard_normal((2, 3, 24, 300), dtype=np.float32)


def model_of(thermal, moisture):
    parameters = thermal_parameters(thermal, "ONAN", 1e4)
    return AgeingModel(
        thermal,
        parameters,
        moisture,
        a_coefficients("kraft", "low"),
        rate_factor=2.0,
        sealed_start_pct=1.5,
        sealed_rise_pct_per_year=0.0,
    )


@pytest.mark.parametrize("relative_sd", [0, 0.1, 0.6])
@pytest.mark.parametrize("moisture", MOISTURE_MODELS)
@pytest.mark.parametrize("thermal", THERMAL_MODELS)
def test_a_year_is_365_and_a_quarter_perturbed_days(thermal, moisture, relative_sd):
    model = model_of(thermal, moisture)
    load, ambient, humidity = (DAY[v] * (1 + relative_sd * Z[:, v].swapaxes(1, 2)) for v in range(3))
    day = direct.hourly_damage(model, load.clip(0) * GROWTH[:, None, None], ambient, humidity, cyclic=True)
    life_used = annual_life_used(model, *DAY, GROWTH, Z, relative_sd)
    assert life_used.dtype == np.float32
    np.testing.assert_allclose(life_used * sealed_weight(model, 7), day.sum(-1) * 365.25 / 0.004, rtol=5e-5)


def test_draws_for_another_number_of_years_are_refused():
    with pytest.raises(ValueError, match="draws shaped"):
        annual_life_used(model_of("steady", "ambient"), *DAY, np.ones(3), Z)

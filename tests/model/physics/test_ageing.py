import numpy as np
import pytest

from pipeline.model.physics import ageing, direct, kernel, moisture
from pipeline.model.physics.parameters import AgeingModel, a_coefficients, thermal_parameters
from pipeline.model.physics.thermal import temperatures

THERMAL, KRAFT = thermal_parameters("steady", None, 30), a_coefficients("kraft", "low")


@pytest.mark.parametrize(
    ("load", "ambient", "humidity", "top_oil", "hot_spot", "water", "damage"),
    [
        (0.3, 18, 80, 35.658, 39.008, 8.8456, 3.90022e-09),
        (0.5, 25, 70, 50.095, 57.682, 8.0196, 3.61909e-08),
        (1.0, 20, 50, 75.000, 98.000, 5.8477, 1.59477e-06),
        (1.3, 35, 60, 114.102, 149.099, 4.7695, 8.48325e-05),
        (0.1, -15, 85, -1.361, -0.783, 8.2958, 6.62156e-12),
    ],
)
def test_reference_hours(load, ambient, humidity, top_oil, hot_spot, water, damage):
    model = AgeingModel("steady", THERMAL, "ambient", KRAFT)
    result = temperatures("steady", THERMAL, load, ambient)
    assert result == pytest.approx((top_oil, hot_spot), abs=5e-4)
    assert moisture.paper_water_pct(result.top_oil_c, humidity) == pytest.approx(water, abs=5e-5)
    np.testing.assert_allclose(direct.hourly_damage(model, load, ambient, humidity), damage, rtol=4e-6)
    np.testing.assert_allclose(kernel.hourly_damage(model, [load], [ambient], [humidity]), damage, rtol=3e-5)


def test_breathing_oil_keeps_the_airs_vapour_pressure():
    # Steam tables: water's vapour pressure is 2.339 kPa at 20 °C and 7.385 kPa at 40 °C.
    assert moisture.breathing_humidity_pct(40, 20, 80) == pytest.approx(80 * 2.339 / 7.385, rel=0.003)
    assert moisture.breathing_humidity_pct(10, 20, 80) == 100


def test_sealed_water_rises_to_its_limit():
    water = moisture.sealed_water_pct([0, 30, 200], start_pct=0.5, rise_pct_per_year=0.05)
    assert water == pytest.approx([0.5, 2, 5])


def test_sealed_damage_follows_age_and_rate_factor():
    model = AgeingModel("steady", THERMAL, "sealed", KRAFT, rate_factor=3)
    expected = 3 * (1.78e12 * 0.02**2 + 1.1e10 * 0.02 + 5.28e7) * np.exp(-111_000 / (8.314 * 371))
    np.testing.assert_allclose(
        direct.hourly_damage(model, 1, 20, 99, start_age_years=30), expected, rtol=1e-5
    )


def test_life_runs_from_dp_1000_to_200_and_beyond():
    assert ageing.dp_from_life_used([0, 1, 2.25]) == pytest.approx([1000, 200, 100])
    assert ageing.life_used_from_dp([1000, 200, 100]) == pytest.approx([0, 1, 2.25])


def test_ieee_ageing_factor():
    factor = ageing.ieee_ageing_factor([80, 98, 110, 122, 140])
    assert factor == pytest.approx([0.036, 0.282, 1, 3.29, 17.2], rel=0.005)


def test_the_logarithm_of_dp_agrees_with_dp():
    life_used = np.array([0.0, 0.25, 1.0, 6.0])
    np.testing.assert_allclose(np.exp(ageing.log_dp_from_life_used(life_used)), [1000, 500, 200, 40])

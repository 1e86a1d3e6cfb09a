import pytest

from pipeline.model.physics.parameters import AgeingModel, a_coefficients, thermal_parameters


@pytest.fixture(scope="session")
def make_model():
    def make(thermal="steady", moisture="ambient"):
        return AgeingModel(
            thermal_model=thermal,
            thermal=thermal_parameters(thermal, "ONAN", 50.0),
            moisture_model=moisture,
            a_coefficients=a_coefficients("kraft", "low"),
            rate_factor=1.0,
            sealed_start_pct=0.5,
            sealed_rise_pct_per_year=0.05,
        )

    return make

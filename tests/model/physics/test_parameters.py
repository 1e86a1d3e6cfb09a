from dataclasses import astuple

import pytest

from pipeline.errors import InputError
from pipeline.model.physics.parameters import AgeingModel, a_coefficients, thermal_parameters


@pytest.mark.parametrize(
    ("model", "cooling", "rated_kva", "expected"),
    [
        ("steady", None, 30, (55, 23, 5, 0.8, 1.6, 1, 1, 2, 180, 4)),
        ("iec", "ONAN", 2500, (55, 23, 5, 0.8, 1.6, 1, 1, 2, 180, 4)),
        ("iec", None, 2501, (52, 26, 6, 0.8, 1.3, 0.5, 2, 2, 210, 10)),
        ("iec", "ONAF", 30, (52, 26, 6, 0.8, 1.3, 0.5, 2, 2, 150, 7)),
        ("ieee", "ONAF", 30, (52, 26, 6, 0.9, 1.6, 0.5, 2, 2, 150, 7)),
        ("iec", "OF", 30, (56, 22, 6, 1, 1.3, 1, 1.3, 1, 90, 7)),
        ("ieee", "OD", 30, (49, 29, 6, 1, 2, 1, 1, 1, 90, 7)),
    ],
)
def test_cooling_and_rating_choose_the_set(model, cooling, rated_kva, expected):
    assert astuple(thermal_parameters(model, cooling, rated_kva)) == expected


def test_a_units_own_values_win_unless_missing():
    own = thermal_parameters(
        "steady", None, 30, top_oil_rise_k=45, hot_spot_gradient_k=float("nan"), loss_ratio=8
    )
    assert astuple(own)[:3] == (45, 23, 8)


def test_coefficients_are_not_guessed():
    assert a_coefficients("upgraded", "low") == (0, 6.92e11, 2.61e9, 1.03e7)
    with pytest.raises(InputError, match=r"ageing\.a_coefficients"):
        a_coefficients("upgraded", "high")


def test_unknown_names_are_refused():
    with pytest.raises(InputError, match="ONAN, ONAF"):
        thermal_parameters("iec", "dry", 30)
    with pytest.raises(InputError, match="breathing"):
        AgeingModel("iec", thermal_parameters("iec", None, 30), "damp", a_coefficients("kraft", "low"))

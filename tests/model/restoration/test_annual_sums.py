"""Sums by month against the plain hourly formulas, and what a month's turn keeps of them."""

import numpy as np
import pytest

from pipeline.model.history.calendar import window_before
from pipeline.model.physics.direct import hourly_damage
from pipeline.model.physics.parameters import THERMAL_MODELS, AgeingModel, a_coefficients, thermal_parameters
from pipeline.model.restoration.annual_sums import AnnualSums
from pipeline.model.restoration.drivers import domain_of
from pipeline.model.restoration.response import build_response
from pipeline.model.restoration.scenario import Scenario

FIRST_HOUR = 52 * 8760
HOURS = np.random.default_rng(0).uniform([0.1, -5, 30], [1.2, 35, 100], (4 * 8760, 3)).T.astype(np.float32)


def model_of(thermal):
    return AgeingModel(
        thermal, thermal_parameters(thermal, "ONAN", 4e4), "breathing", a_coefficients("kraft", "low")
    )


def year_before(month, thermal, zone="UTC", earlier=None):
    window = window_before(month, zone)
    series = HOURS[:, window.first_hour - FIRST_HOUR : window.end_hour - FIRST_HOUR]
    return AnnualSums(model_of(thermal), *series, window.month_starts, earlier)


@pytest.mark.parametrize("thermal", THERMAL_MODELS)
def test_the_months_add_up_to_the_year_simulated_in_one_piece(thermal):
    year = year_before(650, thermal)
    sums = year.on_grid(np.array([1.3, 0.5]), np.array([2.0, -1.0]), np.array([1.1, 0.8]))
    load, ambient, humidity = year.series
    for place, (times, shift_k, wetter) in {(0, 1, 0): (1.3, -1, 1.1), (1, 0, 1): (0.5, 2, 0.8)}.items():
        hours = load * times, ambient + shift_k, np.minimum(humidity * wetter, 100)
        assert sums[place] == pytest.approx(
            hourly_damage(year.model, *hours, cyclic=True).mean() * 8766 / 0.004, rel=3e-5
        )


@pytest.mark.parametrize("zone", ["UTC", "America/Chicago", "Australia/Sydney"])
@pytest.mark.parametrize(("thermal", "new_months"), [("steady", 1), ("iec", 2)])
def test_a_months_turn_sums_only_the_new_month_and_gives_the_same_bits(thermal, new_months, zone):
    """With a lag, the first month is new too: the year wraps round, so the last one leads into it."""
    domain, kept = domain_of(Scenario(), 0.5, 1.4), None
    for month in range(646, 654):  # past a change of the clocks and a leap day
        year = year_before(month, thermal, zone, kept)
        table = build_response(year, domain)
        afresh = build_response(year_before(month, thermal, zone), domain)
        np.testing.assert_array_equal(table.log_life_used, afresh.log_life_used)
        if kept:
            assert len({key[:16] for key in year.kept.keys() - kept.keys()}) == new_months
            assert len(year.kept) == len(kept)
        kept = year.kept


def test_a_slightly_different_peak_keeps_the_domain():
    assert (
        domain_of(Scenario(), 0.5, 1.43)
        == domain_of(Scenario(), 0.58, 1.5)
        != domain_of(Scenario(), 0.5, 1.6)
    )

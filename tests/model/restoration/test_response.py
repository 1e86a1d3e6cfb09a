import itertools
import pickle
from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest

from pipeline.model.physics import direct
from pipeline.model.physics.parameters import (
    MOISTURE_MODELS,
    THERMAL_MODELS,
    AgeingModel,
    a_coefficients,
    thermal_parameters,
)
from pipeline.model.restoration.annual_sums import AnnualSums
from pipeline.model.restoration.response import (
    TOLERANCE,
    Domain,
    annual_life_used,
    build_response,
    sealed_weight,
)


def spanning(load_lo, load_hi, shift_lo_k, shift_hi_k, humidity_lo, humidity_hi):
    return Domain(**locals())


USUAL = spanning(0.05, 1.45 * 2.5, -2.7, 2.7, 0.86, 1.14)


def model_of(thermal, moisture, cooling=None):
    # Sealed paper that stays as it started, so that one weight serves a whole year.
    parameters = thermal_parameters(thermal, cooling, 30)
    return AgeingModel(
        thermal,
        parameters,
        moisture,
        a_coefficients("kraft", "low"),
        rate_factor=1.3,
        sealed_start_pct=2.0,
        sealed_rise_pct_per_year=0.0,
    )


@pytest.fixture(params=itertools.product(THERMAL_MODELS, MOISTURE_MODELS), ids="-".join)
def model(request):
    return model_of(*request.param)


def synthetic_year(*, peak_pu=0.6, ambient_c=18, humidity_pct=75, hours=720):
    """A year in miniature, whose few hours smooth a kink less than 8,760 would."""
    random = np.random.default_rng(1)
    day, season = np.sin(np.arange(hours) * np.pi / 12), np.sin(np.arange(hours) * 2 * np.pi / hours)
    load = (1 + 0.5 * day) * (1 + 0.3 * season) * random.lognormal(0, 0.25, hours)
    humidity = np.clip(humidity_pct - 12 * day + random.normal(0, 8, hours), 0, 100).round()
    return load * peak_pu / load.max(), ambient_c + 4 * day + 10 * season, humidity


def constant(*values):
    return tuple(np.full(24, float(value)) for value in values)


CASES = {
    "usual": (synthetic_year(), USUAL),
    "often saturated": (synthetic_year(humidity_pct=100), USUAL),
    "always 95 %": ((*synthetic_year()[:2], np.full(720, 95.0)), USUAL),
    "cold": (synthetic_year(ambient_c=-25), USUAL),
    "light, high ceiling": (synthetic_year(peak_pu=0.075), spanning(0.05, 29, -2.7, 2.7, 0.86, 1.14)),
    "overloaded": (synthetic_year(peak_pu=3), spanning(0.05, 1.45, -2.7, 2.7, 0.86, 1.14)),
    "widest settings": (synthetic_year(), spanning(0, 8, -20, 36, 0, 1.9)),
    "constant": (constant(0.6, 20, 95), USUAL),
    "constant and cold": (constant(0.6, -12, 97), USUAL),
    "zero load": ((np.zeros(720), *synthetic_year()[1:]), USUAL),
    "zero load, oil near 10 °C": (constant(0, -2.5, 99), USUAL),
    "dry and −60 °C": (constant(0.3, -60, 0), USUAL),
    "one point": (synthetic_year(), spanning(1.2, 1.2, 0.5, 0.5, 1, 1)),
    "only wetter": (synthetic_year(humidity_pct=90), spanning(1, 2, 0, 0, 1.02, 1.1)),
    "only drier": (synthetic_year(), spanning(1, 1, 0, 1, 0.8, 0.9)),
}


def worst_error(model, year, domain, count):
    """Against the NumPy sum, at the corners and at random points."""
    year = [np.asarray(values, np.float32) for values in year]
    ends = np.reshape(astuple(domain), (3, 2))
    shares = np.random.default_rng(2).random((count, 3)) ** [2, 1, 1]
    points = np.vstack([list(itertools.product(*ends)), ends[:, 0] + shares * (ends[:, 1] - ends[:, 0])])
    load, shift, humidity = points.T[..., None]
    damage = direct.hourly_damage(model, year[0] * load, year[1] + shift, year[2] * humidity, cyclic=True)
    table = build_response(AnnualSums(model, *year), domain)
    assert table.error <= TOLERANCE
    read = annual_life_used(table, *points.T) * sealed_weight(model, 10)
    return np.abs(read / (damage.mean(-1) * 8766 / 0.004) - 1).max()


@pytest.mark.parametrize("case", CASES)
def test_table_is_within_half_a_per_cent_of_the_direct_sum(model, case):
    year, domain = CASES[case]
    assert worst_error(model, year, domain, count=200_000 // len(year[0])) < 0.005


@pytest.mark.parametrize("cooling", ["ONAF", "OF", "OD"])
def test_a_whole_leap_year_with_forced_cooling(cooling):
    assert worst_error(model_of("iec", "breathing", cooling), synthetic_year(hours=8784), USUAL, 50) < 0.005


def test_real_loads_and_weather(model, shared):
    inbox = shared / "data" / "real-fleet" / "inbox"
    weather = pd.read_csv(inbox / "weather" / "chicago-2017.csv")[:8736]
    ambient, dew = weather.temperature_c.to_numpy(), weather.dew_point_c.to_numpy()
    humidity = np.minimum(100, 100 * np.exp(17.625 * (dew / (dew + 243.04) - ambient / (ambient + 243.04))))
    rated_kva = (
        pd.read_csv(inbox / "ledger" / "ledger.csv", dtype={"unit_id": str}).set_index("unit_id").rated_kva
    )
    readings = pd.read_parquet(inbox / "load" / "iowa-2017.parquet").astype({"unit_id": str})
    for unit in ["1003", "1008", "3024"]:
        load = readings.load_kw[readings.unit_id == unit].to_numpy()[:8736] / rated_kva[unit]
        domain = spanning(0.05, 1.45 * max(1, 1.5 / load.max()), -2.7, 2.7, 0.86, 1.14)
        assert worst_error(model, (load, ambient, humidity), domain, 40) < 0.005


@pytest.mark.parametrize("case", ["usual", "cold", "light, high ceiling", "zero load"])
def test_more_load_never_lowers_damage(model, case):
    year, domain = CASES[case]
    loads = np.linspace(domain.load_lo, domain.load_hi, 3000)[:, None]
    life_used = annual_life_used(
        build_response(AnnualSums(model, *year), domain), loads, [-2.7, 0.3, 2], [1.1, 0.9, 1]
    )
    assert (np.diff(life_used, axis=0) >= 0).all()


def test_a_table_is_small_and_travels():
    table = build_response(AnnualSums(model_of("steady", "ambient"), *synthetic_year()), USUAL)
    sent = pickle.dumps(table)
    points = [np.full((80, 200), value, np.float32) for value in (1.1, 0.2, 1.01)]
    life_used = annual_life_used(pickle.loads(sent), *points)
    assert len(sent) < 8000
    assert (life_used.shape, life_used.dtype) == ((80, 200), np.float32)
    np.testing.assert_array_equal(life_used, annual_life_used(table, *points))


@pytest.mark.parametrize("point", [(3.7, 0, 1), (0.04, 0, 1), (1, -2.8, 1), (1, 0, 1.15), (np.nan, 0, 1)])
def test_a_point_outside_the_domain_is_refused(point):
    table = build_response(AnnualSums(model_of("steady", "ambient"), *synthetic_year()), USUAL)
    with pytest.raises(ValueError, match="outside"):
        annual_life_used(table, *point)


def test_a_gap_or_a_backward_range_is_refused():
    with pytest.raises(ValueError, match="finite value"):
        build_response(AnnualSums(model_of("steady", "ambient"), *constant(np.nan, 20, 50)), USUAL)
    with pytest.raises(ValueError, match="upwards"):
        spanning(2, 1, 0, 0, 1, 1)


def test_only_sealed_units_are_weighted_by_age():
    parameters, kraft = thermal_parameters("steady", None, 30), a_coefficients("kraft", "low")
    sealed = sealed_weight(AgeingModel("steady", parameters, "sealed", kraft), [10, 500])
    assert sealed == pytest.approx([3.408e8, 5.0528e9])  # A at 1 % and at 5 % water
    assert sealed_weight(model_of("steady", "breathing"), [[10, 500]]).tolist() == [[1, 1]]

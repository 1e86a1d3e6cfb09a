from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from pipeline.model.history.reference import ReferenceYear
from pipeline.model.loading.classes import loading_class
from pipeline.model.loading.fleet_target import NOTES, Standing, target_multipliers
from pipeline.model.loading.fleet_year import summarise_year
from pipeline.model.physics.ageing import LIFE_DAMAGE
from pipeline.model.physics.direct import hourly_damage
from pipeline.model.physics.thermal import temperatures
from pipeline.model.restoration.lifetimes import restore
from pipeline.model.restoration.outlook import Factor, outlook_of, sums_of
from pipeline.model.restoration.scenario import Scenario
from pipeline.settings import Ageing
from pipeline.stages.fleet.units import ageing_model
from tests.support.fleets import ledger, load, run

HOURS = np.arange(8760)
DAILY, YEARLY = np.sin(HOURS * 2 * np.pi / 24), np.sin(HOURS * 2 * np.pi / 8760)
SHAPE = 1 + 0.4 * DAILY + 0.2 * YEARLY + np.random.default_rng(0).uniform(-0.2, 0.2, 8760)
CERTAIN = Scenario(growth_per_year=(0.02,), growth_sd=0, load_sd=0, temperature_sd_k=0, humidity_sd=0)
MODELS = [("steady", "ambient"), ("iec", "breathing"), ("ieee", "sealed")]


def model_of(thermal="steady", moisture="ambient"):
    return ageing_model(Ageing(thermal=thermal, moisture=moisture), 100.0)


def year_of(peak_pu):
    series = np.float32([SHAPE / SHAPE.max() * peak_pu, 15 + 10 * YEARLY + 4 * DAILY, 65 - 15 * DAILY])
    return ReferenceYear(
        load_pu=series[0],
        ambient_c=series[1],
        humidity_pct=series[2],
        first_hour=0,
        middle_hour=4380.0,
        ceiling=1.3,
        load_days_pu=series[0].reshape(-1, 24),
    )


def outlook_for(model, scenario, year, age=20.0, used=0.2):
    history = SimpleNamespace(age_years=age, life_used=used, sums=np.ones((3, 3)))
    return outlook_of(model, scenario, history, year, 8760)


def solve(outlook, year, target=40.0):
    summary = summarise_year(outlook.scenario, sums_of(outlook.model, year))
    past = outlook.history
    unit = Standing(
        outlook.model, outlook.scenario, past.age_years, past.life_used, outlook.lead_years, year.ceiling
    )
    [multiplier], [note] = target_multipliers(
        [unit], np.float64([1.4]), [summary], np.float64([year.load_pu.max()]), target
    )
    return multiplier, note


@pytest.mark.parametrize("thermal", ["steady", "ieee", "iec"])
def test_peak_and_class_are_those_of_the_thermal_model(thermal):
    model, classes = model_of(thermal), set()
    for year in map(year_of, np.arange(0.8, 2.3, 0.1)):
        summary = summarise_year(CERTAIN, sums_of(model, year))
        hot = temperatures(thermal, model.thermal, year.load_pu, year.ambient_c, cyclic=True)
        assert summary.peak_hot_spot_c == pytest.approx(hot.hot_spot_c.max(), abs=0.01)
        worst = loading_class(hot.top_oil_c.reshape(-1, 24), hot.hot_spot_c.reshape(-1, 24)).max()
        assert summary.worst_class == worst
        assert summary.loaded_sd_pu == pytest.approx(year.load_pu[year.load_pu > 0].std(), rel=1e-4)
        classes.add(worst)
    assert len(classes) >= 3


@pytest.mark.parametrize("warming", [0.0, 0.1])
@pytest.mark.parametrize("names", MODELS)
def test_an_hourly_simulation_at_the_multiplier_ends_at_the_target(names, warming):
    model, year = model_of(*names), year_of(0.7)
    multiplier, _ = solve(outlook_for(model, replace(CERTAIN, warming_k_per_year=warming), year), year)
    used = 0.0
    for j in range(20):
        series = (year.load_pu * multiplier * min(1.02 ** (j + 1), 1.3), year.ambient_c + warming * (j + 1))
        used += hourly_damage(model, *series, year.humidity_pct, start_age_years=20 + j, cyclic=True).sum()
    assert used / LIFE_DAMAGE == pytest.approx(1 / 1.4 - 0.2, rel=0.02)


@pytest.mark.parametrize("age", [5.0, 36.5])
@pytest.mark.parametrize("names", MODELS)
def test_the_median_of_the_futures_at_the_multiplier_is_the_target(names, age):
    model, year, scenario = model_of(*names), year_of(0.7), Scenario(count=2000)
    multiplier, _ = solve(outlook_for(model, scenario, year, age), year)
    changed = outlook_for(model, scenario, year_of(0.7 * multiplier), age)
    lives = restore(changed, Factor(1.4), in_service=True, ageing_failure=False).central.years
    assert np.median(lives) - age == pytest.approx(40 - age, rel=0.04)


@pytest.mark.parametrize(
    ("peak_pu", "age", "used", "expected"),
    [
        (0.7, 40.0, 0.2, "past_target_age"),
        (0.7, 20.0, 0.8, "unreachable_at_no_load"),
        (0.7, 20.0, 0.714, "unreachable_at_no_load"),
        (0.7, 40 - 1e-7, 0.0, "not_limited_by_ageing"),
        (0.0, 39.0, 0.0, "not_limited_by_ageing"),
    ],
)
def test_no_multiplier_comes_with_its_reason(peak_pu, age, used, expected):
    year = year_of(peak_pu)
    multiplier, note = solve(outlook_for(model_of(), CERTAIN, year, age, used), year)
    assert np.isnan(multiplier)
    assert note >= 0
    assert NOTES[note] == expected


def test_the_published_table_agrees_with_the_lifetimes(tmp_path):
    units = ledger(30, 30)
    out = run(tmp_path, units, loads=load(units.unit_id[::10]))
    rows = out.unit_loading.merge(out.lifetimes).merge(out.units, on="unit_id", suffixes=("", "_ledger"))
    assert len(rows) == 30
    assert set(rows.status) == {"in_service"}
    assert (rows.load_assumed == (rows.load_source != "measured")).all()
    assert (rows.load_multiplier.isna() == rows.load_multiplier_note.notna()).all()
    assert (rows.load_multiplier.isna() == rows.load_multiplier_reason.notna()).all()
    clear = rows[rows.load_multiplier.notna() & ~rows.lifetime_years_p50.between(39, 41)]
    assert len(clear) > 5
    assert ((clear.load_multiplier < 1) == (clear.lifetime_years_p50 < 40)).all()

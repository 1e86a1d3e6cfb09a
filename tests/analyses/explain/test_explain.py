import json
import math
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from pipeline.analyses.explain.drivers import Conditions, times_faster
from pipeline.analyses.explain.facts import read_facts
from pipeline.analyses.explain.relief import what_if
from pipeline.analyses.unit import read_unit
from pipeline.cli.commands.explain import Form, explain
from pipeline.errors import Busy, InputError
from pipeline.model.physics.direct import hourly_damage
from pipeline.operation.forget import forget
from pipeline.operation.lock import locked
from pipeline.settings import Ageing
from pipeline.stages.fleet.units import ageing_model
from pipeline.stages.refresh import refresh
from pipeline.workspace import Workspace
from tests.support import fleets

FIGURES = ("remaining_years_p05", "remaining_years_p50", "remaining_years_p95", "exposure_probability_5y")
METERED, SAMPLED, BY_LEDGER, BARE, IDLE, ODD = "U004", "U005", "U008", "007", "U010", "a'\x1b[2J"


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    units = fleets.ledger(scrapped=4, in_service=8)
    units.loc[9, ["unit_id", "mean_load_pu"]] = BARE, np.nan
    units.loc[10, "mean_load_pu"] = 0.02
    units.loc[11, "unit_id"] = ODD
    loads = fleets.load([METERED, "U006"], end="2022-01-20")
    workspace = fleets.workspace_of(tmp_path_factory.mktemp("fleet"), units, loads=loads)
    samples = {"unit_id": ["S000", "S001", SAMPLED, "U007"], "measured_on": "2020-06-01"}
    fleets.put(workspace, "measurements/dp.csv", pd.DataFrame(samples | {"dp": [300, 520, 330, 600]}))
    refresh(workspace, as_of=date(2022, 1, 20))
    workspace.settings_file.write_text('[ageing]\nmoisture = "sealed"\n')  # not what was published
    return workspace


@pytest.mark.parametrize("unit_id", [METERED, SAMPLED, BY_LEDGER, BARE, IDLE])
def test_factor_one_gives_the_published_figures(fleet, unit_id):
    facts, inputs = read_facts(fleet, unit_id), read_unit(fleet, unit_id)
    assert facts["calibration_evidence"] == "measurements"
    assert inputs.dp == pytest.approx(facts["dp"], rel=1e-5)
    assert inputs.year.load_pu.max() == pytest.approx(facts["peak_load_used_pu"], rel=1e-5)
    for case in what_if(inputs, 1.0):
        found, published = (np.array([row[name] for name in FIGURES], float) for row in (case, facts))
        np.testing.assert_allclose(found, published, rtol=1e-4)


def test_mean_day_futures_are_reproduced_and_relieved(tmp_path):
    settings = '[futures]\nmethod = "mean-day"\ncount_in_service = 20\n'
    workspace = fleets.workspace_of(tmp_path, fleets.ledger(in_service=1), settings=settings)
    refresh(workspace, as_of=fleets.AS_OF)
    now, after = what_if(read_unit(workspace, "U000"), 0.8)
    assert now["remaining_years_p50"] == pytest.approx(read_facts(workspace, "U000")["remaining_years_p50"])
    assert after["remaining_years_p05"] > now["remaining_years_p05"]


def test_relief_at_the_growth_ceiling_matches_hourly_physics(fleet):
    inputs = read_unit(fleet, METERED)
    year, unit = replace(inputs.year, ceiling=1.0), inputs.unit
    still = replace(
        unit.scenario, growth_per_year=(0.05,), growth_sd=0, load_sd=0, temperature_sd_k=0, humidity_sd=0
    )
    inputs = replace(
        inputs, year=year, unit=replace(unit, scenario=still), factor=replace(inputs.factor, log_sd=0)
    )
    damage = hourly_damage(unit.model, year.load_pu * 0.9, year.ambient_c, year.humidity_pct).mean() * 8766
    years = (1 / 200 - 1 / inputs.dp) / (damage * inputs.factor.value)
    assert what_if(inputs, 0.9)[1]["remaining_years_p50"] == pytest.approx(years, rel=0.005)


def test_twice_the_rating_is_half_the_load_and_a_new_unit_is_safer(fleet):
    inputs = read_unit(fleet, SAMPLED)
    now, larger, new = what_if(inputs, rated_kva=100)
    assert [larger[name] for name in FIGURES] == [what_if(inputs, 0.5)[1][name] for name in FIGURES]
    assert now[FIGURES[3]] > larger[FIGURES[3]] > new[FIGURES[3]]
    assert what_if(inputs, 0.0)[1][FIGURES[3]] < larger[FIGURES[3]]


@pytest.mark.parametrize("moisture", ["ambient", "breathing", "sealed"])
def test_drivers_match_an_hourly_simulation(moisture):
    model, air = ageing_model(Ageing(moisture=moisture), 50.0), fleets.weather()
    load = fleets.load(["a"])["load_pu"].to_numpy()
    group = load, air["temperature_c"].to_numpy(), air["relative_humidity_pct"].to_numpy()

    def conditions(load, ambient, humidity):
        weather = ambient.mean(), ambient.std(), humidity.mean(), humidity.std()
        return Conditions(load.mean(), load.std() / load.mean(), load.max() / load.mean(), *weather)

    for driver, unit in {
        "load_level": (load * 1.3, *group[1:]),
        "load_peakiness": (load.mean() + (load - load.mean()) * 0.6, *group[1:]),
        "heat": (load, group[1] + 4, group[2]),
        "humidity": (*group[:2], group[2] - 20),
    }.items():
        truth = hourly_damage(model, *unit).mean() / hourly_damage(model, *group).mean()
        times = times_faster(model, conditions(*unit), conditions(*group))
        assert times.pop(driver) == pytest.approx(truth, rel=0.1)
        assert math.prod(times.values()) == pytest.approx(1)


def test_it_fits_80_columns_and_says_censoring_in_words(fleet, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    for unit_id in (ODD, SAMPLED, IDLE):
        explain(unit_id, 0.8, 100.0, fleet.root)
    explain("S000", workspace=fleet.root)
    text = capsys.readouterr().out
    assert max(map(len, text.splitlines())) <= 80
    assert "\x1b" not in text and "None" not in text
    for words in ("outlasts", "assumed, not measured", "Its measurements", "New 100 kVA unit", "scrapped on"):
        assert words in text


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("7",), "Did you mean '007'?"),
        (("u-4",), "Did you mean 'U004'?"),
        (("nothing like it",), "afr sql"),
        (("",), "no unit"),
        (("S000", 0.8), "was scrapped"),
        ((METERED, 80), "such as 0.8"),
        ((METERED, math.nan), "--load-factor"),
        ((METERED, None, 0), "--rated-kva"),
    ],
)
def test_bad_arguments(fleet, arguments, words):
    with pytest.raises(InputError) as caught:
        explain(*arguments, workspace=fleet.root)
    assert words in str(caught.value)


def test_during_a_refresh_only_the_what_if_is_refused(fleet, capsys):
    with locked(fleet), ThreadPoolExecutor() as other:
        other.submit(explain, BARE, None, None, fleet.root, Form.JSON).result()
        with pytest.raises(Busy, match="refresh is running"):
            other.submit(explain, BARE, 0.8, None, fleet.root).result()
    [facts] = json.loads(capsys.readouterr().out)
    assert (facts["unit_id"], facts["load_source"], facts["what_if"]) == (BARE, "fleet", [])


def test_a_refresh_waits_for_a_brief_holder(tmp_path):
    workspace, entered = Workspace.at(tmp_path), threading.Event()

    def enter():
        with locked(workspace):
            entered.set()

    with ThreadPoolExecutor() as other:
        with locked(workspace, "explain", brief=True):
            waiting = other.submit(enter)
            assert not entered.wait(0.3)
        waiting.result()


def test_it_says_when_the_warehouse_has_moved_on(fleet, tmp_path):
    copy = Workspace.at(shutil.copytree(fleet.root, tmp_path / "copy", symlinks=True))
    assert read_unit(copy, METERED).warnings == []
    (copy.inbox / "load/load.parquet").unlink()
    forget(copy, "load/load.parquet")
    moved, differs = read_unit(copy, METERED).warnings
    assert "load.parquet" in moved and "not the published" in differs

import asyncio
import doctest
import re
import subprocess
import sys
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pipeline
from pipeline import InputError, refresh, simulate_unit
from tests.support import fleets

MANUAL = (Path(__file__).parents[1] / "docs/python.md").read_text(encoding="utf-8")
HOURS = pd.date_range("2025-03-29", periods=48, freq="h", tz="Europe/Berlin")


@pytest.fixture
def beside_a_fleet(tmp_path, monkeypatch):
    fleets.workspace_of(tmp_path / "fleet", fleets.ledger(scrapped=3, in_service=6))
    monkeypatch.chdir(tmp_path)


def test_every_public_function_has_a_docstring_example_that_holds(beside_a_fleet):
    public = {name: getattr(pipeline, name) for name in pipeline.__all__}
    functions = [name for name, value in public.items() if not isinstance(value, type)]
    for name in sorted(functions, key=lambda name: name != "refresh"):  # which publishes what others read
        (examples,) = doctest.DocTestFinder().find(public[name], globs=public)
        failed, attempted = doctest.DocTestRunner(verbose=False).run(examples)
        assert attempted and not failed, name


def test_the_examples_run_inside_an_event_loop_as_in_a_notebook(beside_a_fleet, capsys):
    names = {}

    async def cells():
        for example in re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL):
            exec(example, names)

    asyncio.run(cells())
    result = names["result"]
    assert result.as_of == date(2022, 1, 1)
    pd.testing.assert_frame_equal(
        names["priorities"], pd.read_parquet(result.directory / "priorities.parquet")
    )
    assert names["hours"].index.equals(names["time"]) and names["hours"]["dp"].iloc[-1] < 600
    printed = capsys.readouterr().out
    assert "uncalibrated" in printed and "Did you mean 'unit_risk'" in printed
    assert pipeline.read_table("fleet", "runs")["run_id"].tolist() == [result.run_id]


def test_the_manual_lists_exactly_what_is_public():
    first_cells = re.findall(r"^\| (`.*?) \|", MANUAL.partition("\n## ")[0], re.MULTILINE)
    listed = re.findall(r"`(\w+)", " ".join(first_cells))
    assert sorted(listed) == sorted(pipeline.__all__)
    assert all(getattr(pipeline, name) for name in listed)


def test_importing_the_package_loads_no_library():
    code = "import sys, pipeline; sys.exit(bool({'numpy', 'duckdb', 'prefect'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_rated_load_gives_the_rated_rises_and_the_arrhenius_rate():
    rises = {"top_oil_rise_k": 55, "hot_spot_gradient_k": 25, "moisture": "sealed"}
    hot, cool = (simulate_unit([1.0, -1.0], ambient, 50, **rises) for ambient in (30, 20))
    assert hot[["top_oil_c", "hot_spot_c", "paper_water_pct"]].iloc[1].tolist() == pytest.approx(
        [85, 110, 0.5], rel=1e-4
    )
    assert hot["life_used"][1] / cool["life_used"][1] == pytest.approx(
        np.exp(111_000 / 8.314 * (1 / 373 - 1 / 383))
    )


def test_a_simulation_can_be_carried_on():
    load = np.linspace(0.5, 1.2, 200)
    whole, first = (simulate_unit(part, 25, 60, moisture="sealed") for part in (load, load[:80]))
    rest = simulate_unit(
        load[80:], 25, 60, moisture="sealed", start_dp=first["dp"][79], start_age_years=80 / 8766
    )
    np.testing.assert_allclose(rest, whole[80:], rtol=1e-9)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"load_pu": [0.5, np.nan]}, "missing at position 1"),
        ({"load_pu": pd.Series([0.5, None], dtype="Float64")}, "missing"),
        ({"load_pu": [45, 50]}, "Divide kVA"),
        ({"load_pu": ["a", "b"]}, "numbers only"),
        ({"load_pu": []}, "shape"),
        ({"load_pu": 0.5}, "at least one series"),
        ({"ambient_c": 293}, "Celsius"),
        ({"ambient_c": [1, 2, 3]}, "ambient_c has 3"),
        ({"humidity_pct": 0.7}, "fraction"),
        ({"load_pu": pd.Series(0.5, HOURS[::2])}, "one hour"),
        ({"load_pu": pd.Series(0.5, HOURS[1:]), "ambient_c": pd.Series(9, HOURS[:-1])}, "different indexes"),
        ({"thermal": "IEC60076"}, "thermal cannot be"),
        ({"cooling": "water"}, "ONAN"),
        ({"start_dp": 0}, "start_dp"),
    ],
)
def test_bad_input_is_named(given, words):
    with pytest.raises(InputError, match=words):
        simulate_unit(**{"load_pu": [0.5, 0.6], "ambient_c": 20, "humidity_pct": 70} | given)


def test_refresh_refuses_a_bad_date_or_folder(tmp_path):
    with pytest.raises(InputError, match="YYYY-MM-DD"):
        refresh(tmp_path, as_of="1/2/2022")
    with pytest.raises(InputError, match="not a workspace"):
        refresh(tmp_path, as_of=pd.Timestamp("2022-01-01"))

"""Each cause of `priority_changes`, by changing exactly that in a copy of one small published fleet."""

import json
import shutil
from datetime import date

import pandas as pd
import pytest

from pipeline.cli.commands.explain import Form, explain
from pipeline.stages.refresh import refresh
from pipeline.workspace import Workspace
from tests.support import fleets

TODAY, TOMORROW = date(2022, 1, 10), date(2022, 1, 11)
A, B, C, D, E = "U008", "U009", "U010", "U011", "U012"  # the first three are metered
UNITS = fleets.ledger(2, 10, failed=6, customers=10, manufacturer="Acme")
LOAD = fleets.load([A, B, C], end="2022-01-11").assign(load_kw=lambda rows: rows.pop("load_pu") * 47.5)
WEATHER = fleets.weather(end="2022-01-11")
SAMPLES = pd.DataFrame(
    {"unit_id": ["S000", "S001", "U016", "U017"], "measured_on": "2020-06-01", "dp": [450, 520, 480, 600]}
)


def until_today(rows):
    return rows[rows.time < pd.Timestamp(TODAY)]


def edited(**rows):
    units = UNITS.set_index("unit_id")
    for unit_id, cells in rows.items():
        for name, value in cells.items():
            units.loc[unit_id, name] = value
    return {"ledger/ledger.csv": units.reset_index()}


def heavier(unit_id, rows):
    return {
        "load/load.parquet": rows.assign(
            load_kw=rows.load_kw.mask(rows.unit_id == unit_id, 1.5 * rows.load_kw)
        )
    }


def failure(unit_id):
    return {unit_id: {"scrapped_on": pd.Timestamp("2022-01-05"), "scrap_reason": "ageing_failure"}}


NIGHT = {"load/load.parquet": LOAD, "weather/town.parquet": WEATHER}
SAMPLE = {"measurements/new.csv": pd.DataFrame({"unit_id": [E], "measured_on": "2022-01-03", "dp": 260})}


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    workspace = fleets.workspace_of(
        tmp_path_factory.mktemp("first"), UNITS, loads=until_today(LOAD), climate=until_today(WEATHER)
    )
    fleets.put(workspace, "measurements/dp.csv", SAMPLES)
    return workspace, fleets.Published(refresh(workspace, as_of=TODAY))


@pytest.fixture
def copy(first, tmp_path):
    return Workspace.at(shutil.copytree(first[0].root, tmp_path / "fleet", symlinks=True))


@pytest.fixture
def after(copy):
    def after(files=None, as_of=TODAY, settings=""):
        for name, table in (files or {}).items():
            fleets.put(copy, name, table)
        copy.settings_file.write_text(fleets.QUICK + settings)
        return fleets.Published(refresh(copy, as_of=as_of)).priority_changes.set_index("unit_id")

    return after


def named(moves):
    return set(moves.causes.explode())


def test_a_first_run_and_settings_that_bear_on_no_priority_move_nothing(first, after):
    assert first[1].priority_changes.empty
    assert after(settings="[operation]\nkeep_runs = 5\n[decisions]\ninspection_cost = 9\n").empty


def test_a_corrected_rating_is_not_put_down_to_the_nights_new_hours(first, after, copy, capsys):
    moves = after(NIGHT | edited(**{A: {"rated_kva": 25}}), TOMORROW)
    assert list(moves.causes[A]) == ["ledger"] and "rated_kva from 50 to 25" in moves.detail[A]
    assert set(moves.cause.drop(A)) == {"other_units"}
    then, now = first[1].priorities, pd.read_parquet(copy.current / "priorities.parquet")
    both = then.merge(now, on="unit_id", suffixes=("_before", "_after")).set_index("unit_id")
    columns = [
        f"{name}_{when}" for name in ("rank", "failure_probability_1y") for when in ("before", "after")
    ]
    pd.testing.assert_frame_equal(moves[columns], both.loc[moves.index, columns])
    assert set(both.query("rank_before != rank_after").index) <= set(moves.index)

    capsys.readouterr()
    explain(A, workspace=copy.root, form=Form.JSON)
    history = json.loads(capsys.readouterr().out)[0]["history"]
    assert [(run["as_of"], run["rank"], run["failure_probability_1y"], run["cause"]) for run in history] == [
        ("2022-01-10", both.rank_before[A], both.failure_probability_1y_before[A], None),
        ("2022-01-11", both.rank_after[A], both.failure_probability_1y_after[A], "ledger"),
    ]
    explain(A, workspace=copy.root)
    text = capsys.readouterr().out
    assert f"{both.rank_before[A]} of 10" in text and "rated_kva from 50 to 25" in text


def test_new_load_is_blamed_only_where_it_came_and_not_a_small_edit_beside_it(after):
    moves = after(heavier(B, until_today(LOAD)) | edited(**{B: {"customers": 11, "impedance_pct": 4}}))
    assert list(moves.causes[B]) == ["load"]
    assert named(moves.drop(B)) == {"other_units"}


def test_corrected_weather_is_not_put_down_to_the_nights_load(after):
    hotter = WEATHER.assign(temperature_c=WEATHER.temperature_c + 6 * (WEATHER.time > "2021-01-01"))
    moves = after(NIGHT | {"weather/town.parquet": hotter}, TOMORROW)
    in_risk = (moves.failure_probability_1y_after / moves.failure_probability_1y_before - 1).abs() > 0.01
    assert in_risk.sum() > 5 and set(moves.cause[in_risk]) == {"weather"} and "load" not in named(moves)


def test_a_measurement(after):
    moves = after(SAMPLE)
    assert moves.detail[E] == "its measurements changed"
    assert named(moves) <= {"measurement", "other_units"}
    assert not moves.detail.drop(E).str.contains("its measurements").any()


def test_new_failures(after):
    moves = after(edited(**failure(D), **failure(E)))
    assert moves.kind[D] == "gone" and pd.isna(moves.rank_after[D]) and moves.cause[D] == "failures"
    risen = moves[moves.failure_probability_1y_after > 1.02 * moves.failure_probability_1y_before]
    assert len(risen) > 3 and named(risen) == {"failures"}


@pytest.mark.parametrize(
    "settings",
    ['[ageing]\nmoisture = "sealed"\n', '[decisions]\nprobability = "afr"\n[groups]\nmin_units = 3\n'],
)
def test_a_setting(after, settings):
    moves = after(NIGHT, TOMORROW, settings)
    assert len(moves) > 5 and set(moves.cause) == {"setting"}
    assert moves.detail.str.contains("ageing.moisture|decisions.probability").all()


def test_a_price_for_all_does_not_hide_one_units_news(after):
    moves = after(SAMPLE, settings="[decisions]\nreplacement_cost_fixed = 900000\n")
    assert moves.cause[E] == "measurement"


def test_time_alone(after):
    moves = after(as_of=date(2022, 7, 1))
    assert len(moves) > 5 and named(moves) == {"time"}


def test_a_new_version(after, monkeypatch, copy):
    path = copy.current / "priorities.parquet"  # as another build would have had it
    then = pd.read_parquet(path)
    then.assign(failure_probability_1y=then.failure_probability_1y / 2).to_parquet(path)
    monkeypatch.setattr("pipeline.stages.moves.basis.source_digest", lambda: "another build")
    moves = after()
    assert len(moves) == 10 and named(moves) == {"version"}


def test_several_causes_at_once_each_go_to_their_own_unit(after):
    older = {"commissioned_on": pd.Timestamp("1970-01-01")}
    ledger = edited(**failure(C), **{D: older, A: {"rated_kva": 40}, "U013": {"failure_cost": 1e6}})
    moves = after(NIGHT | heavier(A, LOAD) | SAMPLE | ledger, TOMORROW)
    assert moves.cause[[A, E, "U013"]].tolist() == ["load", "measurement", "ledger"]
    assert "ledger" in moves.causes[A] and "ledger" in moves.causes[D]
    assert named(moves.drop([A, D, E, "U013"])) <= {"failures", "measurement", "other_units"}


def test_by_the_groups_rates_a_units_own_news_still_stands_out(after):
    settings = '[decisions]\nprobability = "afr"\n[groups]\ncount = 1\nmin_units = 3\n'
    after(settings=settings)
    moves = after(NIGHT | edited(**{A: {"rated_kva": 25}}), TOMORROW, settings)
    assert moves.cause[A] == "ledger" and not named(moves.drop(A)) & {"ledger", "load", "setting"}


def test_units_that_come_and_go_and_a_successor_under_the_same_id(after, copy, capsys):
    units = edited(**{E: {"scrapped_on": pd.Timestamp("2022-01-04"), "scrap_reason": "preventive"}})[
        "ledger/ledger.csv"
    ]
    added = UNITS[UNITS.unit_id == D].assign(unit_id="N1")
    failures = pd.DataFrame({"unit_id": [D], "failed_on": "2022-01-05", "cause": "ageing"})
    successor = UNITS[UNITS.unit_id == D].assign(commissioned_on=pd.Timestamp("2022-01-05"))
    units.loc[units.unit_id == D, ["scrapped_on", "scrap_reason"]] = list(failure(D)[D].values())
    moves = after({"ledger/ledger.csv": pd.concat([units, added, successor]), "failures/list.csv": failures})
    assert moves.query("kind != 'moved'")[["kind", "cause"]].T.to_dict("list") == {
        "N1": ["new", "ledger"],
        D: ["new", "failures"],
        f"{D}@2022-01-05": ["gone", "failures"],
        E: ["gone", "ledger"],
    }
    runs = sorted(path.name for path in copy.runs.iterdir())
    for unit_id, run_id in zip((f"{D}@2022-01-05", D), runs, strict=True):
        capsys.readouterr()
        explain(unit_id, workspace=copy.root, form=Form.JSON)
        assert [run["run_id"] for run in json.loads(capsys.readouterr().out)[0]["history"]] == [run_id]


def test_an_unreadable_last_run_is_warned_of_once_and_left_out_of_the_history(copy, capsys):
    for table in ("priorities", "unit_afr"):
        (copy.current / f"{table}.parquet").write_bytes(b"PAR1")
    out = fleets.Published(refresh(copy, as_of=TOMORROW))
    assert out.priority_changes.empty and out.warnings.count("`priority_changes` is empty") == 1
    explain(A, workspace=copy.root, form=Form.JSON)
    assert len(json.loads(capsys.readouterr().out)[0]["history"]) == 1

"""Every study on a unit of a real workspace, and the profile reader that they share."""

import json
import re

import pandas as pd
import pytest

from pipeline.analyses.loading.capability import study_capability
from pipeline.analyses.loading.linearize import study_linearize
from pipeline.analyses.loading.optimize import study_optimize
from pipeline.analyses.loading.options import (
    CapabilityOptions,
    LinearizeOptions,
    OptimizeOptions,
    RiskOptions,
    SubjectOptions,
)
from pipeline.analyses.loading.risk import study_risk
from pipeline.cli.app import build_app
from pipeline.errors import InputError
from pipeline.ingest.studies.profile import read_profile
from tests.support.fleets import QUICK, ledger, load, run


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    units = ledger(0, 4, commissioned_on="2019-01-01")
    pump = load(["U002"], mean_pu=0.7)
    pump.loc[pump.time.dt.hour < 10, "load_pu"] = 0.0
    loads = pd.concat([load(["U000"], mean_pu=0.5), load(["U001"], mean_pu=0.25), pump])
    return run(tmp_path_factory.mktemp("fleet"), units, loads=loads)


@pytest.fixture
def study(out, capsys):
    def study(*arguments, unit="U000"):
        workspace = ["--unit", unit, "-w", str(out.directory.parents[2]), "--format", "json"]
        build_app("loading")(["loading", *arguments, *workspace], standalone_mode=False)
        return pd.DataFrame(json.loads(capsys.readouterr().out))

    return study


@pytest.mark.parametrize("unit", ["U000", "U002"], ids=["always on", "idle at night"])
def test_overload_agrees_with_the_nightly_table(study, out, unit):
    [row] = study("overload", "--level-pu", "1", unit=unit).itertuples()
    nightly = out.unit_loading.set_index("unit_id").loc[unit]
    assert row.observed_share == pytest.approx(nightly.observed_overload_share) and row.observed_share > 0
    assert row.overload_probability == pytest.approx(nightly.overload_probability, rel=1e-4)


def unit_of(out, unit="U000", **options):
    return SubjectOptions(unit=unit, workspace=out.directory.parents[2], **options)


def priced(subject, **options):
    """The day's peak hot spot, and the notes."""
    found = study_risk(subject, RiskOptions(samples=100, **options))
    return found.summary().rows[0][4], " ".join(note.text for note in found.notes)


def test_risk_gives_the_nightly_peak_and_the_true_cause_of_the_gap(out):
    nightly_c = out.unit_loading.peak_hot_spot_c[0]
    peak_c, notes = priced(unit_of(out))
    assert peak_c < nightly_c - 5
    assert (
        f"peaks at {peak_c:.1f} °C, and unit_loading has {nightly_c:.1f} °C" in notes and "oil lags" in notes
    )
    peak_c, notes = priced(unit_of(out, oil_time_constant_min=1, winding_time_constant_min=0))
    assert peak_c == pytest.approx(nightly_c, abs=0.01) and "unit_loading" not in notes
    assert "your options" in priced(unit_of(out, ambient_c=0))[1]
    other_day = re.search(r"another day: --day (\d+)", priced(unit_of(out), day=1)[1])
    assert priced(unit_of(out), day=int(other_day[1]))[0] == priced(unit_of(out))[0]


@pytest.mark.parametrize("thermal", ["ieee", "iec"])
def test_with_the_lag_in_the_fleets_model_risk_agrees_with_the_nightly_table(tmp_path, thermal):
    loads = load(["U000"])
    loads.loc[loads.time == "2021-07-10 19:00", "load_pu"] = 1.2  # the hottest hour, were it settled
    loads.loc[loads.time.between("2021-07-20 08:00", "2021-07-20 19:00"), "load_pu"] = 1.1
    units, settings = ledger(0, 1, commissioned_on="2019-01-01"), f'{QUICK}[ageing]\nthermal = "{thermal}"'
    out = run(tmp_path, units, loads=loads, settings=settings)
    assert priced(unit_of(out))[0] == pytest.approx(out.unit_loading.peak_hot_spot_c[0], abs=0.5)


def test_the_other_studies_say_how_they_differ_from_the_nightly_table(out):
    subject, nightly = unit_of(out, "U001"), out.unit_loading.iloc[1]  # U000 is worn out: no multiplier
    day = study_capability(subject, RiskOptions(samples=100), CapabilityOptions(risk=[0.001]), scale_day=True)
    for found in (day, study_optimize(subject, OptimizeOptions())):
        assert any(f"load_multiplier of {nightly.load_multiplier:.3g}" in note.text for note in found.notes)
    found = study_linearize(subject, LinearizeOptions())
    notes = " ".join(note.text for note in found.notes)
    assert f"unit_loading has {nightly.peak_hot_spot_c:.1f} °C" in notes
    assert f"hot_spot_c peaks at {max(row[-1] for row in found.charging.steps().rows):.1f} °C" in notes


def test_optimize_starts_from_the_published_dp(study, out):
    assert study("optimize", "--benefit", "0.002").dp_start[0] == pytest.approx(out.lifetimes.dp[0], rel=1e-4)


def test_the_heavier_unit_has_more_risk_and_less_room(study):
    heavy, light = (study("risk", unit=unit).iloc[0] for unit in ("U000", "U001"))
    assert heavy.risk > 10 * light.risk
    options = (
        "capability",
        "--table",
        "multiplier",
        "--risk",
        "0.001",
        "--dp",
        "600",
    )  # the same wear, half the load
    heavy, light = (study(*options, unit=unit).multiplier[0] for unit in ("U000", "U001"))
    assert light / heavy == pytest.approx(2, rel=0.2)


def test_linearize_draws_its_figure(study, tmp_path):
    assert len(study("linearize", "--table", "pieces", "--plot", str(tmp_path / "a.png"))) == 25
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_an_unknown_unit_suggests_a_near_one(study):
    with pytest.raises(InputError, match="U000"):
        study("risk", unit="U00O")


def test_a_profile_in_any_spelling(tmp_path):
    path = tmp_path / "day.csv"
    path.write_text(
        "Time;Load kVA;Temperature_C\n2021-07-31 00:00;-25,5;20\n2021-07-31 00:15;50;21\n", "utf-16"
    )
    profile = read_profile(path, 50)
    assert (profile.load_pu.tolist(), profile.ambient_c.tolist(), profile.step_min) == (
        [0.51, 1],
        [20, 21],
        15,
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hour,load_pu\n0,1\n1,1\n3,1\n", "line 4: the times do not rise in even steps"),
        ("hour,load_pu\n0,1\n1,\n", "line 3: load_pu is empty"),
        ("hour,load_pu\n0,80\n", "line 2: load_pu 80 is impossible"),
        ("hour,load_kva\n0,1\n", "--rated-kva"),
    ],
)
def test_a_bad_profile_names_its_line(tmp_path, text, message):
    (tmp_path / "day.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_profile(tmp_path / "day.csv", None)

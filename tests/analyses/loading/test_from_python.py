"""The studies as Python functions: they return tables and notes, and print nothing."""

import math
import re

import pytest

from pipeline.analyses.loading.capability import study_capability
from pipeline.analyses.loading.linearize import study_linearize
from pipeline.analyses.loading.optimize import study_optimize
from pipeline.analyses.loading.options import (
    CapabilityOptions,
    LinearizeOptions,
    OptimizeOptions,
    OverloadOptions,
    RiskOptions,
    SubjectOptions,
)
from pipeline.analyses.loading.overload import study_overload
from pipeline.analyses.loading.risk import study_risk
from pipeline.analyses.results import Notes
from pipeline.errors import InputError
from pipeline.resources import resource

DAY = SubjectOptions(profile=resource("data", "templates") / "profile.csv")
MODEL = RiskOptions(samples=200)


@pytest.fixture(autouse=True)
def silent(capfd):
    yield
    assert capfd.readouterr() == ("", "")


def first(table):
    return dict(zip(table.columns, table.rows[0], strict=True))


def test_capability_inverts_risk():
    risk = first(study_risk(DAY, MODEL).summary())["risk"]
    study = study_capability(DAY, MODEL, CapabilityOptions(risk=[risk]), scale_day=True)
    assert first(study.table)["multiplier"] == pytest.approx(1, abs=1e-5)


def test_a_row_of_two_classes_says_why_and_where_its_level_ends():
    study = study_capability(DAY, MODEL, CapabilityOptions(duration_h=[1], preload_pu=0.8))
    row = first(study.table)
    assert (row["level"], row["loading_class"][-9:]) == ("normal", "emergency")
    assert any("`level` names a risk" in note.text for note in study.notes)
    ambient_c = study.day.ambient_c.max()

    def hot_spot_c(load_pu):  # IEEE C57.91 by hand, for the transformer of Fu et al.
        before_k, after_k = (36 * (4.87 * each**2 + 1) / 5.87 for each in (0.8, load_pu))
        return ambient_c + after_k + (before_k - after_k) * math.exp(-60 / 210) + 28.6 * load_pu**1.6

    limit_pu = float(re.search(r"normal ends at ([\d.]+) pu", row["note"])[1])
    assert hot_spot_c(limit_pu) <= 120 < hot_spot_c(limit_pu + 0.01)


def test_a_long_peak_on_another_day_is_not_passed_over(tmp_path):
    loads = [0.3] * 12 + [1.3] + [0.3] * 11 + [1.2] * 24
    (tmp_path / "days.csv").write_text("load_pu\n" + "\n".join(map(str, loads)))
    study = study_risk(SubjectOptions(profile=tmp_path / "days.csv", ambient_c=30), MODEL)
    settled_c = 30 + 36 * (4.87 * 1.2**2 + 1) / 5.87 + 28.6 * 1.2**1.6
    assert any(f"at {settled_c:.1f} °C. --day 2" in note.text for note in study.notes if note.is_warning)


def test_optimize_finds_the_hot_spot_of_bajracharya_et_al():
    study = study_optimize(SubjectOptions(), OptimizeOptions(benefit=0.002))
    assert first(study.table)["hot_spot_c"] == pytest.approx(87.581, abs=1e-3)


def test_overload_returns_its_warning():
    study = study_overload(SubjectOptions(), OverloadOptions(pre_load_pu=2))
    assert first(study.table)["outcome"] == "already_exceeded"
    [warning] = [note.text for note in study.notes if note.is_warning]
    assert "no time is left" in warning


def test_linearize_charges_when_there_is_a_load():
    assert study_linearize(SubjectOptions(), LinearizeOptions()).charging is None
    assert study_linearize(DAY, LinearizeOptions()).charging.schedule.charging_pu.sum() == pytest.approx(1.5)


def test_notes_outlive_an_error(tmp_path):
    (tmp_path / "hour.csv").write_text("load_pu\n0.5\n")
    notes = Notes()
    with pytest.raises(InputError, match="whole days"):
        study_risk(SubjectOptions(profile=tmp_path / "hour.csv"), MODEL, notes=notes)
    assert "has no ambient_c" in notes[0].text


@pytest.mark.parametrize(("dp", "remedy"), [(5, "50 to 1000"), (math.nan, "a finite number")])
def test_options_keep_the_limits_of_their_flags(dp, remedy):
    with pytest.raises(InputError, match=f"--dp cannot be {dp}. Give {remedy}"):
        RiskOptions(dp=dp)

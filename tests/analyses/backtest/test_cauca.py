"""Real failures: fitted on 2019 and scored on 2020, in Cauca, Colombia (Bravo, Alvarez and Lozano)."""

import shutil
from datetime import date

import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from pipeline.analyses.backtest import tables
from pipeline.analyses.backtest.run import run_backtest
from pipeline.stages.refresh import refresh
from pipeline.workspace import Workspace
from tests.support import fleets


@pytest.fixture
def source(shared, tmp_path):
    """The fleet's folder, of which tmp_path is then a copy."""
    source = shared / "data" / "cauca"
    for path in filter(lambda path: path.is_file(), source.rglob("*")):  # copytree would keep them read-only
        copy = tmp_path / path.relative_to(source)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)
    return source


def test_failures_without_causes_or_ages_are_not_taken_for_wear(source, tmp_path):
    """With wear free to fit the ledger's columns, this fleet was "calibrated", and forecast 652 after 427 and 321."""
    out = fleets.Published(refresh(Workspace.at(tmp_path), as_of=date(2021, 1, 1)))
    assert out.calibration.evidence.item() == "none" and "wear_cannot_be_told" in out.codes
    assert out.failure_forecast.expected_all_failures[:5].between(321, 427).all()
    assert not out.forecast_terms.set_index("term").records_tell["wear_share"]


def test_the_all_cause_forecast_ranks_and_counts_the_next_year(source, tmp_path):
    test = run_backtest(Workspace.at(tmp_path), date(2020, 1, 1), date(2020, 12, 31))
    rows = {row["model"]: row for row in tables.by_model(test)}
    row, units = rows["exposure_all_causes"], pd.DataFrame(tables.by_unit(test))

    failures = pd.read_csv(source / "inbox" / "failures" / "failures.csv")
    burned = set(failures["site_id"][failures["failed_on"].str.startswith("2020")])
    failed = units["unit_id"].str.partition("@")[0].isin(burned)
    assert (row["units"], row["observed"]) == (7937, len(burned))
    assert row["auc"] == pytest.approx(roc_auc_score(failed, units["probability_exposure_all_causes"]))
    assert "no unit is dated" in rows["age_all_causes"]["note"]

    assert row["auc"] >= 0.66
    assert row["forecast_p05"] <= row["observed"] <= row["forecast_p95"]

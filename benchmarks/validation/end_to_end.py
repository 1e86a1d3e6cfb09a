"""A whole refresh for each way in which the truth can differ from the model, scored on the next five years."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.validation import truth
from benchmarks.validation.arrays import FORECAST_YEARS, RECORDED_YEARS
from benchmarks.validation.tables import brier, table
from benchmarks.validation.truth import Scenario, Story
from pipeline.model.forecast.scores import auc
from pipeline.stages.refresh import refresh
from pipeline.workspace import Workspace

SCENARIOS = (
    Scenario("as assumed"),
    Scenario("ageing 10 times slower", factor=0.1),
    Scenario("ageing 10 times faster", factor=10),
    Scenario("the same, with 20 DP samples", factor=10, measurements=20),
    Scenario("another moisture model", moisture="breathing"),
    Scenario("scattered thresholds", threshold_log_sd=0.5),
    Scenario("noisy meters", meter_log_sd=0.15),
    Scenario("random failures mixed in", random_failures_per_year=0.005),
    Scenario("the oldest scrapped", retirement_years=35),
    Scenario("only failures scrapped", removals_per_year=0.0),
)
# The warnings that bear on whether to trust the rates, by code.
WARNINGS = {
    "uncalibrated": "uncalibrated",
    "large_calibration": "large factor",
    "residuals_trend_with_load": "load trend",
    "better_moisture_model": "other moisture model",
    "afr_disagrees_with_records": "AFR disagrees",
    "risk_disagrees_with_records": "exposure disagrees",
    "model_too_harsh": "too harsh",
    "poor_weibull_fit": "KS test",
}
MODELS = ("afr_hazard", "exposure_hazard")


@dataclass(frozen=True)
class Result:
    scenario: Scenario
    calibration: pd.Series
    survivors: pd.DataFrame  # the story's, with a five-year probability under the name of each of MODELS
    warning_codes: set[str]


def _workspace(folder: Path, scenario: Scenario, story: Story) -> Workspace:
    workspace = Workspace.at(folder)
    for kind, rows in {
        "ledger": story.ledger,
        "weather": truth.weather(),
        "measurements": story.measurements,
    }.items():
        if len(rows):
            (workspace.inbox / kind).mkdir(parents=True)
            rows.to_csv(workspace.inbox / kind / "synthetic.csv", index=False)
    # The model is moved instead of the fleet: one that really aged 10 times more slowly would have no failure to score.
    workspace.settings_file.write_text(
        f"synthetic = true\n[inputs]\nrecords_start = {truth.day(-RECORDED_YEARS)[0].date()}\n"
        f"[ageing]\nrate_factor = {1 / scenario.factor}\n[futures]\ncount = 200\n"
    )
    return workspace


def run(scenario: Scenario, units: int) -> Result:
    story = truth.simulate(scenario, units)
    with TemporaryDirectory() as folder:
        outcome = refresh(_workspace(Path(folder), scenario, story), as_of=truth.AS_OF)
        calibration = pd.read_parquet(outcome.directory / "calibration.parquet").iloc[0]
        curve = pd.read_parquet(outcome.directory / "unit_risk_curve.parquet")
        codes = set(pd.read_parquet(outcome.directory / "warnings.parquet")["code"])
    hazards = curve[curve["year"] == FORECAST_YEARS].set_index("unit_id")[list(MODELS)]
    return Result(scenario, calibration, story.survivors.join(-np.expm1(-hazards)), codes)


def _calibration_row(result: Result) -> tuple[object, ...]:
    scenario, found = result.scenario, result.calibration
    return (
        scenario.name,
        found["recorded_failures"],
        f"{scenario.factor:g}" if scenario.moisture == "ambient" else "none",
        "{rate_factor:.3g} ({rate_factor_lo:.3g} to {rate_factor_hi:.3g})".format_map(found),
        found["best_moisture_model"],
        ", ".join(name for code, name in WARNINGS.items() if code in result.warning_codes) or "none",
    )


def _forecast_row(result: Result) -> tuple[object, ...]:
    """A model that leaves some unit without a rate has no score."""
    units, failed = result.survivors, result.survivors["failed"].to_numpy()
    forecasts = [units[name].to_numpy() if units[name].notna().all() else None for name in MODELS]
    return (
        result.scenario.name,
        f"{failed.sum()} of {len(failed):,}",
        f"{units['probability'].sum():.0f}",
        " / ".join("none" if p is None else f"{p.sum():.0f}" for p in forecasts),
        " / ".join(
            "none" if p is None else f"{auc(p, failed):.3f}"
            for p in (units["age_years"].to_numpy(), *forecasts)
        ),
        " / ".join("none" if p is None else f"{brier(p, failed):.4f}" for p in forecasts),
    )


def tables(results: list[Result]) -> str:
    calibration = (
        "Truth",
        "Recorded failures",
        "True factor",
        "Fleet factor",
        "Best moisture model",
        "Warnings",
    )
    forecast = (
        "Truth",
        "Failed",
        "Truly expected",
        "Expected: AFR / exposure",
        "AUC: age / AFR / exposure",
        "Brier: AFR / exposure",
    )
    return "\n\n".join(
        [table(calibration, map(_calibration_row, results)), table(forecast, map(_forecast_row, results))]
    )

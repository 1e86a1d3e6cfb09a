"""A whole refresh of a synthetic fleet: what it publishes, beside the truth."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.validation import truth
from benchmarks.validation.truth import Fleet, Story
from pipeline.stages.refresh import refresh
from pipeline.workspace import Workspace

LEAD_TIME_DAYS, SERVICE_LEVEL = 180, 0.95
SETTINGS = f"""synthetic = true
[futures]
count = 20
count_in_service = 20
[groups]
samples_per_unit = 20
[decisions]
spares_lead_time_days = {LEAD_TIME_DAYS}
spares_service_level = {SERVICE_LEVEL}
[inputs]
"""


@dataclass(frozen=True)
class Result:
    fleet: Fleet
    failures_on_record: int
    units: pd.DataFrame  # the story's units in service, with unit_risk and the paper's afr_probability_5y
    next_year: pd.Series  # of failure_forecast
    spares: pd.Series  # of the one rating
    terms: pd.DataFrame


def workspace_of(folder: Path, fleet: Fleet, story: Story) -> Workspace:
    workspace = Workspace.at(folder)
    for kind, rows in {"ledger": story.ledger, "weather": truth.weather()}.items():
        (workspace.inbox / kind).mkdir(parents=True)
        rows.to_csv(workspace.inbox / kind / "synthetic.csv", index=False)
    start = f"records_start = {truth.day(-truth.RECORDED_YEARS)[0].date()}\n"
    workspace.settings_file.write_text(SETTINGS + (start if fleet.records_start_set else ""))
    return workspace


def run(fleet: Fleet) -> Result:
    story = truth.simulate(fleet)
    with TemporaryDirectory() as folder:
        published = refresh(workspace_of(Path(folder), fleet, story), as_of=truth.AS_OF).directory
        risk, curve, forecast, spares, terms = (
            pd.read_parquet(published / f"{name}.parquet")
            for name in ("unit_risk", "unit_risk_curve", "failure_forecast", "spares", "forecast_terms")
        )
    units = story.in_service.join(risk.set_index("unit_id").filter(like="probability"))
    afr_hazard = curve[curve["year"] == truth.FORECAST_YEARS].set_index("unit_id")["afr_hazard"]
    units["afr_probability_5y"] = -np.expm1(-afr_hazard)
    next_year = forecast.set_index("year").loc[1]
    return Result(fleet, story.failures_on_record, units, next_year, spares.iloc[0], terms)

"""Each model's forecast for the units in service, read from a run's published tables."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.arrays import Float64
from pipeline.hourly import HOURS_PER_YEAR
from pipeline.model.forecast import cnaim
from pipeline.model.reliability.ahead import hazard_ahead
from pipeline.model.reliability.records import MIN_FAILURES, records_fits
from pipeline.model.reliability.weibull import WeibullFit

YEARS = 20
# Names of their own, so that a program which picks a row by its model still gets ageing failures.
AGE_ALL, EXPOSURE_ALL = "age_all_causes", "exposure_all_causes"
ALL_CAUSES = (AGE_ALL, EXPOSURE_ALL)
_PUBLISHED = {"group_afr": "group_hazard", "unit_afr": "afr_hazard", "exposure": "exposure_hazard"}


@dataclass(frozen=True)
class Forecast:
    """A row for each unit in service at the cutoff, by id."""

    unit_ids: list[str]
    age_years: Float64
    hazards: dict[str, Float64]  # by model: cumulative, to the end of years 1 to YEARS; NaN without a fit
    unmetered: int  # units, scrapped ones included, with no load reading before the cutoff
    first_year: dict[str, tuple[int, int]] = field(
        default_factory=dict
    )  # by model: the count's 90 % interval

    def hazard(self, model: str, years: Float64 | float) -> Float64:
        """Return each unit's hazard over its first `years`, at a steady rate within each year."""
        curve, rows = np.pad(self.hazards[model], ((0, 0), (1, 0))), np.arange(len(self.unit_ids))
        whole = np.minimum(np.asarray(years).astype(np.int64), YEARS - 1)
        return curve[rows, whole] + (years - whole) * (curve[rows, whole + 1] - curve[rows, whole])

    def score(self, model: str, years: float) -> Float64:
        """Return what the model ranks by. All units get the same span: their own would give away their fate."""
        return self.age_years if model in ("age", AGE_ALL) else self.hazard(model, years)


def read_forecast(run: Path, probability: str) -> Forecast:
    """Return the run's forecasts. `probability` is the setting that says which model `failure_forecast` is of."""

    def table(name: str, *columns: str) -> pd.DataFrame:
        return pd.read_parquet(run / f"{name}.parquet", columns=list(columns))

    fleet = table("unit_afr", "unit_id", "status", "age_years").merge(
        table("units", "unit_id", "commissioned_on", "age_source", "failure_cause", "measured_share")
    )
    units = fleet.query("status == 'in_service'")
    ids, age_years = list(units["unit_id"]), units["age_years"].to_numpy(float)
    curves = table("unit_risk_curve", "unit_id", "year", *_PUBLISHED.values(), "any_hazard")
    curves = curves.set_index(["unit_id", "year"]).reindex(
        pd.MultiIndex.from_product([ids, range(1, YEARS + 1)])
    )
    fits = table("records_weibull", "fit", "scale_years", "shape").set_index("fit")
    records_start = pd.Timestamp(table("calibration", "records_start")["records_start"].iloc[0])
    hazards = {
        "age": _by_age(age_years, *fits.loc["records"].to_numpy(float)),
        "cnaim": cnaim.cumulative_hazard(age_years, YEARS),
        **{model: curves[name].to_numpy(float).reshape(-1, YEARS) for model, name in _PUBLISHED.items()},
        AGE_ALL: _by_age(age_years, *weibull_of_all_causes(fleet, records_start)),
        EXPOSURE_ALL: curves["any_hazard"].to_numpy(float).reshape(-1, YEARS),
    }
    # Under "afr" the count of all causes rests on the AFR too, so it is not the count of `any_hazard`.
    by_exposure = {"exposure": "failures", EXPOSURE_ALL: "all_failures"}
    counted = {"unit_afr": "failures"} if probability == "afr" else by_exposure
    first_year = {}
    for model, name in counted.items():
        ends = table("failure_forecast", "year", f"{name}_p05", f"{name}_p95").set_index("year").loc[1]
        if ends.notna().all():
            first_year[model] = int(ends.iloc[0]), int(ends.iloc[1])
    unmetered = int((fleet["measured_share"].fillna(0) == 0).sum())
    return Forecast(ids, age_years, hazards, unmetered, first_year)


def weibull_of_all_causes(fleet: pd.DataFrame, records_start: pd.Timestamp) -> tuple[float, float]:
    """Return the scale and shape of a Weibull on age for every failure on record, or NaN with too few."""
    if pd.isna(records_start):
        return np.nan, np.nan
    unwatched = records_start - pd.to_datetime(fleet["commissioned_on"])
    entry = np.maximum((unwatched / pd.Timedelta(hours=HOURS_PER_YEAR)).to_numpy(float), 0)
    age, failed = fleet["age_years"].to_numpy(float), fleet["failure_cause"].notna().to_numpy()
    fit = records_fits(age, entry, failed, failed)["records"]
    # Estimated ages say nothing of how the hazard rises, so a fleet of them gets a steady rate.
    if not isinstance(fit, str) and (fleet["age_source"] == "ledger").mean() > 0.5:
        return fit.scale, fit.shape
    failures, unit_years = (failed & (entry <= age)).sum(), np.maximum(age - entry, 0).sum()
    return (unit_years / failures, 1.0) if failures >= MIN_FAILURES and unit_years else (np.nan, np.nan)


def _by_age(age_years: Float64, scale: float, shape: float) -> Float64:
    if np.isnan(scale):
        return np.full((len(age_years), YEARS), np.nan)
    return hazard_ahead(
        WeibullFit(scale, shape, np.zeros((2, 2)), 0.0), age_years[:, None] + np.arange(YEARS + 1)
    )[:, 1:]

"""Each model's forecast for the units in service, read from a run's published tables."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.arrays import Float64
from pipeline.model.forecast import cnaim
from pipeline.model.reliability.ahead import hazard_ahead
from pipeline.model.reliability.weibull import WeibullFit

YEARS = 20
_PUBLISHED = {"group_afr": "group_hazard", "unit_afr": "afr_hazard", "exposure": "exposure_hazard"}


@dataclass(frozen=True)
class Forecast:
    """A row for each unit in service at the cutoff, by id."""

    unit_ids: list[str]
    age_years: Float64
    hazards: dict[str, Float64]  # by model: cumulative, to the end of years 1 to YEARS; NaN without a fit
    unmetered: int  # units, scrapped ones included, with no load reading before the cutoff

    def hazard(self, model: str, years: Float64 | float) -> Float64:
        """Return each unit's hazard over its first `years`, at a steady rate within each year."""
        curve, rows = np.pad(self.hazards[model], ((0, 0), (1, 0))), np.arange(len(self.unit_ids))
        whole = np.minimum(np.asarray(years).astype(np.int64), YEARS - 1)
        return curve[rows, whole] + (years - whole) * (curve[rows, whole + 1] - curve[rows, whole])

    def score(self, model: str, years: float) -> Float64:
        """Return what the model ranks by. All units get the same span: their own would give away their fate."""
        return self.age_years if model == "age" else self.hazard(model, years)


def read_forecast(run: Path) -> Forecast:
    def table(name: str, *columns: str) -> pd.DataFrame:
        return pd.read_parquet(run / f"{name}.parquet", columns=list(columns))

    units = table("unit_afr", "unit_id", "status", "age_years").query("status == 'in_service'")
    ids, age_years = list(units["unit_id"]), units["age_years"].to_numpy(float)
    curves = table("unit_risk_curve", "unit_id", "year", *_PUBLISHED.values()).set_index(["unit_id", "year"])
    curves = curves.reindex(pd.MultiIndex.from_product([ids, range(1, YEARS + 1)]))
    fits = table("records_weibull", "fit", "scale_years", "shape").set_index("fit")
    hazards = {
        "age": _by_age(age_years, *fits.loc["records"].to_numpy(float)),
        "cnaim": cnaim.cumulative_hazard(age_years, YEARS),
        **{model: curves[name].to_numpy(float).reshape(-1, YEARS) for model, name in _PUBLISHED.items()},
    }
    unmetered = int((table("units", "measured_share")["measured_share"].fillna(0) == 0).sum())
    return Forecast(ids, age_years, hazards, unmetered)


def _by_age(age_years: Float64, scale: float, shape: float) -> Float64:
    if np.isnan(scale):
        return np.full((len(age_years), YEARS), np.nan)
    return hazard_ahead(
        WeibullFit(scale, shape, np.zeros((2, 2)), 0.0), age_years[:, None] + np.arange(YEARS + 1)
    )[:, 1:]

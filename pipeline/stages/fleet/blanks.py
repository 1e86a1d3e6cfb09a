"""Fills what the ledger leaves out or gives in another form: dates of commissioning, and levels of load."""

import numpy as np
import pandas as pd

from pipeline.errors import InputError
from pipeline.hourly import EPOCH, HOURS_PER_YEAR
from pipeline.model.history.ages import estimate_commissioning
from pipeline.stages.context import Run
from pipeline.stages.warnings import warn_about_units
from pipeline.warnings.results import AGE_ESTIMATED
from pipeline.wording import counted, first_few

_LIKENESSES = (
    ["manufacturer", "model"],
    ["model"],
    ["manufacturer", "rated_kva"],
    ["rated_kva"],
    ["manufacturer"],
)
_DAY = pd.Timedelta(days=1)


def with_ages(run: Run, ledger: pd.DataFrame) -> pd.DataFrame:
    """Return the ledger with a date for every unit, and the columns `age_source` and `age_log_sd`."""
    undated, as_of = ledger["commissioned_on"].isna(), pd.Timestamp(run.as_of)
    ledger = ledger.assign(age_source=np.where(undated, "estimated", "ledger"), age_log_sd=0.0)
    if not undated.any():
        return ledger
    # A replacement is young because its forerunner failed, and says nothing of the other units.
    typical = (ledger["commissioned_on"] <= as_of) & ~ledger["dated_by_failure"].astype(bool)
    standing = typical & ~(ledger["scrapped_on"] <= as_of)
    commissioned, scrapped = (
        ((ledger[name] - pd.Timestamp(EPOCH)) / _DAY).to_numpy(float)
        for name in ("commissioned_on", "scrapped_on")
    )
    days, log_sd = estimate_commissioning(
        commissioned,
        scrapped,
        (standing if standing.any() else typical).to_numpy(),
        [ledger[names] for names in _LIKENESSES],
        today=(run.as_of.replace(day=1) - EPOCH).days,  # so that saved work holds for a month
        default_age_years=run.settings.inputs.default_age_years,
    )
    if len(left := ledger[np.isnan(days)]):
        raise InputError(
            f"{first_few(sorted(set(left['file'])))}: nothing dates {counted(len(left), 'unit')}"
            f" ({first_few(left['unit_id'], 5)}). Add a commissioned_on column, or set their typical age in"
            " afr.toml:\n    [inputs]\n    default_age_years = 20"
        )
    run.warnings.extend(warn_about_units(AGE_ESTIMATED, ledger["unit_id"][undated]))
    dates = days.astype("datetime64[D]").astype(ledger["commissioned_on"].dtype)
    return ledger.assign(commissioned_on=dates, age_log_sd=log_sd)


def with_levels(run: Run, ledger: pd.DataFrame) -> pd.DataFrame:
    """Return the ledger with yearly energy and a peak in kVA or kW standing in for a blank mean and peak."""
    power_factor = run.settings.inputs.power_factor
    peak_kva = ledger["peak_load_kva"].fillna(ledger["peak_load_kw"] / power_factor)
    mean_kva = ledger["annual_energy_kwh"] / (power_factor * HOURS_PER_YEAR)
    return ledger.drop(columns="peak_load_kw").assign(
        peak_load_kva=peak_kva,
        mean_load_pu=ledger["mean_load_pu"].fillna(mean_kva / ledger["rated_kva"]),
        peak_load_pu=ledger["peak_load_pu"].fillna(peak_kva / ledger["rated_kva"]),
    )

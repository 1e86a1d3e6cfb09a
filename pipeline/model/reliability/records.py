"""Weibull fits on what the ledger records, with no simulation in them."""

import numpy as np

from pipeline.arrays import Flags, Float64
from pipeline.model.reliability.weibull import NoEstimate, WeibullFit, fit_weibull
from pipeline.wording import counted

MIN_FAILURES = 3
_HALF_DAY_YEARS = 0.5 / 365.25


def records_fits(
    age_years: Float64, entry_years: Float64, scrapped: Flags, failed: Flags
) -> dict[str, WeibullFit | str]:
    """Return the `records` and the `naive` fit, or for each the reason why there is none.

    `entry_years` is a unit's age when the records began. One that had left before that day was never watched.
    """
    watched = (age_years > 0) & (entry_years <= age_years + _HALF_DAY_YEARS)
    entry_years = np.minimum(entry_years, age_years)
    scrap_ages = age_years[scrapped & (age_years > 0)]
    return {
        "records": _fit(age_years[watched], failed[watched], entry_years[watched], "ageing failure"),
        "naive": _fit(scrap_ages, np.ones(len(scrap_ages), np.bool_), None, "scrapped unit"),
    }


def _fit(ages: Float64, failed: Flags, entry: Float64 | None, what: str) -> WeibullFit | str:
    if (failures := int(np.count_nonzero(failed))) < MIN_FAILURES:
        return f"The records hold {counted(failures, what)}, and a fit needs {MIN_FAILURES}."
    try:
        return fit_weibull(ages, failed, entry=entry)
    except NoEstimate as error:
        return str(error)

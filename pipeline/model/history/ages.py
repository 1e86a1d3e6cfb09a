"""When the undated units probably entered service."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pipeline.arrays import Flags, Float64

_DAYS_PER_YEAR = 365.25
_FEWEST_ALIKE = 3
_DEFAULT_LOG_SD = 0.5
# Dated units may agree closely, but an undated one is often older than they.
_LOG_SD_LIMITS = (0.25, 0.7)


def estimate_commissioning(
    commissioned_day: Float64,
    scrapped_day: Float64,
    typical: Flags,
    likenesses: Sequence[pd.DataFrame],
    *,
    today: int,
    default_age_years: float | None,
) -> tuple[Float64, Float64]:
    """Return each unit's day of commissioning, NaN if nothing tells, and the standard deviation of its log age.

    An undated unit takes the median day of the `typical` units that share its values in the first of
    `likenesses` that has enough of them; else the default age; else the median of them all. A scrapped unit
    takes the same day as a survivor would, unless it was gone by about then.
    """
    days = pd.Series(np.where(typical, commissioned_day, np.nan))
    logs = np.log(np.maximum(today - days, _DAYS_PER_YEAR))
    guess, log_sd = np.full((2, len(days)), np.nan)
    for columns in likenesses:
        keys = [columns[name].to_numpy() for name in columns]
        alike = days.groupby(keys)
        fresh = np.isnan(guess) & (alike.transform("count") >= _FEWEST_ALIKE).to_numpy()
        guess[fresh] = alike.transform("median")[fresh]
        log_sd[fresh] = logs.groupby(keys).transform("std")[fresh]
    rest = np.isnan(guess)
    log_sd[rest] = _DEFAULT_LOG_SD
    if default_age_years is not None:
        guess[rest] = today - default_age_years * _DAYS_PER_YEAR
    elif days.notna().any():
        guess[rest], log_sd[rest] = days.median(), np.fmax(logs.std(), _DEFAULT_LOG_SD)
    age_days = np.maximum(today - guess, _DAYS_PER_YEAR)
    guess = np.where(scrapped_day - guess < age_days / 4, scrapped_day - age_days, guess)
    undated = np.isnan(commissioned_day)
    return np.where(undated, np.floor(guess), commissioned_day), np.clip(log_sd, *_LOG_SD_LIMITS) * undated

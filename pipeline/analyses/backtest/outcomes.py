"""The span to score, and what became of each unit in it."""

from dataclasses import dataclass, replace
from datetime import MAXYEAR, date, timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.analyses.backtest.forecast import YEARS
from pipeline.arrays import Flags, Float64
from pipeline.errors import InputError
from pipeline.hourly import HOURS_PER_YEAR

_DAYS_PER_YEAR = HOURS_PER_YEAR / 24


@dataclass(frozen=True)
class ScoringPeriod:
    cutoff: date
    start: date  # the cutoff, unless the scrap records begin later
    until: date  # the last day that counts
    warnings: tuple[str, ...] = ()

    @property
    def start_years(self) -> float:
        return (self.start - self.cutoff).days / _DAYS_PER_YEAR

    @property
    def years(self) -> float:
        return ((self.until - self.cutoff).days + 1) / _DAYS_PER_YEAR

    @property
    def is_first_year(self) -> bool:
        return (self.start, self.until) == (self.cutoff, last_day(self.cutoff, 1))


@dataclass(frozen=True)
class Outcomes:
    """A row for each unit of the forecast."""

    left_on: list[date | None]  # None: in service to the end
    exit_years: Float64  # from the cutoff
    cause: NDArray[np.str_]  # of the failure that ended it, or empty
    failed: Flags  # of ageing
    removed: Flags  # left for any other reason, so its life is censored
    unexplained: Flags  # removed with no reason given
    watched: Flags  # still in service when scoring starts

    def of_all_causes(self) -> "Outcomes":
        """Return the outcomes with every failure that ended a unit as `failed`."""
        failed = self.cause != ""
        return replace(self, failed=failed, removed=self.removed & ~failed)


def last_day(cutoff: date, years: int) -> date:
    """Return the last day of that many years from the cutoff."""
    anniversary = date(min(cutoff.year + years, MAXYEAR), cutoff.month, 1) + timedelta(cutoff.day - 1)
    return anniversary - timedelta(1)


def choose_window(
    ledger: pd.DataFrame, cutoff: date, until: date | None, records_start: date | None, today: date
) -> ScoringPeriod:
    """Without `until`, end on the ledger's last date: later failures may not have been entered yet."""
    dates = pd.concat([ledger["commissioned_on"], ledger["scrapped_on"]])
    dates = dates[dates <= pd.Timestamp(today)]
    if dates.empty:
        raise InputError(
            "The records have no date up to today, so there are too few failures to judge. Give scrapped_on and"
            " scrap_reason in a ledger, or put a list of failures in inbox/failures/."
        )
    covered, warnings = dates.max().date(), []
    if until is None:
        if covered < cutoff:
            raise InputError(
                f"The ledger's last date is {covered}, so there are too few failures to judge: it records nothing"
                f" from {cutoff} on. Give an earlier --cutoff, or --until if it is complete up to a later date."
            )
        until = covered
        warnings.append(
            f"The records are taken to end on {until}, the ledger's last date. --until sets another."
        )
    for limit, cause in ((today, "today"), (last_day(cutoff, YEARS), f"as forecasts reach {YEARS} years")):
        if until > limit:
            until = limit
            warnings.append(f"Scoring stops on {until}, {cause}.")
    if until > covered:
        warnings.append(
            f"The ledger's last date is {covered}. Unless it is complete up to {until}, too few failures are observed."
        )
    scraps = ledger["scrapped_on"].dropna()
    start = max(cutoff, records_start or (scraps.min().date() if len(scraps) else cutoff))
    if start > until:
        raise InputError(
            f"The scrap records begin on {start}, so there are too few failures to judge up to {until}. Give a"
            " later --until, or set inputs.records_start if they are complete from an earlier date."
        )
    if start > cutoff:
        warnings.append(
            f"The scrap records begin on {start}, so the forecast had none and failures count from then."
            " If they are complete from an earlier date, set inputs.records_start."
        )
    return ScoringPeriod(cutoff, start, until, tuple(warnings))


def outcomes_of(ledger: pd.DataFrame, unit_ids: list[str], window: ScoringPeriod) -> Outcomes:
    rows = ledger.set_index("unit_id").loc[unit_ids]
    day, reason = rows["scrapped_on"], rows["scrap_reason"]
    left = (day <= pd.Timestamp(window.until)).to_numpy()
    cause = np.where(left, _causes(rows), "")
    failed = cause == "ageing"
    midday = (day - pd.Timestamp(window.cutoff)).dt.days.to_numpy(float) + 0.5
    return Outcomes(
        left_on=[when.date() if gone else None for when, gone in zip(day, left, strict=True)],
        exit_years=np.where(left, midday / _DAYS_PER_YEAR, window.years),
        cause=cause,
        failed=failed,
        removed=left & ~failed,
        unexplained=left & reason.isna().to_numpy() & (cause == ""),
        watched=~(day < pd.Timestamp(window.start)).to_numpy(),
    )


def unscored_failures(ledger: pd.DataFrame, unit_ids: list[str], window: ScoringPeriod) -> int:
    """Return how many units failed in the span besides these."""
    within = ledger["scrapped_on"].between(pd.Timestamp(window.start), pd.Timestamp(window.until))
    return int((_causes(ledger[within & ~ledger["unit_id"].isin(unit_ids)]) != "").sum())


def _causes(rows: pd.DataFrame) -> NDArray[np.str_]:
    # A ledger that was stored before there were causes has only the reason.
    ageing = (rows["scrap_reason"] == "ageing_failure").to_numpy()
    return np.where(ageing, "ageing", rows["failure_cause"].fillna("").to_numpy(str))

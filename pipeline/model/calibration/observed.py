"""What the fleet really did, beside its uncalibrated simulation."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pipeline.arrays import Flags, Float64, Integers
from pipeline.hourly import HOURS_PER_YEAR
from pipeline.model.calibration.readings import dp_from_furfural
from pipeline.model.physics.parameters import AgeingModel
from pipeline.model.restoration.alternatives import scale_to

_FEWEST_TO_TELL, _SILENT_FAILURES = 10, 15

LifeUsedAt = Callable[[int, Float64], Float64]  # of the unit in this row, at these ages


@dataclass(frozen=True, kw_only=True)
class PaperSamples:
    """A row per measurement."""

    unit: Integers
    age_years: Float64
    life_used: Float64
    dp: Float64
    is_furfural: Flags


@dataclass(frozen=True, kw_only=True)
class ServiceRecords:
    """A row per unit: the part of its life that the scrap records cover."""

    entry_years: Float64
    exit_years: Float64
    entry_life_used: Float64
    exit_life_used: Float64
    life_used_per_year: Float64  # over the year before its exit
    failed: Flags  # of ageing
    failed_otherwise: Flags
    any_failure: Flags  # these two, and those of unknown cause
    in_service: Flags
    age_log_sd: Float64
    commissioned_year: Float64  # in the calendar
    middle_years: Float64  # its age in the middle of the records
    survival_counts: bool  # False when nothing shows that a failure would have been recorded

    @property
    def lack_causes_and_ages(self) -> bool:
        """Whether nearly every failure that may be from wear has no cause on record, and an estimated age."""
        maybe_wear = self.any_failure & ~self.failed_otherwise
        blind = (maybe_wear & ~self.failed & (self.age_log_sd > 0)).sum()
        return bool(blind >= _FEWEST_TO_TELL and blind > 0.9 * maybe_wear.sum())

    @property
    def unit_years(self) -> float:
        """In which a failure would have been recorded."""
        return float(np.maximum(self.exit_years - self.entry_years, 0).sum()) * self.survival_counts


@dataclass(frozen=True)
class Observed:
    samples: PaperSamples
    records: ServiceRecords

    def under(self, moisture: str, model: AgeingModel, damages: Float64) -> "Observed":
        """Return the same evidence beside another moisture model's ageing. `damages` is from `damage_by_model`."""
        samples, records, life_years = self.samples, self.records, self.records.exit_years
        at_sample, _ = scale_to(
            moisture, model, damages[samples.unit], life_years[samples.unit], samples.age_years
        )
        at_entry, _ = scale_to(moisture, model, damages, life_years, records.entry_years)
        at_exit, rate = scale_to(moisture, model, damages, life_years, records.exit_years)
        exit_life_used = records.exit_life_used * at_exit
        return replace(
            self,
            samples=replace(samples, life_used=samples.life_used * at_sample),
            records=replace(
                records,
                entry_life_used=np.minimum(records.entry_life_used * at_entry, exit_life_used),
                exit_life_used=exit_life_used,
                life_used_per_year=records.life_used_per_year * rate,
            ),
        )


def paper_samples(
    life_used_at: LifeUsedAt, unit: Integers, age_years: Float64, dp: Float64, furfural_ppm: Float64
) -> PaperSamples:
    """Return each measurement with the life that its unit had used by then. A row of both kinds counts twice."""
    of_paper, of_oil = np.flatnonzero(~np.isnan(dp)), np.flatnonzero(~np.isnan(furfural_ppm))
    rows = np.concatenate([of_paper, of_oil])
    return PaperSamples(
        unit=unit[rows],
        age_years=age_years[rows],
        life_used=np.array([life_used_at(unit[row], age_years[row]) for row in rows]),
        dp=np.concatenate([dp[of_paper], dp_from_furfural(furfural_ppm[of_oil])]),
        is_furfural=np.arange(len(rows)) >= len(of_paper),
    )


def service_records(
    life_used_at: LifeUsedAt,
    *,
    entry_years: Float64,
    exit_years: Float64,
    cause: NDArray[np.str_],
    in_service: Flags,
    age_log_sd: Float64,
    follows_undated: Flags,
    commissioned_year: Float64,
    start_is_given: bool,
) -> ServiceRecords:
    """Return the life that each unit had used at the ages when the records began and ceased to cover it.

    `cause` is that of each recorded failure, and empty for the other units. A unit that `follows_undated`
    is dated only by the failure of an undated one. Set beside that, its youth is no evidence that age matters,
    so it counts as just such a unit.
    """
    entry_years = np.minimum(entry_years, exit_years)
    ages = np.column_stack([entry_years, exit_years, np.maximum(exit_years - 1, 0)])
    at_entry, at_exit, year_before = np.fromiter(map(life_used_at, range(len(ages)), ages), (float, 3)).T
    watched = exit_years > entry_years
    span = commissioned_year[watched] + np.array([entry_years[watched], exit_years[watched]])
    # Rounded, so that the fit is saved from one night of a month to the next.
    entry_years, exit_years, at_entry, at_exit, per_year, middle_years = np.array(
        [
            *(entry_years, exit_years, at_entry, at_exit),
            (at_exit - year_before) / np.clip(exit_years, 1e-6, 1),
            (span.min() + span.max()) / 2 - commissioned_year if watched.any() else exit_years,
        ],
        np.float32,
    ).astype(np.float64)
    if follows_undated.any():
        middle_years, age_log_sd = (
            np.where(follows_undated, np.median(each[age_log_sd > 0]), each)
            for each in (middle_years, age_log_sd)
        )
    return ServiceRecords(
        entry_years=entry_years,
        exit_years=exit_years,
        entry_life_used=at_entry,
        exit_life_used=at_exit,
        life_used_per_year=per_year,
        failed=(cause == "ageing") & (at_exit > 0),
        failed_otherwise=cause == "other",
        any_failure=cause != "",
        in_service=in_service,
        age_log_sd=age_log_sd,
        commissioned_year=commissioned_year,
        middle_years=middle_years,
        survival_counts=start_is_given or bool((cause != "").any()),
    )


def records_end_hour(failure_hours: Integers, start_hour: int, now_hour: int) -> int:
    """Return now, unless the failures stop so long before it that their list must have stopped too."""
    if len(failure_hours) < _FEWEST_TO_TELL:
        return now_hour
    last = int(failure_hours.max())
    spacing = (last - start_hour) / len(failure_hours)
    # A year and a half, so that neither seasons nor a list that is updated yearly looks like an end.
    silent = now_hour - last > max(_SILENT_FAILURES * spacing, 1.5 * HOURS_PER_YEAR)
    return last + int(spacing) if silent and last - start_hour > HOURS_PER_YEAR / 2 else now_hour

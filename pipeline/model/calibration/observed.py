"""What the fleet really did, beside its uncalibrated simulation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pipeline.arrays import Flags, Float64, Integers
from pipeline.model.calibration.readings import dp_from_furfural
from pipeline.model.history.unit import History
from pipeline.model.physics.parameters import AgeingModel
from pipeline.model.restoration.alternatives import scale_to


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
    failed: Flags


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
    histories: Sequence[History], unit: Integers, age_years: Float64, dp: Float64, furfural_ppm: Float64
) -> PaperSamples:
    """Return each measurement with the life that its unit had used by then. A row of both kinds counts twice."""
    of_paper, of_oil = np.flatnonzero(~np.isnan(dp)), np.flatnonzero(~np.isnan(furfural_ppm))
    rows = np.concatenate([of_paper, of_oil])
    return PaperSamples(
        unit=unit[rows],
        age_years=age_years[rows],
        life_used=np.array([_life_used(histories[unit[row]], age_years[row]) for row in rows]),
        dp=np.concatenate([dp[of_paper], dp_from_furfural(furfural_ppm[of_oil])]),
        is_furfural=np.arange(len(rows)) >= len(of_paper),
    )


def service_records(
    histories: Sequence[History], entry_years: Float64, exit_years: Float64, failed: Flags
) -> ServiceRecords:
    """Return the life that each unit had used at the ages when the records began and ceased to cover it."""
    entry_years = np.minimum(entry_years, exit_years)
    ages = np.column_stack([entry_years, exit_years, np.maximum(exit_years - 1, 0)])
    at_entry, at_exit, year_before = np.array(list(map(_life_used, histories, ages))).T
    return ServiceRecords(
        entry_years=entry_years,
        exit_years=exit_years,
        entry_life_used=at_entry,
        exit_life_used=at_exit,
        life_used_per_year=(at_exit - year_before) / np.clip(exit_years, 1e-6, 1),
        failed=failed & (at_exit > 0),
    )


def _life_used(history: History, age_years: Float64) -> Float64:
    return np.interp(age_years, history.curve_age_years, history.curve_life_used)

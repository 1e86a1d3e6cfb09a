"""Sets what the fleet really did beside its uncalibrated simulation."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pipeline.arrays import Flags, Float64, Integers
from pipeline.hourly import HOURS_PER_YEAR, hour_of
from pipeline.model.calibration.measured import dp_from_furfural
from pipeline.model.history.recent import settled_hour
from pipeline.model.restoration.alternatives import scale_to
from pipeline.stages.context import Run
from pipeline.stages.fleet.step import Fleet
from pipeline.stages.simulate.batch import Simulated
from pipeline.warehouse import read
from pipeline.wording import counted, first_few


@dataclass(frozen=True)
class Samples:
    """A row per measurement."""

    unit: Integers
    age_years: Float64
    life_used: Float64
    dp: Float64
    is_furfural: Flags


@dataclass(frozen=True)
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
    samples: Samples
    records: ServiceRecords
    refused: pd.DataFrame  # file, line and reason

    def under(self, moisture: str, fleet: Fleet, simulated: list[Simulated]) -> "Observed":
        """Return the same evidence beside another moisture model's ageing."""
        model, damages = fleet.units[0].model, np.array([unit.damage_by_model for unit in simulated])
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


def observe(run: Run, fleet: Fleet, simulated: list[Simulated]) -> Observed:
    rows, refused = _measurements(run, fleet)
    # A row may give both kinds, and each counts.
    paper, oil = rows.dropna(subset="dp"), rows.dropna(subset="furfural_ppm")
    unit, age_years = (np.concatenate([paper[name], oil[name]]) for name in ("unit", "age_years"))
    samples = Samples(
        unit=unit.astype(np.int64),
        age_years=age_years,
        life_used=np.array(
            [_life_used(simulated[int(i)], age) for i, age in zip(unit, age_years, strict=True)]
        ),
        dp=np.concatenate([paper["dp"], dp_from_furfural(oil["furfural_ppm"].to_numpy(float))]),
        is_furfural=np.arange(len(unit)) >= len(paper),
    )
    return Observed(samples, _records(run, fleet, simulated), refused)


def _life_used(unit: Simulated, age_years: Float64) -> Float64:
    history = unit.outlook.history
    return np.interp(age_years, history.curve_age_years, history.curve_life_used)


def _measurements(run: Run, fleet: Fleet) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows = read.measurements(run.con)
    rows = rows[rows["measured_on"] <= pd.Timestamp(run.as_of)]
    unit = pd.Index(fleet.ids).get_indexer(rows["unit_id"])
    hours = (
        rows["measured_on"].to_numpy() - fleet.ledger["commissioned_on"].to_numpy()[unit]
    ) / np.timedelta64(1, "h")
    bad = (unit < 0) | (hours < 0)
    reasons = [
        f"unit {unit_id} is not among the simulated units"
        if i < 0
        else f"measured before unit {unit_id} was commissioned"
        for unit_id, i in zip(rows["unit_id"][bad], unit[bad], strict=True)
    ]
    if reasons:
        run.warnings.append(
            f"{counted(len(reasons), 'measurement')} in {first_few(rows['file'][bad].unique(), 3)} went unused, being of"
            ' an unknown unit or from before its commissioning. See: afr sql "FROM rejects"'
        )
    # Paper stops ageing when the unit is scrapped, however much later it is torn down.
    age_years = np.minimum(hours / HOURS_PER_YEAR, fleet.age_years[unit])
    return rows.assign(unit=unit, age_years=age_years)[~bad], rows[bad][["file", "line"]].assign(
        reason=reasons
    )


def _records(run: Run, fleet: Fleet, simulated: list[Simulated]) -> ServiceRecords:
    """Survivors count up to the start of the month, so that the fit moves only then, or with a new failure."""
    end_hour = hour_of(run.as_of)
    this_month_years = (end_hour - settled_hour(end_hour, run.settings.timezone)) / HOURS_PER_YEAR
    exit_years = np.maximum(fleet.age_years - this_month_years * fleet.in_service, 0)
    entry_years = np.minimum(fleet.entry_years, exit_years)
    ages = np.column_stack([entry_years, exit_years, np.maximum(exit_years - 1, 0)])
    at_entry, at_exit, year_before = np.array(
        [_life_used(u, a) for u, a in zip(simulated, ages, strict=True)]
    ).T
    rate = (at_exit - year_before) / np.clip(exit_years, 1e-6, 1)
    return ServiceRecords(
        entry_years, exit_years, at_entry, at_exit, rate, fleet.recorded_failure & (at_exit > 0)
    )

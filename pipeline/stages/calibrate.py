"""The calibrate step: the scale of ageing, from the fleet's measurements and failures."""

from collections import defaultdict

import numpy as np
import pandas as pd

from pipeline.arrays import Integers
from pipeline.hourly import HOURS_PER_YEAR, hour_of
from pipeline.model.batches.simulate import Simulated
from pipeline.model.calibration.fleet_factor import Calibration, calibrate
from pipeline.model.calibration.measured import LogNormal, MeasuredFactors
from pipeline.model.calibration.observed import Observed, PaperSamples, paper_samples, service_records
from pipeline.model.history.recent import settled_hour
from pipeline.model.physics.ageing import dp_from_life_used
from pipeline.publish.factors import UnitFactor, write_factors
from pipeline.stages.context import Run
from pipeline.stages.fleet.units import Fleet
from pipeline.stages.rows import by_column
from pipeline.stages.warnings import about_calibration, warn_about_units
from pipeline.warehouse import read
from pipeline.warnings.results import MEASUREMENT_OUTLIER, MEASUREMENTS_UNUSED
from pipeline.wording import counted, first_few

_TEAR_DOWN_HOURS = 183 * 24


def calibrate_fleet(run: Run, fleet: Fleet, simulated: list[Simulated]) -> tuple[Observed, Calibration]:
    """Return the evidence and the factors that it gives, and publish `unit_calibration`."""
    run.progress.start("Calibrating")
    observed = _observe(run, fleet, simulated)
    # With growth, a unit that failed long ago would look lightly loaded, so loads are brought to one date.
    years = (hour_of(run.as_of) - np.array([unit.reference_hour for unit in simulated])) / HOURS_PER_YEAR
    growth = np.array([1 + unit.scenario.past_growth_per_year for unit in fleet.units])
    calibration = calibrate(
        observed,
        fleet.units[0].model,
        np.array([unit.damage_by_model for unit in simulated]),
        fleet.failed,
        np.array([unit.mean_load_pu for unit in simulated]) * growth**years,
        allowed=run.settings.ageing.calibrate,
    )
    run.warnings.extend(about_calibration(calibration, run.settings.ageing))
    own = {}
    if measured := calibration.measured:
        outliers = np.unique(observed.samples.unit[measured.outlier])
        run.warnings.extend(warn_about_units(MEASUREMENT_OUTLIER, (fleet.ids[i] for i in outliers)))
        _write_unit_calibration(run, fleet, observed.samples, measured)
        own = {
            fleet.ids[i]: UnitFactor(calibration.factors[i], calibration.relative[i]) for i in measured.units
        }
    write_factors(run.writer.directory, calibration.unmeasured_factor, own)
    return observed, calibration


def _observe(run: Run, fleet: Fleet, simulated: list[Simulated]) -> Observed:
    histories, rows = [unit.outlook.history for unit in simulated], _measurements(run, fleet)
    columns = (rows[name].to_numpy(float) for name in ("age_years", "dp", "furfural_ppm"))
    # Survivors count up to the start of the month, so that the fit moves only then, or with a new failure.
    end_hour = hour_of(run.as_of)
    this_month_years = (end_hour - settled_hour(end_hour, run.settings.timezone)) / HOURS_PER_YEAR
    exit_years = np.maximum(fleet.age_years - this_month_years * fleet.in_service, 0)
    return Observed(
        paper_samples(histories, rows["unit"].to_numpy(np.int64), *columns),
        service_records(histories, fleet.entry_years, exit_years, fleet.recorded_failure),
    )


def _measurements(run: Run, fleet: Fleet) -> pd.DataFrame:
    """Return the measurements of simulated units, with each one's row and age, and reject the others."""
    rows = read.measurements(run.con)
    rows = rows[rows["measured_on"] <= pd.Timestamp(run.as_of)]
    unit = _units_measured(fleet, rows)
    commissioned_on = fleet.ledger["commissioned_on"].to_numpy()[unit]
    hours = (rows["measured_on"].to_numpy() - commissioned_on) / np.timedelta64(1, "h")
    bad = (unit < 0) | (hours < 0)
    reasons = [
        f"unit {unit_id} is not among the simulated units"
        if i < 0
        else f"measured before unit {unit_id} was commissioned"
        for unit_id, i in zip(rows["unit_id"][bad], unit[bad], strict=True)
    ]
    if reasons:
        files = first_few(rows["file"][bad].unique(), 3)
        run.warnings.append(MEASUREMENTS_UNUSED(count=counted(len(reasons), "measurement"), files=files))
        run.rejects.append(rows[bad].assign(reason=reasons))
    # Paper stops ageing when the unit is scrapped, however much later it is torn down.
    return rows.assign(unit=unit, age_years=np.minimum(hours / HOURS_PER_YEAR, fleet.age_years[unit]))[~bad]


def _units_measured(fleet: Fleet, rows: pd.DataFrame) -> Integers:
    """Return the row of the unit that stood under each measurement's id or at its site then, or -1."""
    under: dict[str, list[int]] = defaultdict(list)
    wanted = fleet.ledger[
        fleet.ledger[["unit_id", "ledger_id", "site_id"]].isin(set(rows["unit_id"])).any(axis=1)
    ]
    for row in wanted.sort_values("commissioned_on", kind="stable").itertuples():
        for name in {row.unit_id, row.ledger_id, row.site_id}:
            under[name].append(row.Index)

    def unit_of(name: str, day: pd.Timestamp, dp: float) -> int:
        # Paper is sampled in a tear-down, which may be months after the next unit went in.
        hour = hour_of(day) - (0 if np.isnan(dp) else _TEAR_DOWN_HOURS)
        begun = [i for i in under[name] if fleet.units[i].commissioned_hour <= hour]
        return (begun[-1:] or under[name][:1] or [-1])[0]

    return np.array(list(map(unit_of, rows["unit_id"], rows["measured_on"], rows["dp"])), np.int64)


def _write_unit_calibration(run: Run, fleet: Fleet, samples: PaperSamples, measured: MeasuredFactors) -> None:
    rows = []
    for i, log, sd in zip(measured.units, measured.unit_log, measured.unit_log_sd, strict=True):
        own, factor = np.flatnonzero(samples.unit == i), LogNormal(float(log), float(sd))
        last = own[np.argmax(samples.age_years[own])]
        rows.append(
            {
                "unit_id": fleet.ids[i],
                "rate_factor": factor.value,
                "rate_factor_lo": factor.interval[0],
                "rate_factor_hi": factor.interval[1],
                "measurements": len(own),
                "outliers": int(measured.outlier[own].sum()),
                "measured_dp": samples.dp[last],
                "uncalibrated_dp": float(dp_from_life_used(samples.life_used[last])),
                "in_fleet_factor": measured.fleet is not None and not fleet.failed[i],
            }
        )
    run.writer.append("unit_calibration", by_column(rows))

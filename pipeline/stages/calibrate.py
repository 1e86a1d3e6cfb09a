"""The calibrate step: the scale of ageing, from the fleet's measurements and failures."""

from collections import defaultdict

import numpy as np
import pandas as pd

from pipeline.arrays import Float64, Integers
from pipeline.fingerprint import digest
from pipeline.hourly import HOURS_PER_YEAR, date_of, hour_of
from pipeline.model.batches.packed import unpack
from pipeline.model.batches.simulate import Simulated
from pipeline.model.calibration.fleet_factor import Calibration, calibrate
from pipeline.model.calibration.measured import LogNormal, MeasuredFactors
from pipeline.model.calibration.observed import (
    Observed,
    PaperSamples,
    paper_samples,
    records_end_hour,
    service_records,
)
from pipeline.model.forecast.terms import forecast_terms
from pipeline.model.history.recent import settled_hour
from pipeline.model.physics.ageing import dp_from_life_used
from pipeline.publish.factors import UnitFactor, write_factors
from pipeline.stages.context import Run
from pipeline.stages.covariates import covariates_of
from pipeline.stages.fleet.units import Fleet
from pipeline.stages.rows import by_column
from pipeline.stages.saved_work import open_saved
from pipeline.stages.warnings import about_calibration, about_failure_model, warn_about_units
from pipeline.warehouse import read
from pipeline.warnings.results import (
    FAILURE_RECORDS_STOP,
    MEASUREMENT_OUTLIER,
    MEASUREMENTS_UNUSED,
    RECORDS_START_ASSUMED,
)
from pipeline.wording import counted, first_few

_TEAR_DOWN_HOURS = 183 * 24


def calibrate_fleet(run: Run, fleet: Fleet, simulated: list[Simulated]) -> tuple[Observed, Calibration]:
    """Return the evidence and the factors that it gives, and publish `unit_calibration`."""
    run.progress.start("Calibrating")
    present_hour = settled_hour(hour_of(run.as_of), run.settings.timezone)
    observed = _observe(run, fleet, simulated, present_hour)
    covariates, load_classes, factors = covariates_of(run, fleet, simulated)
    # With growth, a unit that failed long ago would look lightly loaded, so loads are brought to one date.
    years = (present_hour - np.array([unit.reference_hour for unit in simulated])) / HOURS_PER_YEAR
    growth = np.array([1 + unit.scenario.past_growth_per_year for unit in fleet.units])
    damages = np.array([unit.damage_by_model for unit in simulated])
    load_pu = np.array([unit.mean_load_pu for unit in simulated]) * growth**years
    arguments = fleet.units[0].model, damages, fleet.failed, load_pu
    allowed, other, seed = (
        run.settings.ageing.calibrate,
        run.settings.forecast.other_failures_per_year,
        run.settings.futures.seed,
    )
    arrays = (
        value for part in (observed.samples, observed.records, covariates) for value in vars(part).values()
    )
    key = digest(*arrays, *arguments, allowed, other, seed)
    with open_saved(run.workspace.state, discard=False) as saved:
        saved_key, calibration = saved.get("calibration", fleet.ids[0]) or (None, None)
        if calibration is None or saved_key != key:
            calibration = calibrate(
                observed, covariates, *arguments, allowed=allowed, other_per_year=other, seed=seed
            )
            saved.put("calibration", {fleet.ids[0]: (key, calibration)})
    run.warnings.extend(about_calibration(calibration, run.settings.ageing))
    run.warnings.extend(about_failure_model(calibration.exposure, observed.records))
    terms = forecast_terms(calibration.exposure, observed.records, load_classes, factors)
    run.writer.append(
        "forecast_terms", by_column([{"position": i, **term._asdict()} for i, term in enumerate(terms, 1)])
    )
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


def _observe(run: Run, fleet: Fleet, simulated: list[Simulated], present_hour: int) -> Observed:
    def life_used_at(row: int, age_years: Float64) -> Float64:
        timeline = unpack(run.spool.read(simulated[row].timeline_at))
        return np.interp(age_years, timeline.age_years, timeline.life_used)

    rows = _measurements(run, fleet)
    columns = (rows[name].to_numpy(float) for name in ("age_years", "dp", "furfural_ppm"))
    commissioned_hour, end_hour = np.array(
        [(unit.commissioned_hour, unit.end_hour) for unit in fleet.units]
    ).T
    cause = np.where(
        fleet.entry_years <= fleet.age_years, fleet.ledger["failure_cause"].fillna(""), ""
    ).astype(str)
    cause[fleet.recorded_failure] = "ageing"
    start_is_given = run.settings.inputs.records_start is not None
    if (cause != "").any() and not fleet.failed.any() and not start_is_given:  # else the fit step says so
        run.warnings.append(RECORDS_START_ASSUMED(start=fleet.records_start))
    # Survivors count up to the start of the month, so that the fit moves only then, or with a new failure.
    last_hour = records_end_hour(
        end_hour[cause != ""], hour_of(fleet.records_start or run.as_of), present_hour
    )
    if last_hour < present_hour:
        run.warnings.append(FAILURE_RECORDS_STOP(last=date_of(int(end_hour[cause != ""].max()))))
    exit_hour = np.where(
        fleet.in_service | (last_hour < present_hour), np.minimum(end_hour, last_hour), end_hour
    )
    sites = fleet.ledger["site_id"]
    return Observed(
        paper_samples(life_used_at, rows["unit"].to_numpy(np.int64), *columns),
        service_records(
            life_used_at,
            entry_years=fleet.entry_years,
            exit_years=np.maximum(exit_hour - commissioned_hour, 0) / HOURS_PER_YEAR,
            cause=cause,
            in_service=fleet.in_service,
            age_log_sd=fleet.age_log_sd,
            follows_undated=(
                fleet.ledger["dated_by_failure"] & sites.isin(sites[fleet.age_log_sd > 0])
            ).to_numpy(bool),
            commissioned_year=1970 + commissioned_hour / HOURS_PER_YEAR,
            start_is_given=start_is_given,
        ),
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
    if rows.empty:
        return np.empty(0, np.int64)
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
    rows, of_unit = [], pd.Series(samples.unit).groupby(samples.unit).indices
    for i, log, sd in zip(measured.units, measured.unit_log, measured.unit_log_sd, strict=True):
        own, factor = of_unit[i], LogNormal(float(log), float(sd))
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

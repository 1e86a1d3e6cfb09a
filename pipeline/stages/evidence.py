"""Publishes the calibration, and sets the fitted rates against the records and the restored lifetimes."""

import numpy as np

from pipeline.model.calibration.fleet_factor import disagree
from pipeline.model.calibration.measured import LogNormal
from pipeline.model.physics.ageing import dp_from_life_used
from pipeline.model.reliability.ahead import relative_at
from pipeline.model.reliability.decomposition import MAX_RATE
from pipeline.model.reliability.groups import FleetFit
from pipeline.model.reliability.inversion import inversion
from pipeline.model.reliability.records import records_fits
from pipeline.model.reliability.weibull import WeibullFit
from pipeline.stages.context import Run
from pipeline.stages.decompose.step import Rates
from pipeline.stages.restore.step import Restored
from pipeline.stages.rows import by_column, weibull_columns


def weigh_evidence(run: Run, restored: Restored, fit: FleetFit, rates: Rates) -> None:
    _write_calibration(run, restored, _implied_failures(restored, fit, rates))
    _write_unit_calibration(run, restored)
    _write_records_weibull(run, restored, fit)
    _write_inversion(run, restored, fit)


def _implied_failures(restored: Restored, fit: FleetFit, rates: Rates) -> tuple[float | None, float, int]:
    """Return the failures implied by the paper's rates and by exposure, and those recorded in the units with rates."""
    calibrated, records = restored.calibrated, restored.calibrated.observed.records
    most = MAX_RATE * (records.exit_years - records.entry_years)

    def between(weibull: WeibullFit, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        return weibull.cumulative_hazard(last) - weibull.cumulative_hazard(first)

    by_paper = np.full(len(most), np.nan)
    for group in fit.groups[1:]:
        if group.weibull:
            own = fit.group_id == group.group_id
            by_paper[own] = between(group.weibull, records.entry_years[own], records.exit_years[own])
    by_paper *= relative_at(rates.curve_relative, (records.entry_years + records.exit_years)[:, None] / 2)[
        :, 0
    ]
    exposed = records.entry_life_used * calibrated.relative, records.exit_life_used * calibrated.relative
    by_exposure = np.minimum(between(calibrated.exposure, *exposed), most).sum()
    rated = ~np.isnan(by_paper)
    implied = float(np.minimum(by_paper, most)[rated].sum()) if rated.any() else None
    return implied, float(by_exposure), int(records.failed[rated].sum())


def _write_calibration(run: Run, restored: Restored, implied: tuple[float | None, float, int]) -> None:
    calibrated, start = restored.calibrated, restored.fleet.records_start
    by_paper, by_exposure, recorded_with_rates = implied
    recorded = int(calibrated.observed.records.failed.sum())
    for table, expected, seen in (
        ("unit_afr", by_paper, recorded_with_rates),
        ("unit_risk", by_exposure, recorded),
    ):
        if start and expected is not None and disagree(expected, seen):
            run.warnings.append(
                f"The rates in {table} disagree with the records: they imply {expected:,.1f} ageing failures since"
                f" {start}, and {seen:,} are recorded. They are too {'high' if expected > seen else 'low'} for those"
                " years, so do not rely on their size, unless scrap reasons or inputs.records_start are at fault."
            )
    low, high = (None, None) if calibrated.evidence == "none" else calibrated.fleet.interval
    exposure = {
        f"exposure_{name.replace('_years', '')}": x
        for name, x in weibull_columns(calibrated.exposure).items()
    }
    row = {
        "rate_factor": calibrated.fleet.value,
        "rate_factor_lo": low,
        "rate_factor_hi": high,
        "evidence": calibrated.evidence,
        "measured_units": len(calibrated.measured.units) if calibrated.measured else 0,
        "unit_scatter": calibrated.measured.scatter
        if calibrated.measured and calibrated.measured.fleet
        else None,
        "best_moisture_model": calibrated.best_moisture,
        **exposure,
        "records_start": start,
        "recorded_failures": recorded,
        "implied_failures": by_paper if start else None,
        "exposure_implied_failures": by_exposure if start else None,
    }
    run.writer.append("calibration", by_column([row]))


def _write_unit_calibration(run: Run, restored: Restored) -> None:
    measured, samples, fleet = (
        restored.calibrated.measured,
        restored.calibrated.observed.samples,
        restored.fleet,
    )
    if measured is None:
        return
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


def _write_records_weibull(run: Run, restored: Restored, fit: FleetFit) -> None:
    fleet = restored.fleet
    fits = records_fits(fleet.age_years, fleet.entry_years, ~fleet.in_service, fleet.failed)
    fits["restored"] = fit.groups[0].weibull or "Under 3 units' worth of lifetimes are uncensored."
    rows = [
        {
            "fit": name,
            **weibull_columns(None if isinstance(found, str) else found),
            "note": found if isinstance(found, str) else None,
        }
        for name, found in sorted(fits.items())
    ]
    run.writer.append("records_weibull", by_column(rows))


def _write_inversion(run: Run, restored: Restored, fit: FleetFit) -> None:
    lives, entry_years = restored.lives, restored.fleet.entry_years * restored.fleet.failed
    for group in fit.groups:
        if group.weibull:
            own = (fit.sample_weight > 0) & ((fit.group_id == group.group_id) | (group.group_id == 0))
            result = inversion(
                group.weibull,
                lives.sample_years[own],
                lives.sample_censored[own],
                fit.sample_weight[own],
                entry_years[own],
            )
            run.writer.append(
                "inversion",
                {
                    "group_id": group.group_id,
                    "age_from_years": result.age_from.astype(np.int64),
                    "age_to_years": result.age_to.astype(np.int64),
                    "implied_failures": result.implied,
                    "restored_failures": result.restored,
                },
            )

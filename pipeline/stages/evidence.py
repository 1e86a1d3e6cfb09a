"""The evidence step: sets the fitted rates against the recorded failures and the restored lifetimes."""

import numpy as np

from pipeline.model.batches.restore import Lives
from pipeline.model.calibration.fleet_factor import Calibration
from pipeline.model.calibration.implied import disagree, implied_by_afr
from pipeline.model.calibration.observed import ServiceRecords
from pipeline.model.reliability.groups import FleetFit
from pipeline.model.reliability.inversion import inversion
from pipeline.model.reliability.records import records_fits
from pipeline.stages.context import Run
from pipeline.stages.decompose import Rates
from pipeline.stages.fleet.units import Fleet
from pipeline.stages.rows import by_column, weibull_columns
from pipeline.warnings.results import AFR_DISAGREES_WITH_RECORDS, RISK_DISAGREES_WITH_RECORDS


def weigh_evidence(
    run: Run,
    fleet: Fleet,
    records: ServiceRecords,
    calibration: Calibration,
    lives: Lives,
    fit: FleetFit,
    rates: Rates,
) -> None:
    """Publish `calibration`, `records_weibull` and `inversion`."""
    by_afr = by_exposure = None
    if start := fleet.records_start:
        by_afr, recorded_with_afr = implied_by_afr(records, fit, rates.curve_relative)
        by_exposure = calibration.exposure.implied_failures
        unexplained = int((records.any_failure & ~records.failed & ~records.failed_otherwise).sum())
        for warning, implied, recorded in (
            (AFR_DISAGREES_WITH_RECORDS, by_afr, recorded_with_afr),
            (RISK_DISAGREES_WITH_RECORDS, by_exposure, calibration.recorded_failures),
        ):
            # A failure of unknown cause may have been of ageing.
            if implied is not None and disagree(
                implied, min(max(round(implied), recorded), recorded + unexplained)
            ):
                side = "high" if implied > recorded else "low"
                run.warnings.append(warning(implied=implied, recorded=recorded, start=start, side=side))
    implied_columns = {
        "implied_failures": by_afr,
        "exposure_implied_failures": by_exposure,
        "recorded_all_failures": int(records.any_failure.sum()),
    }
    run.writer.append(
        "calibration", by_column([_calibration_row(calibration) | {"records_start": start} | implied_columns])
    )
    _write_records_weibull(run, fleet, fit)
    _write_inversion(run, fleet, lives, fit)


def _calibration_row(calibration: Calibration) -> dict[str, object]:
    low, high = (None, None) if calibration.evidence == "none" else calibration.fleet.interval
    measured, wear = calibration.measured, calibration.exposure.wear
    return {
        "rate_factor": calibration.fleet.value,
        "rate_factor_lo": low,
        "rate_factor_hi": high,
        "evidence": calibration.evidence,
        "measured_units": len(measured.units) if measured else 0,
        "unit_scatter": measured.scatter if measured and measured.fleet else None,
        "best_moisture_model": calibration.best_moisture,
        **{
            f"exposure_{name}{end}": float(np.quantile(draws, level))
            for name, draws in (("scale", np.exp(wear.log_scale)), ("shape", wear.shape))
            for end, level in (("", 0.5), ("_lo", 0.025), ("_hi", 0.975))
        },
        "recorded_failures": calibration.recorded_failures,
    }


def _write_records_weibull(run: Run, fleet: Fleet, fit: FleetFit) -> None:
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


def _write_inversion(run: Run, fleet: Fleet, lives: Lives, fit: FleetFit) -> None:
    for group in fit.groups:
        if group.weibull:
            own = (fit.group_id == group.group_id) | (group.group_id == 0)
            result = inversion(
                group.weibull,
                lives.samples.years,
                lives.samples.censored,
                (fit.sample_weight * own)[fit.is_training],
                fit.sample_entry_years[fit.is_training],
                survivors=(fleet.entry_years[own], fleet.age_years[own], fit.survivor_weight[own]),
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

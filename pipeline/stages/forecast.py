"""The forecast step: how many units will fail each year, and the spares that calls for."""

import numpy as np

from pipeline.hourly import HOURS_PER_YEAR
from pipeline.model.calibration.failure_model import SURVIVAL_UNIT_YEARS
from pipeline.model.calibration.fleet_factor import Calibration
from pipeline.model.calibration.observed import ServiceRecords
from pipeline.model.decisions.spares import spares_needed
from pipeline.model.forecast.counts import clean_record_limit
from pipeline.model.forecast.hazards import YEARS, Hazards
from pipeline.model.forecast.renewals import LEVELS, forecast_failures
from pipeline.stages.context import Run
from pipeline.stages.fleet.units import Fleet
from pipeline.stages.rows import quantile_columns


def forecast_fleet(
    run: Run, fleet: Fleet, records: ServiceRecords, calibration: Calibration, hazards: Hazards
) -> None:
    """Publish `failure_forecast` and `spares`."""
    run.progress.start("Forecasting failures")
    chosen, kva = run.settings.decisions, fleet.ledger["rated_kva"].to_numpy(np.float64)
    ratings, kind, units = np.unique(kva[fleet.in_service], return_inverse=True, return_counts=True)
    stock = (
        kind.astype(np.int64),
        chosen.spares_lead_time_days * 24 / HOURS_PER_YEAR,
        chosen.spares_service_level,
    )
    ageing, *any_cause = hazards.failures
    expected, quantiles = forecast_failures(*ageing)
    if calibration.evidence == "none" and not (records.any_failure & ~records.failed_otherwise).any():
        # The prior alone would put nearly all its weight on "0 to 0", which no record has earned.
        clean = SURVIVAL_UNIT_YEARS + records.unit_years
        quantiles[:, -1] = np.maximum(quantiles[:, -1], clean_record_limit(len(kind), clean, LEVELS[-1]))
    in_lead_time, spares, level = spares_needed(hazards.sites, hazards.best_sites, *stock)
    all_expected, all_quantiles, all_spares = None, np.full(quantiles.shape, np.nan), None
    for drawn, best in any_cause:
        # Other failures renew the fleet, which can lower a late year's count, but never below the ageing one.
        all_expected, all_quantiles = map(np.maximum, forecast_failures(drawn, best), (expected, quantiles))
        all_spares = np.maximum(spares_needed(drawn.sites, best.sites, *stock)[1], spares)
    run.writer.append(
        "failure_forecast",
        {
            "year": YEARS[1:],
            "expected_failures": expected,
            **quantile_columns("failures", quantiles.astype(np.float64)),
            "expected_all_failures": all_expected,
            **quantile_columns("all_failures", all_quantiles.astype(np.float64)),
        },
    )
    run.writer.append(
        "spares",
        {
            "rated_kva": ratings,
            "units_in_service": units,
            "expected_failures_in_lead_time": in_lead_time,
            "spares": spares,
            "service_level": level,
            "spares_all_causes": all_spares,
        },
    )

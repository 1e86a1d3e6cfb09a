"""The forecast step: how many units will fail each year, and the spares that calls for."""

import numpy as np

from pipeline.hourly import HOURS_PER_YEAR
from pipeline.model.decisions.spares import spares_needed
from pipeline.model.forecast.hazards import DRAWS, YEARS
from pipeline.model.forecast.renewals import forecast_failures
from pipeline.model.forecast.sites import Sites
from pipeline.stages.context import Run
from pipeline.stages.fleet.units import Fleet
from pipeline.stages.rows import quantile_columns


def forecast_fleet(run: Run, fleet: Fleet, sites: Sites) -> None:
    """Publish `failure_forecast` and `spares`."""
    run.progress.start("Forecasting failures")
    draws = sites.draws(DRAWS, run.settings.futures.seed)
    expected, quantiles = forecast_failures(sites, draws)
    run.writer.append(
        "failure_forecast",
        {
            "year": YEARS[1:],
            "expected_failures": expected,
            **quantile_columns("failures", quantiles.astype(np.float64)),
        },
    )
    chosen, kva = run.settings.decisions, fleet.ledger["rated_kva"].to_numpy(np.float64)
    ratings, kind, units = np.unique(kva[fleet.in_service], return_inverse=True, return_counts=True)
    lead_years = chosen.spares_lead_time_days * 24 / HOURS_PER_YEAR
    expected, spares, level = spares_needed(sites, draws, kind, lead_years, chosen.spares_service_level)
    run.writer.append(
        "spares",
        {
            "rated_kva": ratings,
            "units_in_service": units,
            "expected_failures_in_lead_time": expected,
            "spares": spares,
            "service_level": level,
        },
    )

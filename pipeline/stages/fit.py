"""The fit step: a Weibull for each group."""

from functools import partial
from typing import Any

import numpy as np

from pipeline.model.batches.restore import Lives
from pipeline.model.calibration.fleet_factor import Calibration
from pipeline.model.reliability.groups import FleetFit, GroupFit, fit_groups, watched, widened
from pipeline.stages.cluster import Clustered
from pipeline.stages.context import Run
from pipeline.stages.fleet.units import Fleet
from pipeline.stages.parallel import batches
from pipeline.stages.rows import by_column, repeated, weibull_columns
from pipeline.warnings.results import RECORDS_START_ASSUMED


def fit_fleet(
    run: Run, fleet: Fleet, calibration: Calibration, lives: Lives, clustered: Clustered
) -> FleetFit:
    """Return the fits, and publish `groups` and `lifetime_samples`."""
    run.progress.start("Fitting Weibull distributions")
    fitted_to = partial(
        fit_groups,
        clustered.label,
        is_training=clustered.is_training,
        in_service=fleet.in_service,
        observed=fleet.failed,
        age_years=fleet.age_years,
        entry_years=fleet.entry_years,
        min_units=run.settings.groups.min_units,
        by_relevance=run.settings.groups.weights == "relevance",
    )
    samples = lives.samples
    fit = fitted_to(lifetime_years=samples.years, censored=samples.censored)
    run.warnings.extend(fit.warnings)
    if calibration.fleet.sd:
        fit = widened(fit, fitted_to(lifetime_years=samples.faster_years, censored=samples.faster_censored))
    if fleet.failed.any() and run.settings.inputs.records_start is None:
        run.warnings.append(RECORDS_START_ASSUMED(start=fleet.records_start))
    run.writer.append("groups", by_column([_group_row(group, fit) for group in fit.groups]))

    count, training = samples.years.shape[1], np.flatnonzero(clustered.is_training)
    for rows in batches(range(len(training))):
        units, years = training[rows], samples.years[rows]
        kept = watched(years, fit.sample_entry_years[units])
        run.writer.append(
            "lifetime_samples",
            {
                "unit_id": repeated([fleet.ids[i] for i in units], count),
                "sample": np.tile(np.arange(1, count + 1), len(units)),
                "lifetime_years": years.ravel(),
                "censored": samples.censored[rows].ravel(),
                "weight": (fit.sample_weight[units, None] * kept).ravel(),
            },
        )
    return fit


def _group_row(group: GroupFit, fit: FleetFit) -> dict[str, Any]:
    return {
        "group_id": group.group_id,
        "unit_count": group.unit_count,
        "in_service_count": group.in_service_count,
        "observed_share": group.observed_share,
        **weibull_columns(group.weibull),
        "shape_held": group.weibull.shape_held if group.weibull else None,
        "ks_statistic": group.ks_statistic,
        "ks_critical": group.ks_critical,
        "ks_passed": group.ks_passed,
        "explained_variance": fit.explained_variance if group.group_id == 0 else None,
    }

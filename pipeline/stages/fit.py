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
    fit = fitted_to(lifetime_years=lives.sample_years, censored=lives.sample_censored)
    run.warnings.extend(fit.warnings)
    if calibration.fleet.sd:
        fit = widened(fit, fitted_to(lifetime_years=lives.faster_years, censored=lives.faster_censored))
    if fleet.failed.any() and run.settings.inputs.records_start is None:
        run.warnings.append(RECORDS_START_ASSUMED(start=fleet.records_start))
    run.writer.append("groups", by_column([_group_row(group, fit) for group in fit.groups]))

    samples = lives.sample_years.shape[1]
    for part in batches(np.flatnonzero(clustered.is_training).tolist()):
        kept = watched(lives.sample_years[part], fit.sample_entry_years[part])
        run.writer.append(
            "lifetime_samples",
            {
                "unit_id": repeated([fleet.ids[i] for i in part], samples),
                "sample": np.tile(np.arange(1, samples + 1), len(part)),
                "lifetime_years": lives.sample_years[part].ravel(),
                "censored": lives.sample_censored[part].ravel(),
                "weight": (fit.sample_weight[part, None] * kept).ravel(),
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

"""The fit stage: a Weibull for each group."""

from functools import partial
from typing import Any

import numpy as np

from pipeline.model.reliability.groups import FleetFit, GroupFit, fit_groups, widened
from pipeline.stages.cluster import Clustered
from pipeline.stages.context import Run
from pipeline.stages.parallel import batches
from pipeline.stages.restore.step import Restored
from pipeline.stages.rows import by_column, repeated, weibull_columns

_MIXED_SHARES = (0.1, 0.9)  # of the scrapped units that failed of ageing


def fit_fleet(run: Run, restored: Restored, clustered: Clustered) -> FleetFit:
    run.progress.start("Fitting Weibull distributions")
    fleet, lives = restored.fleet, restored.lives
    fitted_to = partial(
        fit_groups,
        clustered.label,
        is_training=clustered.is_training,
        in_service=fleet.in_service,
        observed=fleet.failed,
        age_years=fleet.age_years,
        entry_years=fleet.entry_years,
        min_units=run.settings.groups.min_units,
    )
    fit = fitted_to(lifetime_years=lives.sample_years, censored=lives.sample_censored)
    run.warnings.extend(fit.warnings)
    if restored.calibrated.fleet.sd:
        fit = widened(fit, fitted_to(lifetime_years=lives.faster_years, censored=lives.faster_censored))
    if _MIXED_SHARES[0] <= fit.groups[0].observed_share <= _MIXED_SHARES[1]:
        run.warnings.append(
            "The scrapped units mix ageing failures with other removals. The group fits then weigh survivors by a"
            " compromise that simulation shows to be biased, with intervals too narrow. Prefer unit_risk."
        )
    if fleet.failed.any() and run.settings.inputs.records_start is None:
        run.warnings.append(
            f"Scrap records are taken as complete from the earliest scrap date, {fleet.records_start}."
            " Set inputs.records_start if they begin earlier or later."
        )
    run.writer.append("groups", by_column([_group_row(group, fit) for group in fit.groups]))

    samples = lives.sample_years.shape[1]
    for part in batches(np.flatnonzero(clustered.is_training).tolist()):
        run.writer.append(
            "lifetime_samples",
            {
                "unit_id": repeated([fleet.ids[i] for i in part], samples),
                "sample": np.tile(np.arange(1, samples + 1), len(part)),
                "lifetime_years": lives.sample_years[part].ravel(),
                "censored": lives.sample_censored[part].ravel(),
                "weight": np.repeat(fit.sample_weight[part], samples),
            },
        )
    return fit


def _group_row(group: GroupFit, fit: FleetFit) -> dict[str, Any]:
    statistic, critical = group.ks_statistic, group.ks_critical
    return {
        "group_id": group.group_id,
        "unit_count": group.unit_count,
        "in_service_count": group.in_service_count,
        "observed_share": group.observed_share,
        **weibull_columns(group.weibull),
        "shape_held": group.weibull.shape_held if group.weibull else None,
        "ks_statistic": statistic,
        "ks_critical": critical,
        "ks_passed": None if statistic is None or critical is None else statistic <= critical,
        "explained_variance": fit.explained_variance if group.group_id == 0 else None,
    }

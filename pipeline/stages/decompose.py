"""The decompose step: each unit's rate, from its group's rate and its own DP curves.

The curves are too big to keep for a whole fleet, so they are rebuilt from each unit's response table:
once for the groups' means, and once more for the units.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress

import numpy as np

from pipeline.arrays import Float32, Float64
from pipeline.model.batches.decompose import (
    BatchRates,
    DecomposeBatch,
    GroupModel,
    decompose_batch,
    summed_dp,
)
from pipeline.model.batches.restore import Lives
from pipeline.model.batches.simulate import Simulated
from pipeline.model.calibration.fleet_factor import Calibration
from pipeline.model.physics.ageing import END_OF_LIFE_DP
from pipeline.model.reliability.decomposition import MAX_RATE, group_curve, parameter_draws
from pipeline.model.reliability.groups import FleetFit
from pipeline.publish.tables.schema import CURVE_AGES
from pipeline.stages.cluster import Clustered
from pipeline.stages.context import Run
from pipeline.stages.fleet.units import Fleet
from pipeline.stages.parallel import batches
from pipeline.stages.rows import Columns, density_rows, quantile_columns, repeated
from pipeline.stages.warnings import warn_about_units
from pipeline.warnings.results import RATE_CAPPED

_CURVE_AGE_YEARS = np.arange(1, CURVE_AGES + 1)


@dataclass(frozen=True)
class Rates:
    """What later steps need, a row per unit."""

    failure_probability_1y: Float64
    curve_relative: Float32


def decompose_fleet(
    run: Run,
    fleet: Fleet,
    simulated: list[Simulated],
    calibration: Calibration,
    lives: Lives,
    clustered: Clustered,
    fit: FleetFit,
) -> Rates:
    """Return each unit's rates, and publish `group_afr`, `unit_afr`, its curves and its densities."""

    def batch_of(part: Sequence[int]) -> DecomposeBatch:
        return DecomposeBatch(
            [fleet.ids[i] for i in part],
            [run.spool.read(simulated[i].outlook_at) for i in part],
            [calibration.factors[i] for i in part],
            fit.group_id[part],
            run.settings.groups.samples_per_unit,
        )

    training = np.flatnonzero(clustered.is_training).tolist()
    run.progress.start("Decomposing rates", len(training) + len(fleet.ids))
    samples, seed = run.settings.groups.samples_per_unit, run.settings.futures.seed
    groups = [
        GroupModel(group.weibull, parameter_draws(group.weibull, samples, seed), mean_dp)
        for group, mean_dp in zip(fit.groups, _mean_dp(run, fleet, fit, training, batch_of), strict=True)
    ]
    _write_group_curves(run, groups)

    capped = np.zeros(len(fleet.ids), bool)
    rates = Rates(np.empty(len(fleet.ids)), np.empty((len(fleet.ids), CURVE_AGES), np.float32))
    parts = list(batches(range(len(fleet.ids))))
    jobs = map(batch_of, parts)
    for part, done in zip(
        parts, run.parallel_map(partial(decompose_batch, groups, CURVE_AGES), jobs), strict=True
    ):
        for name, columns in _unit_tables(run, fleet, lives, fit, part, done).items():
            run.writer.append(name, columns)
        capped[part] = done.rates.afr >= MAX_RATE
        rates.failure_probability_1y[part] = done.rates.failure_probability_1y
        rates.curve_relative[part] = done.rates.curve_relative
        run.progress.advance(len(part))
    run.warnings.extend(
        warn_about_units(RATE_CAPPED, compress(fleet.ids, fleet.in_service & capped), cap=MAX_RATE)
    )
    return rates


def _mean_dp(
    run: Run,
    fleet: Fleet,
    fit: FleetFit,
    training: list[int],
    batch_of: Callable[[Sequence[int]], DecomposeBatch],
) -> Float64:
    # A unit's probability of failure looks a year past its age.
    ages = max(CURVE_AGES, math.ceil(fleet.age_years.max()) + 2) + 1
    total = np.zeros((len(fit.groups), ages, run.settings.groups.samples_per_unit))
    parts = list(batches(training))
    jobs = map(batch_of, parts)
    for part, sums in zip(parts, run.parallel_map(partial(summed_dp, ages), jobs), strict=True):
        for group_id, summed in sums.items():
            total[group_id] += summed
        run.progress.advance(len(part))
    total[0] = total[1:].sum(axis=0)
    return total / np.array([group.unit_count for group in fit.groups])[:, None, None]


def _write_group_curves(run: Run, groups: list[GroupModel]) -> None:
    for group_id, group in enumerate(groups):
        rate, low, high = group_curve(group.weibull, _CURVE_AGE_YEARS)
        run.writer.append(
            "group_afr",
            {
                "group_id": group_id,
                "age_years": _CURVE_AGE_YEARS,
                "afr_per_year": rate,
                "afr_lo": low,
                "afr_hi": high,
                "mean_dp": group.mean_dp[_CURVE_AGE_YEARS].mean(axis=1),
                "rate_capped": high >= MAX_RATE,
            },
        )


def _unit_tables(
    run: Run, fleet: Fleet, lives: Lives, fit: FleetFit, part: Sequence[int], done: BatchRates
) -> dict[str, Columns]:
    result = done.rates
    ids = [fleet.ids[i] for i in part]
    return {
        "unit_afr": {
            "unit_id": ids,
            "status": [fleet.status[i] for i in part],
            "group_id": fit.group_id[part],
            "age_years": fleet.age_years[part],
            "dp": lives.dp[part],
            "group_afr_per_year": result.group_afr,
            "relative_ageing": result.relative_ageing,
            "afr_per_year": result.afr,
            **quantile_columns("afr", result.afr_quantiles),
            "failure_probability_1y": result.failure_probability_1y,
            "rate_capped": result.capped,
            "below_end_of_life": fleet.in_service[part] & (lives.dp[part] < END_OF_LIFE_DP),
            "age_estimated": fleet.age_log_sd[part] > 0,
            "as_of": run.as_of,
            "run_id": run.run_id,
        },
        "unit_afr_curve": {
            "unit_id": repeated(ids, CURVE_AGES),
            "age_years": np.tile(_CURVE_AGE_YEARS, len(ids)),
            "dp": result.curve_condition.ravel(),
            "relative_ageing": result.curve_relative.ravel(),
            "afr_per_year": result.curve_afr.ravel(),
            **quantile_columns("afr", result.curve_quantiles),
            "rate_capped": result.curve_capped.ravel(),
        },
        "unit_afr_density": density_rows(ids, "afr_per_year", *done.afr_density),
        "relative_ageing_density": density_rows(ids, "relative_ageing", *done.relative_density),
    }

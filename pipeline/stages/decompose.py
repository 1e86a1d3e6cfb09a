"""The decompose stage: each unit's rate, from its group's rate and its own DP curves.

The curves are too big to keep for a whole fleet, so they are rebuilt from each unit's response table:
once for the groups' means, and once more for the units.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from pipeline.hourly import Float32, Float64
from pipeline.physics.ageing import END_OF_LIFE_DP, NEW_DP
from pipeline.publish.schema import CURVE_AGES
from pipeline.reliability.decomposition import (
    MAX_RATE,
    Decomposition,
    Draws,
    decompose,
    group_curve,
    parameter_draws,
)
from pipeline.reliability.density import kernel_density
from pipeline.reliability.groups import FleetFit
from pipeline.restoration.curves import dp_curves
from pipeline.stages.cautions import naming
from pipeline.stages.cluster import Clustered
from pipeline.stages.restore import Restored
from pipeline.stages.rows import Columns, density_rows, quantile_columns, repeated
from pipeline.stages.run import Run
from pipeline.stages.workers import batches, in_parallel

_CURVE_AGE_YEARS = np.arange(1, CURVE_AGES + 1)


@dataclass(frozen=True)
class _Groups:
    fit: FleetFit
    mean_dp: Float64  # (group, age, future)
    draws: list[Draws | None]


def decompose_fleet(run: Run, restored: Restored, clustered: Clustered, fit: FleetFit) -> None:
    fleet = restored.fleet
    training = np.flatnonzero(clustered.is_training).tolist()
    run.progress.start("Decomposing rates", len(training) + len(fleet.ids))
    samples, seed = run.settings.groups.samples_per_unit, run.settings.futures.seed
    draws = [parameter_draws(g.weibull, samples, seed) for g in fit.groups]
    groups = _Groups(fit, _mean_dp(run, restored, fit, training), draws)
    _write_group_curves(run, groups)

    capped: list[bool] = []
    jobs = batches(range(len(fleet.ids)))
    for tables in in_parallel(lambda part: _unit_tables(run, restored, groups, part), jobs):
        for name, columns in tables.items():
            run.writer.append(name, columns)
        capped.extend(tables["unit_afr"]["afr_per_year"] >= MAX_RATE)
        run.progress.advance(len(tables["unit_afr"]["unit_id"]))
    run.warnings.extend(
        naming(
            fleet,
            fleet.in_service & capped,
            f"The rate of {{units}} reached the cap of {MAX_RATE:.0f} a year: they have far outlived their group's"
            " fitted lifetimes, so doubt the fit before the units.",
        )
    )


def _curves(restored: Restored, part: Sequence[int], ages: int) -> Float32:
    return np.stack([dp_curves(restored.simulated[i].outlook, restored.lives.rows[i], ages) for i in part])


def _mean_dp(run: Run, restored: Restored, fit: FleetFit, training: list[int]) -> Float64:
    # A unit's probability of failure looks a year past its age.
    ages = max(CURVE_AGES, math.ceil(restored.fleet.age_years.max()) + 2) + 1

    def summed(part: Sequence[int]) -> tuple[int, Float64]:
        sums = np.zeros((len(fit.groups), ages, restored.lives.rows.shape[1]))
        for group_id, curves in zip(fit.group_id[part], _curves(restored, part, ages), strict=True):
            sums[group_id] += curves
        return len(part), sums

    total = np.zeros((1, 1, 1))
    for count, sums in in_parallel(summed, batches(training)):
        total = total + sums
        run.progress.advance(count)
    total[0] = total[1:].sum(axis=0)
    return total / np.array([group.unit_count for group in fit.groups])[:, None, None]


def _write_group_curves(run: Run, groups: _Groups) -> None:
    for group, mean_dp in zip(groups.fit.groups, groups.mean_dp, strict=True):
        rate, low, high = group_curve(group.weibull, _CURVE_AGE_YEARS)
        run.writer.append(
            "group_afr",
            {
                "group_id": group.group_id,
                "age_years": _CURVE_AGE_YEARS,
                "afr_per_year": rate,
                "afr_lo": low,
                "afr_hi": high,
                "mean_dp": mean_dp[_CURVE_AGE_YEARS].mean(axis=1),
                "rate_capped": high >= MAX_RATE,
            },
        )


def _decomposed(restored: Restored, groups: _Groups, part: Sequence[int]) -> Decomposition:
    """Decompose a batch group by group, and put it back in its own order."""
    members, group_ids = np.asarray(part), groups.fit.group_id[part]
    pieces = []
    for group_id in np.unique(group_ids):
        own = members[group_ids == group_id]
        pieces.append(
            decompose(
                _curves(restored, own.tolist(), groups.mean_dp.shape[1]),
                groups.mean_dp[group_id],
                restored.fleet.age_years[own],
                groups.fit.groups[group_id].weibull,
                groups.draws[group_id],
                perfect=NEW_DP,
                curve_ages=CURVE_AGES,
            )
        )
    back = np.argsort(np.argsort(group_ids, kind="stable"))
    return Decomposition(
        **{f.name: np.concatenate([getattr(p, f.name) for p in pieces])[back] for f in fields(Decomposition)}
    )


def _unit_tables(run: Run, restored: Restored, groups: _Groups, part: Sequence[int]) -> dict[str, Columns]:
    fleet, result = restored.fleet, _decomposed(restored, groups, part)
    ids = [fleet.ids[i] for i in part]
    return {
        "unit_afr": {
            "unit_id": ids,
            "status": [fleet.status[i] for i in part],
            "group_id": groups.fit.group_id[part],
            "age_years": fleet.age_years[part],
            "dp": restored.dp[part],
            "group_afr_per_year": result.group_afr,
            "relative_ageing": result.relative_ageing,
            "afr_per_year": result.afr,
            **quantile_columns("afr", result.afr_quantiles),
            "failure_probability_1y": result.failure_probability_1y,
            "rate_capped": result.capped,
            "below_end_of_life": fleet.in_service[part] & (restored.dp[part] < END_OF_LIFE_DP),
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
        "unit_afr_density": density_rows(ids, "afr_per_year", *kernel_density(result.afr_samples)),
        "relative_ageing_density": density_rows(
            ids, "relative_ageing", *kernel_density(result.relative_samples)
        ),
    }

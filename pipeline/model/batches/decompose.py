"""The AFR of a batch of units: Huang et al., equations 32 to 34."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from pipeline.arrays import Flags, Float32, Float64, Integers
from pipeline.model.batches.packed import unpack
from pipeline.model.physics.ageing import NEW_DP
from pipeline.model.reliability.decomposition import Decomposition, ParameterDraws, decompose
from pipeline.model.reliability.density import kernel_density
from pipeline.model.reliability.weibull import WeibullFit
from pipeline.model.restoration.curves import dp_curves
from pipeline.model.restoration.hypercube import sample_rows
from pipeline.model.restoration.outlook import Factor, Outlook
from pipeline.model.restoration.scenario import doubt_normals


@dataclass(frozen=True)
class DecomposeBatch:
    unit_ids: list[str]
    packed_outlooks: list[bytes]
    factors: list[Factor]
    group_id: Integers
    samples: int

    @cached_property
    def outlooks(self) -> list[Outlook]:
        return list(map(unpack, self.packed_outlooks))

    def curves(self, chosen: Flags, ages: int) -> Float32:
        curves = np.empty((chosen.sum(), ages, self.samples), np.float32)
        for own, i in zip(curves, np.flatnonzero(chosen), strict=True):
            outlook = self.outlooks[i]
            rows = sample_rows(self.unit_ids[i], outlook.scenario.count, self.samples, outlook.scenario.seed)
            own[:] = dp_curves(outlook, self.factors[i], rows, ages)
        return curves


@dataclass(frozen=True)
class GroupModel:
    weibull: WeibullFit | None
    draws: ParameterDraws | None
    mean_dp: Float64  # (age, future)


@dataclass(frozen=True)
class BatchRates:
    rates: Decomposition
    afr_density: tuple[Float64, Float64]
    relative_density: tuple[Float64, Float64]


def summed_dp(ages: int, batch: DecomposeBatch) -> dict[int, Float64]:
    """Return each group's sum of DP, by age and future."""
    return {
        group_id: batch.curves(batch.group_id == group_id, ages).sum(axis=0, dtype=np.float64)
        for group_id in np.unique(batch.group_id).tolist()
    }


def decompose_batch(groups: list[GroupModel], curve_ages: int, batch: DecomposeBatch) -> BatchRates:
    """Return the batch's rates and their densities, in the batch's own order."""
    age_years = np.array([outlook.history.age_years for outlook in batch.outlooks])
    age_log_sd = np.array([outlook.age_log_sd for outlook in batch.outlooks])
    _, age_z = doubt_normals(batch.samples, batch.outlooks[0].scenario.seed)
    pieces = []
    for group_id in np.unique(batch.group_id):
        own, group = batch.group_id == group_id, groups[group_id]
        curves = batch.curves(own, len(group.mean_dp))
        pieces.append(
            decompose(
                curves,
                group.mean_dp,
                age_years[own],
                group.weibull,
                group.draws,
                perfect=NEW_DP,
                curve_ages=curve_ages,
                age_errors=np.exp(np.outer(age_log_sd[own], age_z)),
            )
        )
    back = np.argsort(np.argsort(batch.group_id, kind="stable"))
    rates = Decomposition(
        **{f.name: np.concatenate([getattr(p, f.name) for p in pieces])[back] for f in fields(Decomposition)}
    )
    return BatchRates(rates, kernel_density(rates.afr_samples), kernel_density(rates.relative_samples))

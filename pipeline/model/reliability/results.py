"""What fitting a fleet returns."""

from dataclasses import dataclass

from pipeline.arrays import Flags, Float64, Integers
from pipeline.model.reliability.weibull import WeibullFit
from pipeline.warnings.types import RunWarning


@dataclass(frozen=True)
class GroupFit:
    group_id: int
    unit_count: int  # training units
    in_service_count: int
    observed_share: float  # of its scrapped units; NaN when it has none
    weibull: WeibullFit | None = None
    ks_statistic: float | None = None
    ks_critical: float | None = None
    mostly_censored: bool = False  # there is no fit because lives outlast the futures

    @property
    def ks_passed(self) -> bool | None:
        if self.ks_statistic is None or self.ks_critical is None:
            return None
        return self.ks_statistic <= self.ks_critical


@dataclass(frozen=True)
class FleetFit:
    group_id: Integers  # from 1, by rising scale; groups without a fit come last
    groups: list[GroupFit]  # indexed by group_id; 0 is all units pooled
    is_training: Flags
    sample_weight: Float64  # of each of a unit's samples, but for those that end before its entry age
    sample_entry_years: Float64  # the age from which its samples count: 0 in the paper's fit
    survivor_weight: Float64  # of a unit as a survivor, from the start of the records to its age
    explained_variance: float | None
    warnings: list[RunWarning]

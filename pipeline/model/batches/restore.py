"""The futures of a batch of units, reduced to what the later steps need."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.arrays import Flags, Float64
from pipeline.model.batches.simulate import Unit
from pipeline.model.physics.ageing import dp_from_life_used
from pipeline.model.reliability.density import kernel_density
from pipeline.model.restoration.hypercube import sample_rows
from pipeline.model.restoration.lifetimes import YEARS_AHEAD, censored_quantiles, restore
from pipeline.model.restoration.outlook import Factor, Outlook, central_years


class UnitToRestore(NamedTuple):
    unit: Unit
    outlook: Outlook
    factor: Factor


@dataclass(frozen=True, kw_only=True)
class Lives:
    """A row per unit."""

    method: NDArray[np.str_]
    life_used: Float64  # at its end date, with its factor
    dp: Float64
    rows: NDArray[np.int32]  # the hypercube rows that are its samples
    sample_years: Float64
    sample_censored: Flags
    faster_years: Float64  # the samples again, with the fleet's factor one standard deviation higher
    faster_censored: Flags
    quantile_years: Float64
    censored_share: Float64
    features: Float64
    density_years: Float64
    density: Float64
    # Of units in service only; 0 for the others.
    life_used_ahead: Float64  # uncalibrated, in each year along the median of the futures
    central_ahead: Float64  # the same, see central_years

    def row(self, i: int) -> "Lives":
        return Lives(**{name: values[i : i + 1] for name, values in vars(self).items()})


def restore_batch(units: Sequence[UnitToRestore], samples: int) -> Lives:
    """Return the lives of units that have the same number of futures."""
    each = [
        restore(outlook, factor, in_service=unit.in_service, ageing_failure=unit.ageing_failure)
        for unit, outlook, factor in units
    ]
    rows = np.array(
        [sample_rows(unit.unit_id, unit.scenario.count, samples, unit.scenario.seed) for unit, *_ in units]
    )

    def sampled(values: Iterable[Any]) -> Any:
        return np.array([own[picks] for own, picks in zip(values, rows, strict=True)])

    years, censored = (
        np.array(each_unit) for each_unit in zip(*(life.uncertain for life in each), strict=True)
    )
    censored_share = censored.mean(axis=1)
    grid, density = kernel_density(np.where(censored, np.nan, years))
    median, central = np.zeros((len(each), YEARS_AHEAD + 1)), np.zeros((len(each), YEARS_AHEAD))
    for row, (life, (unit, outlook, _)) in enumerate(zip(each, units, strict=True)):
        if unit.in_service:
            median[row] = np.sort(life.ahead)[:, unit.scenario.count // 2]
            central[row] = central_years(outlook, YEARS_AHEAD)
    life_used = np.array([unit.outlook.history.life_used * unit.factor.value for unit in units])
    return Lives(
        method=np.array([life.method for life in each], "U14"),
        life_used=life_used,
        dp=dp_from_life_used(life_used),
        rows=rows.astype(np.int32),
        sample_years=sampled(life.central.years for life in each),
        sample_censored=sampled(life.central.censored for life in each),
        faster_years=sampled(life.faster.years for life in each),
        faster_censored=sampled(life.faster.censored for life in each),
        quantile_years=censored_quantiles(years, censored),
        censored_share=censored_share,
        features=np.array([life.features for life in each]),
        density_years=grid,
        density=density * (1 - censored_share[:, None]),
        life_used_ahead=np.diff(median),
        central_ahead=central,
    )

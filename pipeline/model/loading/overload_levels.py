"""Duration and probability, side by side for each overload level."""

from collections.abc import Iterable
from typing import NamedTuple

from pipeline.arrays import Float64
from pipeline.model.loading.overload_duration import BottomOilModel, allowed_duration
from pipeline.model.loading.overload_fit import LoadFit, observed_share


class Level(NamedTuple):
    load_pu: float
    steady_hot_spot_c: float
    duration_min: float | None
    outcome: str
    overload_probability: float | None
    observed_share: float | None


def assess_levels(
    model: BottomOilModel,
    pre_load_pu: float,
    levels_pu: Iterable[float],
    ambient_c: float,
    limit_c: float,
    load_pu: Float64 | None = None,
    fit: LoadFit | None = None,
) -> list[Level]:
    """The probability is None without a fit, and the observed share without a load."""
    return [
        Level(
            level_pu,
            float(model.hot_spot_c(pre_load_pu, level_pu, ambient_c)),
            *allowed_duration(model, pre_load_pu, level_pu, ambient_c, limit_c),
            None if fit is None else float(fit.probability_above(level_pu)),
            None if load_pu is None else float(observed_share(load_pu, level_pu)),
        )
        for level_pu in levels_pu
    ]

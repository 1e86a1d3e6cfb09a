"""The yearly hot spots that minimise the cost of ageing and failure less the benefit of loading.

Costs are in transformers: using the whole paper life costs 1. They depend on the years only through the
life used at the horizon, so at the optimum one more kelvin wears the same in every year that is not on a
bound. That leaves one number to find, and a convex problem has only one.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from pipeline.arrays import Float64
from pipeline.errors import InputError
from pipeline.model.loading.health import Wear
from pipeline.model.physics.ageing import END_OF_LIFE_DP, dp_from_life_used, life_used_from_dp

REFERENCE_C = 87.5  # the benefit is counted from here; it does not move the optimum
_ON_BOUND_K = 1e-7
_SPENT = 1 - 1e-12


@dataclass(frozen=True)
class PlanCosts:
    benefit_per_k_year: float
    failure_cost: float = 0.0
    failure_shape: float = 5.0  # of a Weibull distribution of the life used at failure
    failure_scale: float = 1.0

    def __post_init__(self) -> None:
        if self.failure_cost and not self.failure_shape >= 1:
            raise InputError(
                f"With a Weibull shape of {self.failure_shape:.3g}, failures do not grow likelier with wear."
                " Leave out the failure cost."
            )

    def hazard(self, life_used: float) -> float:
        """Return the failure rate summed over the life so far."""
        return float(np.power(max(life_used, 0.0) / self.failure_scale, self.failure_shape))

    def price(self, life_used: float) -> float:
        """Return the cost of a little more life used, per life."""
        if not self.failure_cost or life_used <= 0:
            return 1.0
        return 1 + self.failure_cost * self.failure_shape * self.hazard(life_used) / life_used


class PlanYear(NamedTuple):
    """`hot_spot_c` and what follows from it are None once the paper's life is over."""

    planned_in_year: int
    limited_by: str | None  # min_hot_spot, max_hot_spot, end_of_life or past_end_of_life
    dp_start: float | None
    hot_spot_c: float | None = None
    dp_end: float | None = None
    net_cost: float | None = None


def total_cost(
    hot_spot_c: Float64, wear: Wear, wetting: Float64, costs: PlanCosts, life_used: float
) -> float:
    """Return the net cost: Bajracharya et al.'s objective (10), plus the failure cost of their (4)."""
    added = float(wetting @ wear.life_per_year(hot_spot_c))
    failures = costs.hazard(life_used + added) - costs.hazard(life_used) if costs.failure_cost else 0.0
    benefit = costs.benefit_per_k_year * float((hot_spot_c - REFERENCE_C).sum())
    return added + costs.failure_cost * failures - benefit


def best_hot_spots(wear: Wear, wetting: Float64, costs: PlanCosts, life_used: float) -> tuple[Float64, bool]:
    """Return a hot spot for each year of `wetting`, and whether the end of life held them down.

    The paper must last the horizon. Where it cannot, every year is as cool as is allowed.
    """

    def hot_spots_c(slope: float) -> Float64:
        low, high = np.full(len(wetting), wear.coolest_c), np.full(len(wetting), wear.hottest_c)
        for _ in range(48):
            middle = (low + high) / 2
            is_cool = wetting * wear.slope_per_k(middle) < slope
            low, high = np.where(is_cool, middle, low), np.where(is_cool, high, middle)
        return low

    def life_at_end(slope: float) -> float:
        return life_used + float(wetting @ wear.life_per_year(hot_spots_c(slope)))

    def gradient(slope: float) -> float:
        # Beyond a whole life the constraint decides, and a steep Weibull would overflow.
        return slope * costs.price(min(life_at_end(slope), 1.0)) - costs.benefit_per_k_year

    slope = costs.benefit_per_k_year
    if gradient(slope) > 0:
        slope = brentq(gradient, 0.0, slope, xtol=1e-30, rtol=1e-12, maxiter=500)
    if life_at_end(slope) <= 1:
        return hot_spots_c(slope), False
    if life_at_end(0.0) >= 1:
        return hot_spots_c(0.0), True
    slope = brentq(lambda s: life_at_end(s) - 1, 0.0, slope, xtol=1e-30, rtol=1e-13, maxiter=500)
    return hot_spots_c(slope), True


def plan(
    wear: Wear, wetting: Float64, costs: PlanCosts, dp: float, measured: Mapping[int, float] | None = None
) -> list[PlanYear]:
    """Return each year to the horizon, planned again from each DP `measured` that many years from now.

    No year is planned with knowledge of a later measurement.
    """
    known = {0: dp, **(measured or {})}
    starts = sorted(known)
    if starts[0] < 0 or starts[-1] >= len(wetting):
        raise InputError(f"A measurement must be 0 to {len(wetting) - 1} years from now, within the horizon.")
    years = []
    for start, stop in zip(starts, [*starts[1:], len(wetting)], strict=True):
        years += _follow(wear, wetting[start:], costs, known[start], start)[: stop - start]
    return years


def _follow(wear: Wear, wetting: Float64, costs: PlanCosts, dp: float, start: int) -> list[PlanYear]:
    life_used = float(life_used_from_dp(dp))
    hot_spots_c, held = best_hot_spots(wear, wetting, costs, life_used)
    years: list[PlanYear] = []
    for year, hot_spot_c in enumerate(map(float, hot_spots_c)):
        if life_used >= _SPENT:
            over = PlanYear(start, "past_end_of_life", None)
            return [*years, over._replace(dp_start=dp), *[over] * (len(wetting) - year - 1)]
        limit = "end_of_life" if held else None
        if hot_spot_c > wear.hottest_c - _ON_BOUND_K:
            limit = "max_hot_spot"
        elif hot_spot_c < wear.coolest_c + _ON_BOUND_K and not held:
            limit = "min_hot_spot"
        this = slice(year, year + 1)
        cost = total_cost(hot_spots_c[this], wear, wetting[this], costs, life_used)
        life_used += float(wetting[year] * wear.life_per_year(hot_spot_c))
        dp_end = END_OF_LIFE_DP if math.isclose(life_used, 1) else float(dp_from_life_used(life_used))
        years.append(PlanYear(start, limit, dp, hot_spot_c, dp_end, cost))
        dp = dp_end
    return years

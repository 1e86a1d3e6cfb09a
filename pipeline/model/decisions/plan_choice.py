"""Gives each unit at most one year, for the greatest value within each year's budget."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp, minimize
from scipy.sparse import csr_array, vstack

from pipeline.arrays import Float64, Integers

NEVER = -1  # as an index, the last column: that of leaving the unit alone
GOOD_GAP = 1e-4
_RELAXED_ALTERNATIVES = 3000
_ROUNDING = 1 + 1e-12  # so that costs of 0.1 and 0.2 fit a budget of 0.3


@dataclass(frozen=True)
class Choice:
    year: Integers  # for each unit, from 0, or NEVER
    value: float
    bound: float  # no plan is worth more

    @property
    def gap(self) -> float:
        return max(0.0, 1 - self.value / self.bound) if self.bound > 0 else 0.0


def choose(
    value: Float64, cost: Float64, budget: float, seconds: float = 4.0, alternatives: int = 400
) -> Choice:
    """Choose among the positive values (unit by year). Each of the two solvers gets `seconds`.

    The linear relaxation prices each year's money. A plan is worth at most the bound at those prices less
    the regret of each option it takes, so only the `alternatives` of least regret go to the integer solver.
    """
    allowed = (value > 0) & (cost <= budget * _ROUNDING)[:, None]
    units = np.flatnonzero(allowed.any(axis=1))
    year = np.full(len(cost), NEVER)
    if not len(units):
        return Choice(year, 0.0, 0.0)
    # The solvers' tolerances are absolute, so they work in the same scale whatever the currency.
    scale, dearest = value[allowed].max() / 1e3, cost[units].max() or 1.0
    worth = np.column_stack([np.where(allowed, value / scale, -np.inf)[units], np.zeros(len(units))])
    room = _spendable(cost[units], budget) / dearest * _ROUNDING
    year[units], bound = _solve(worth, cost[units] / dearest, room, seconds, alternatives)
    return Choice(year, _total(worth, year[units]) * scale, bound * scale)


def oldest_first(age_years: Float64, cost: Float64, budgets: Float64) -> Integers:
    """Spend each year's money on the oldest units left, passing over those that no longer fit."""
    year = np.full(len(cost), NEVER)
    order = np.argsort(-age_years, kind="stable")
    funded = np.flatnonzero(budgets > 0)
    return _fill(year, np.tile(order, len(funded)), np.repeat(funded, len(order)), cost, budgets * _ROUNDING)


def _solve(worth: Float64, cost: Float64, room: float, seconds: float, most: int) -> tuple[Integers, float]:
    prices, start = _relax(worth, cost, room, seconds)
    bound, regret = _priced(prices, worth, cost, room)
    best = _greedy(start, worth, cost, room)
    if _total(worth, best) >= bound * (1 - 1e-9):
        return best, bound
    core = np.zeros(worth.shape, bool)
    core[np.arange(len(cost)), best] = True
    others = np.flatnonzero(~core & (regret <= bound - _total(worth, best)))
    core.flat[others[np.argsort(regret.flat[others], kind="stable")[:most]]] = True
    found, core_bound = _search(core, best, worth, cost, room, seconds)
    found = _greedy(found, worth, cost, room)
    best = max(best, found, key=lambda year: _total(worth, year))
    outside = bound - regret[~core].min(initial=np.inf)
    return best, max(min(bound, max(core_bound, outside)), _total(worth, best))


def _spendable(cost: Float64, budget: float) -> float:
    """Drop the part of a budget that no set of units can use, which would only loosen the bound."""
    budget = min(budget, float(cost.sum()))
    if budget > 0 and cost.max() < 2**53 and (cost == np.round(cost)).all():
        step = float(np.gcd.reduce(cost.astype(np.int64)))
        return budget * _ROUNDING // step * step
    return budget


def _priced(prices: Float64, worth: Float64, cost: Float64, room: float) -> tuple[float, Float64]:
    """Return the bound on all plans at any prices of each year's money, and each option's regret."""
    surplus = worth - np.append(prices, 0) * cost[:, None]
    best = surplus.max(axis=1)
    return float(best.sum() + room * prices.sum()), best[:, None] - surplus


def _near_prices(worth: Float64, cost: Float64, room: float) -> Float64:
    """Minimise the bound with its corners rounded off, ever less so: far quicker than the whole relaxation."""

    def smoothed(prices: Float64, softness: float) -> tuple[float, Float64]:
        bound, regret = _priced(prices, worth, cost, room)
        weight = np.exp(-np.minimum(regret / softness, 40))
        total = weight.sum(axis=1)
        return bound + softness * np.log(total).sum(), room - np.einsum("i,ij", cost / total, weight)[:-1]

    prices = np.zeros(worth.shape[1] - 1)
    for softness in np.median(worth.max(axis=1)) * np.array([1e-1, 1e-2, 1e-3]):
        bounds = [(0, None)] * len(prices)
        prices = minimize(smoothed, prices, (softness,), jac=True, bounds=bounds, options={"maxfun": 80}).x
    return prices


def _relax(worth: Float64, cost: Float64, room: float, seconds: float) -> tuple[Float64, Integers]:
    """Return each year's price of money, and the options that the relaxation takes whole."""
    count, years = len(cost), worth.shape[1] - 1
    near = _near_prices(worth, cost, room)
    bound, regret = _priced(near, worth, cost, room)
    unit, year = np.nonzero(worth[:, :-1] > 0)
    kept = np.argsort(regret[unit, year], kind="stable")[: (regret[:, -1] > 0).sum() + _RELAXED_ALTERNATIVES]
    unit, year = unit[kept], year[kept]
    result = linprog(
        -worth[unit, year],
        A_ub=vstack([_rows(year, cost[unit], years), _rows(unit, np.ones(len(unit)), count)]),
        b_ub=np.append(np.full(years, room), np.ones(count)),
        method="highs-ipm",
        options={"time_limit": seconds},
    )
    if not result.success:
        return near, np.where(regret[:, -1] > 0, regret.argmin(axis=1), NEVER)
    start, whole = np.full(count, NEVER), result.x > 1 - 1e-9
    start[unit[whole]] = year[whole]
    prices = np.maximum(-result.ineqlin.marginals[:years], 0)
    return prices if _priced(prices, worth, cost, room)[0] < bound else near, start


def _search(
    core: np.ndarray, start: Integers, worth: Float64, cost: Float64, room: float, seconds: float
) -> tuple[Integers, float]:
    """Return the best plan found among the core's options, and a bound on all such plans."""
    years = worth.shape[1] - 1
    free = core.sum(axis=1) > 1
    if not free.any():
        return start, _total(worth, start)
    fixed = np.where(free, NEVER, start)
    unit, year = np.nonzero(core & free[:, None])
    left = np.append(room - _spent(fixed, cost, years), np.inf)
    result = milp(
        -worth[unit, year],
        integrality=np.ones(len(unit)),
        bounds=Bounds(0, 1),
        constraints=[
            LinearConstraint(_rows(year, cost[unit], years + 1), ub=left),
            LinearConstraint(_rows(np.cumsum(free)[unit] - 1, np.ones(len(unit)), int(free.sum())), 1, 1),
        ],
        options={"time_limit": seconds, "mip_rel_gap": GOOD_GAP},
    )
    if result.x is None:
        return start, np.inf
    bound = _total(worth, fixed) - result.mip_dual_bound
    taken = (result.x > 0.5) & (year < years)
    fixed[unit[taken]] = year[taken]
    return fixed, bound


def _greedy(start: Integers, worth: Float64, cost: Float64, room: float) -> Integers:
    """Add to a plan what still fits, best yield first."""
    years, plan = worth.shape[1] - 1, start.copy()
    for each in range(years):
        while _spent(plan, cost, years)[each] > room:  # a solver may overspend by its tolerance
            held = np.flatnonzero((plan == each) & (cost > 0))
            plan[held[worth[held, each].argmin()]] = NEVER
    unit, year = np.nonzero(worth[:, :-1] > 0)
    order = np.lexsort((-worth[unit, year], -_yield(worth[unit, year], cost[unit])))
    return _fill(plan, unit[order], year[order], cost, room - _spent(plan, cost, years))


def _fill(plan: Integers, units: Integers, years: Integers, cost: Float64, room: Float64) -> Integers:
    chosen, costs, left = plan.tolist(), cost.tolist(), room.tolist()
    for unit, year in zip(units.tolist(), years.tolist(), strict=True):
        if chosen[unit] == NEVER and costs[unit] <= left[year]:
            chosen[unit] = year
            left[year] -= costs[unit]
    return np.array(chosen, dtype=np.int64)


def _yield(worth: Float64, cost: Float64) -> Float64:
    return worth / np.maximum(cost, 1e-12)


def _rows(row: Integers, entry: Float64, count: int) -> csr_array:
    return csr_array((entry, (row, np.arange(len(row)))), shape=(count, len(row)))


def _spent(plan: Integers, cost: Float64, years: int) -> Float64:
    return np.bincount(plan + 1, cost, years + 1)[1:].astype(float)


def _total(worth: Float64, plan: Integers) -> float:
    return float(worth[np.arange(len(plan)), plan].sum())

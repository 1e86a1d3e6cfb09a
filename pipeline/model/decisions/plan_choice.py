"""Gives each unit at most one year and size, for the greatest value within each year's budget."""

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
    size: Integers
    value: float
    bound: float  # no plan is worth more

    @property
    def gap(self) -> float:
        return max(0.0, 1 - self.value / self.bound) if self.bound > 0 else 0.0


@dataclass(frozen=True)
class _Options:
    """A column for each year and size, and a last one, worth nothing and free, for leaving the unit alone."""

    worth: Float64
    cost: Float64
    year: Integers  # of each column; the last has the year after the plan's
    room: float  # in each year

    @property
    def years(self) -> int:
        return int(self.year[-1])

    def total(self, plan: Integers) -> float:
        return float(self.worth[np.arange(len(plan)), plan].sum())

    def spent(self, plan: Integers) -> Float64:
        return np.bincount(self.year[plan], self.cost[np.arange(len(plan)), plan], self.years + 1)[
            :-1
        ].astype(float)

    def priced(self, prices: Float64) -> tuple[float, Float64]:
        """Return the bound on all plans at any prices of each year's money, and each option's regret."""
        surplus = self.worth - np.append(prices, 0)[self.year] * self.cost
        best = surplus.max(axis=1)
        return float(best.sum() + self.room * prices.sum()), best[:, None] - surplus


def choose(
    value: Float64, cost: Float64, budget: float, seconds: float = 4.0, alternatives: int = 400
) -> Choice:
    """Choose among the positive values (units, years, sizes), at costs (units, sizes). Each solver gets `seconds`.

    The linear relaxation prices each year's money. A plan is worth at most the bound at those prices less
    the regret of each option it takes, so only the `alternatives` of least regret go to the integer solver.
    """
    count, years, sizes = value.shape
    costs = np.tile(cost, years)
    allowed = (value.reshape(count, years * sizes) > 0) & (costs <= budget * _ROUNDING)
    units, plan = np.flatnonzero(allowed.any(axis=1)), np.full(count, NEVER)
    if not len(units):
        return Choice(plan, np.zeros(count, np.int64), 0.0, 0.0)
    allowed, value, costs = allowed[units], value[units].reshape(len(units), -1), costs[units]
    costs = np.where(allowed, costs, 0)
    # The solvers' tolerances are absolute, so they work in the same scale whatever the currency.
    scale, dearest, nothing = value[allowed].max() / 1e3, costs.max() or 1.0, np.zeros(len(units))
    options = _Options(
        np.column_stack([np.where(allowed, value / scale, -np.inf), nothing]),
        np.column_stack([costs / dearest, nothing]),
        np.arange(years * sizes + 1) // sizes,
        _spendable(costs, budget) / dearest * _ROUNDING,
    )
    plan[units], bound = _solve(options, seconds, alternatives)
    year, size = np.where(plan == NEVER, [[NEVER], [0]], np.divmod(plan, sizes))
    return Choice(year, size, options.total(plan[units]) * scale, bound * scale)


def oldest_first(age_years: Float64, cost: Float64, budgets: Float64) -> Integers:
    """Spend each year's money on the oldest units left, passing over those that no longer fit."""
    order, funded = np.argsort(-age_years, kind="stable"), np.flatnonzero(budgets > 0)
    units, years = np.tile(order, len(funded)), np.repeat(funded, len(order))
    return _fill(np.full(len(cost), NEVER), units, years, years, cost[units], budgets * _ROUNDING)


def _solve(options: _Options, seconds: float, most: int) -> tuple[Integers, float]:
    prices, start = _relax(options, seconds)
    bound, regret = options.priced(prices)
    best = _greedy(start, options)
    if options.total(best) >= bound * (1 - 1e-9):
        return best, bound
    core = np.zeros(regret.shape, bool)
    core[np.arange(len(best)), best] = True
    others = np.flatnonzero(~core & (regret <= bound - options.total(best)))
    core.flat[others[np.argsort(regret.flat[others], kind="stable")[:most]]] = True
    found, core_bound = _search(core, best, options, seconds)
    best = max(best, _greedy(found, options), key=options.total)
    outside = bound - regret[~core].min(initial=np.inf)
    return best, max(min(bound, max(core_bound, outside)), options.total(best))


def _spendable(cost: Float64, budget: float) -> float:
    """Drop the part of a budget that no set of units can use, which would only loosen the bound."""
    budget = min(budget, float(cost.max(axis=1).sum()))
    if budget > 0 and cost.max() < 2**53 and (cost == np.round(cost)).all():
        step = float(np.gcd.reduce(cost.astype(np.int64), axis=None))
        return budget * _ROUNDING // step * step
    return budget


def _near_prices(options: _Options) -> Float64:
    """Minimise the bound with its corners rounded off, ever less so: far quicker than the whole relaxation."""

    def smoothed(prices: Float64, softness: float) -> tuple[float, Float64]:
        bound, regret = options.priced(prices)
        weight = np.exp(-np.minimum(regret / softness, 40))
        total = weight.sum(axis=1)
        spent = np.bincount(options.year, np.einsum("i,ij,ij->j", 1 / total, options.cost, weight))
        return bound + softness * np.log(total).sum(), options.room - spent[:-1].astype(float)

    prices = np.zeros(options.years)
    for softness in np.median(options.worth.max(axis=1)) * np.array([1e-1, 1e-2, 1e-3]):
        bounds = [(0, None)] * len(prices)
        prices = minimize(smoothed, prices, (softness,), jac=True, bounds=bounds, options={"maxfun": 80}).x
    return prices


def _relax(options: _Options, seconds: float) -> tuple[Float64, Integers]:
    """Return each year's price of money, and the options that the relaxation takes whole."""
    count, years, near = len(options.worth), options.years, _near_prices(options)
    bound, regret = options.priced(near)
    unit, option = np.nonzero(options.worth > 0)
    kept = np.argsort(regret[unit, option], kind="stable")[
        : (regret[:, -1] > 0).sum() + _RELAXED_ALTERNATIVES
    ]
    unit, option = unit[kept], option[kept]
    spending = _rows(options.year[option], options.cost[unit, option], years)
    result = linprog(
        -options.worth[unit, option],
        A_ub=vstack([spending, _rows(unit, np.ones(len(unit)), count)]),
        b_ub=np.append(np.full(years, options.room), np.ones(count)),
        method="highs-ipm",
        options={"time_limit": seconds},
    )
    if not result.success:
        return near, np.where(regret[:, -1] > 0, regret.argmin(axis=1), NEVER)
    start, whole = np.full(count, NEVER), result.x > 1 - 1e-9
    start[unit[whole]] = option[whole]
    prices = np.maximum(-result.ineqlin.marginals[:years], 0)
    return prices if options.priced(prices)[0] < bound else near, start


def _search(core: np.ndarray, start: Integers, options: _Options, seconds: float) -> tuple[Integers, float]:
    """Return the best plan found among the core's options, and a bound on all such plans."""
    free = core.sum(axis=1) > 1
    if not free.any():
        return start, options.total(start)
    fixed = np.where(free, NEVER, start)
    unit, option = np.nonzero(core & free[:, None])
    left, year = np.append(options.room - options.spent(fixed), np.inf), options.year[option]
    result = milp(
        -options.worth[unit, option],
        integrality=np.ones(len(unit)),
        bounds=Bounds(0, 1),
        constraints=[
            LinearConstraint(_rows(year, options.cost[unit, option], options.years + 1), ub=left),
            LinearConstraint(_rows(np.cumsum(free)[unit] - 1, np.ones(len(unit)), int(free.sum())), 1, 1),
        ],
        options={"time_limit": seconds, "mip_rel_gap": GOOD_GAP},
    )
    if result.x is None:
        return start, np.inf
    bound = options.total(fixed) - result.mip_dual_bound
    taken = (result.x > 0.5) & (year < options.years)
    fixed[unit[taken]] = option[taken]
    return fixed, bound


def _greedy(start: Integers, options: _Options) -> Integers:
    """Add to a plan what still fits, best yield first."""
    plan, rows = start.copy(), np.arange(len(start))
    for year in range(options.years):
        while options.spent(plan)[year] > options.room:  # a solver may overspend by its tolerance
            held = np.flatnonzero((options.year[plan] == year) & (options.cost[rows, plan] > 0))
            plan[held[options.worth[held, plan[held]].argmin()]] = NEVER
    unit, option = np.nonzero(options.worth > 0)
    worth, cost = options.worth[unit, option], options.cost[unit, option]
    order = np.lexsort((-worth, -worth / np.maximum(cost, 1e-12)))
    unit, option = unit[order], option[order]
    return _fill(plan, unit, option, options.year[option], cost[order], options.room - options.spent(plan))


def _fill(
    plan: Integers, units: Integers, options: Integers, years: Integers, costs: Float64, room: Float64
) -> Integers:
    chosen, left = plan.tolist(), room.tolist()
    for unit, option, year, cost in zip(
        *(each.tolist() for each in (units, options, years, costs)), strict=True
    ):
        if chosen[unit] == NEVER and cost <= left[year]:
            chosen[unit] = option
            left[year] -= cost
    return np.array(chosen, dtype=np.int64)


def _rows(row: Integers, entry: Float64, count: int) -> csr_array:
    return csr_array((entry, (row, np.arange(len(row)))), shape=(count, len(row)))

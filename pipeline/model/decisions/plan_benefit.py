"""What replacing a unit at the start of each year is worth, against running it until it fails."""

from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Flags, Float64, Integers

LEAST_BENEFIT = 1e-3  # of the replacement's cost


@dataclass(frozen=True)
class Benefits:
    """Expected present values, as (units, years in which one might be replaced, sizes). NaN for no such size."""

    loss_avoided: Float64
    outlay: Float64  # the replacement is bought only if the unit lasts until then
    cost: Float64  # (units, sizes)
    best_size: Integers  # for a replacement today

    def of_unit(self, row: int) -> "Benefits":
        return Benefits(*(each[row : row + 1] for each in vars(self).values()))

    @property
    def net(self) -> Float64:
        return self.loss_avoided - self.outlay

    @property
    def pays(self) -> Flags:
        """Where replacing clearly beats never, and beats every later year."""
        net = np.nan_to_num(self.net)
        later = np.concatenate([net[:, 1:], np.zeros_like(net[:, :1])], axis=1)
        best_later = np.maximum.accumulate(later[:, ::-1], axis=1)[:, ::-1]
        return (net > LEAST_BENEFIT * self.cost[:, None]) & (net >= best_later)


def replacement_benefits(
    hazard: Float64, new_hazard: Float64, failure_cost: Float64, cost: Float64, discount_rate: float
) -> Benefits:
    """Value each year's replacement, from cumulative hazards to the end of years 1, 2, ... of the horizon.

    `cost` is (units, sizes), the unit's own size first, and `new_hazard` is (units, sizes, years).
    A failure is paid for at mid-year, its cost includes a new unit of the same size, and that unit ages from the
    year's end. Every successor is itself replaced at its cheapest age and size, or never. Were it left to fail,
    putting off its failure would look like a reason to keep a worn unit.
    """
    horizon, offered = hazard.shape[1], ~np.isnan(cost)
    alive, new_alive = (
        np.exp(-np.insert(np.nan_to_num(each), 0, 0, axis=-1)) for each in (hazard, new_hazard)
    )
    fails, new_fails = -np.diff(alive), -np.diff(new_alive)
    discount = (1 + discount_rate) ** -np.arange(horizon, dtype=float)
    # Of a failure in each year, with all that follow it; of a new unit put in at each year's start;
    # and of buying the best size then. Nothing is bought at the horizon's end.
    consequence = failure_cost[:, None] + np.nan_to_num(cost - cost[:, :1])
    failure_loss = consequence[..., None] * discount / np.sqrt(1 + discount_rate)
    new_loss, renewal = np.zeros((*cost.shape, horizon + 1)), np.zeros((len(cost), 1, horizon + 1))
    for year in reversed(range(horizon)):
        left = horizon - year
        failure_loss[..., year] += new_loss[..., year + 1]
        failing = np.cumsum(new_fails[..., :left] * failure_loss[..., year:], axis=-1)
        new_loss[..., year] = (failing + new_alive[..., 1 : left + 1] * renewal[..., year + 1 :]).min(axis=-1)
        bought = np.where(offered, cost * discount[year] + new_loss[..., year], np.inf)
        renewal[:, 0, year] = bought.min(axis=1)
    kept_loss = np.cumsum((fails * failure_loss[:, 0])[:, ::-1], axis=1)[:, ::-1]
    new_loss[~offered] = np.nan
    lasts = alive[:, :-1, None]
    return Benefits(
        kept_loss[..., None] - lasts * new_loss[..., :-1].transpose(0, 2, 1),
        lasts * discount[:, None] * cost[:, None],
        cost,
        bought.argmin(axis=1),
    )

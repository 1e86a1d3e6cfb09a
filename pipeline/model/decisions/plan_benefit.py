"""What replacing a unit at the start of each year is worth, against running it until it fails."""

from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Float64


@dataclass(frozen=True)
class Benefits:
    """Expected present values: a row for each unit, a column for each year in which it might be replaced."""

    loss_avoided: Float64
    outlay: Float64  # the replacement is bought only if the unit lasts until then

    @property
    def net(self) -> Float64:
        return self.loss_avoided - self.outlay

    @property
    def pays(self) -> np.ndarray:
        """Where replacing beats both never and every later year."""
        net = self.net
        later = np.column_stack([net[:, 1:], np.zeros(len(net))])
        best_later = np.maximum.accumulate(later[:, ::-1], axis=1)[:, ::-1]
        return (net > 0) & (net >= best_later)


def replacement_benefits(
    hazard: Float64,
    new_hazard: Float64,
    failure_cost: Float64,
    replacement_cost: Float64,
    discount_rate: float,
) -> Benefits:
    """Value each year's replacement, from cumulative hazards to the end of years 1, 2, ... of the horizon.

    A failure is paid for at mid-year, its cost includes a new unit, and that unit ages from the year's end.
    Every successor is itself replaced at its cheapest age, or never. Were it left to fail, putting off
    its failure would look like a reason to keep a worn unit.
    """
    count, horizon = hazard.shape
    alive, new_alive = (np.exp(-np.column_stack([np.zeros(count), each])) for each in (hazard, new_hazard))
    fails, new_fails = -np.diff(alive), -np.diff(new_alive)
    discount = (1 + discount_rate) ** -np.arange(horizon, dtype=float)
    # Of a failure in each year, with all that follow it; and of a new unit put in at each year's start.
    failure_loss = failure_cost[:, None] * discount / np.sqrt(1 + discount_rate)
    price = replacement_cost[:, None] * np.append(discount, 0)  # nothing is bought at the horizon's end
    new_loss = np.zeros((count, horizon + 1))
    for year in reversed(range(horizon)):
        left = horizon - year
        failure_loss[:, year] += new_loss[:, year + 1]
        failing = np.cumsum(new_fails[:, :left] * failure_loss[:, year:], axis=1)
        lasting = new_alive[:, 1 : left + 1] * (price[:, year + 1 :] + new_loss[:, year + 1 :])
        new_loss[:, year] = (failing + lasting).min(axis=1)
    kept_loss = np.cumsum((fails * failure_loss)[:, ::-1], axis=1)[:, ::-1]
    return Benefits(kept_loss - (alive * new_loss)[:, :-1], (alive * price)[:, :-1])

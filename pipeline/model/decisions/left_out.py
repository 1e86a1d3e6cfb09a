"""Why a plan leaves out a unit that ranks high."""

import numpy as np

from pipeline.arrays import Float64
from pipeline.model.decisions.costs import money
from pipeline.model.decisions.plan_benefit import LEAST_BENEFIT, Benefits

_SOON_YEARS = 5


def why_left_out(
    benefits: Benefits,
    *,
    years: int,
    budget: float,
    kva: Float64,
    failure_cost: float,
    hazards: Float64,
    remedy: str,
) -> str:
    """Return the reason for the only unit of `benefits`.

    `hazards` are its own and its largest replacement's, and `remedy` says how to get a larger one.
    """
    pays, cost = benefits.pays[0], benefits.cost[0]
    if (sizes := pays[:years].any(axis=0)).any():
        size = int(np.where(sizes, cost, np.inf).argmin())
        what = f"replacing it pays ({kva[size]:,g} kVA for {money(cost[size]):,.12g})"
        if cost[size] > budget:
            return f"{what}, but costs more than a year's budget"
        return f"{what}, but the budget does more good elsewhere"
    own, new = -np.expm1(-hazards[:, _SOON_YEARS - 1])
    if failure_cost <= cost[0] * (1 + LEAST_BENEFIT):
        return "its failure is given no more cost than a planned replacement, so it is left to fail"
    if new > max(own / 2, 0.05):
        return (
            f"a new unit of {np.nanmax(kva):,g} kVA would wear out too ({100 * new:.0f} % within {_SOON_YEARS} years):"
            f" move load off it, or {remedy}"
        )
    larger = f"; when it goes, put in {kva[best]:,g} kVA" if (best := benefits.best_size[0]) else ""
    if pays.any():
        return f"waiting costs less: its replacement pays from year {pays.any(axis=1).argmax() + 1}{larger}"
    return (
        f"running it until it fails costs less ({100 * own:.2g} % within {_SOON_YEARS} years, at"
        f" {money(failure_cost):,.12g} against {money(cost[0]):,.12g} for a replacement){larger}"
    )

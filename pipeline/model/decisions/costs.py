"""What a failure and a replacement cost: the ledger's figures, else those from the settings."""

from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Float64
from pipeline.wording import counted


@dataclass(frozen=True, kw_only=True)
class Prices:
    replacement_cost_fixed: float
    replacement_cost_per_kva: float
    outage_hours: float
    lost_load_cost_per_kwh: float
    outage_cost_per_customer: float


@dataclass(frozen=True)
class UnitCosts:
    failure: Float64
    replacement: Float64
    driver: list[str]  # the largest part of each failure's cost, in words


def unit_costs(
    prices: Prices,
    *,
    kva: Float64,
    mean_load_kw: Float64,
    customers: Float64,
    failure: Float64,
    replacement: Float64,
) -> UnitCosts:
    """Return each unit's costs. The last three are the ledger's own figures, NaN where it has none."""
    customers, stated = np.nan_to_num(customers), ~np.isnan(failure)
    by_rating = prices.replacement_cost_fixed + prices.replacement_cost_per_kva * kva
    replacement = np.where(np.isnan(replacement), by_rating, replacement)
    lost_kwh = mean_load_kw * prices.outage_hours
    parts = np.array(
        [replacement, lost_kwh * prices.lost_load_cost_per_kwh, customers * prices.outage_cost_per_customer]
    )
    largest = np.where(stated, -1, parts.argmax(axis=0))
    driver = list(map(_driver, largest.tolist(), kva.tolist(), lost_kwh.tolist(), customers.tolist()))
    return UnitCosts(np.where(stated, failure, parts.sum(axis=0)), replacement, driver)


def _driver(part: int, kva: float, lost_kwh: float, customers: float) -> str:
    if part == 0:
        return f"replacing {kva:,g} kVA"
    if part == 1:
        return f"{lost_kwh:,.0f} kWh unserved"
    served = counted(round(customers), "customer")
    if part == 2:
        return served
    return f"by the ledger, with {served}" if customers else "by the ledger"


def money(amount: float) -> float:
    """Return an estimate in whole units of currency, or to three digits if it is under 100."""
    return float(round(amount)) if abs(amount) >= 100 else float(f"{amount:.3g}")

"""What a failure and a replacement cost: the ledger's figures, else those from the settings."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.arrays import Float64
from pipeline.settings import Settings
from pipeline.wording import counted


@dataclass(frozen=True)
class UnitCosts:
    failure: Float64
    replacement: Float64
    driver: list[str]  # the largest part of each failure's cost, in words


def unit_costs(settings: Settings, ledger: pd.DataFrame, mean_load_pu: Float64) -> UnitCosts:
    prices = settings.decisions
    kva, customers, failure, replacement = (
        ledger[name].to_numpy(np.float64, na_value=np.nan)
        for name in ("rated_kva", "customers", "failure_cost", "replacement_cost")
    )
    customers, stated = np.nan_to_num(customers), ~np.isnan(failure)
    by_rating = prices.replacement_cost_fixed + prices.replacement_cost_per_kva * kva
    replacement = np.where(np.isnan(replacement), by_rating, replacement)
    lost_kwh = mean_load_pu * kva * settings.inputs.power_factor * prices.outage_hours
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


def placeholder_cautions(settings: Settings, ledger: pd.DataFrame) -> Iterator[str]:
    """Defaults beside the ledger's own costs may be in another currency altogether."""
    no_failure, no_replacement = ledger["failure_cost"].isna(), ledger["replacement_cost"].isna()
    if no_failure.all() and no_replacement.all():
        return
    in_use = {
        "replacement_cost_fixed": no_replacement.any(),
        "replacement_cost_per_kva": no_replacement.any(),
        "lost_load_cost_per_kwh": no_failure.any(),
        "outage_cost_per_customer": (no_failure & (ledger["customers"] > 0)).any(),
        "inspection_cost": True,
    }
    given = settings.decisions.model_fields_set
    if keys := [key for key, used in in_use.items() if used and key not in given]:
        yield (
            "The ledger's costs are used beside placeholder defaults, which may be in another currency."
            f" Under [decisions] in afr.toml, set {', '.join(keys)}."
        )

"""The level of load for units that have nothing of their own, which is known once the others are done."""

from collections.abc import Sequence

import numpy as np

from pipeline.errors import InputError
from pipeline.model.batches.simulate import Fallback, Simulated, Unit, customers_load_pu
from pipeline.stages.context import Run
from pipeline.wording import counted, first_few


def fleet_fallback(run: Run, done: Sequence[tuple[Unit, Simulated]], bare: Sequence[Unit]) -> Fallback | None:
    """Return the load of a customer, and the level for units without a count of customers."""
    inputs = run.settings.inputs
    each_kw = [
        result.mean_load_pu * unit.rated_kva * inputs.power_factor / unit.customers
        for unit, result in done
        if unit.customers and result.mean_load_pu
    ]
    kw = float(np.median(each_kw)) if each_kw else inputs.kw_per_customer
    if done:
        return Fallback(kw, "fleet", float(np.median([result.mean_load_pu for _, result in done])))
    if inputs.default_mean_load_pu is not None:
        return Fallback(kw, "default", inputs.default_mean_load_pu)
    counted_units = [unit for unit in bare if unit.customers]
    if kw and counted_units:
        levels = [customers_load_pu(unit, kw, inputs.power_factor) for unit in counted_units]
        return Fallback(kw, "fleet", float(np.median(levels)))
    if not bare:
        return None
    by_customers = (
        "The ledger counts their customers, so say what one draws on average (1 kW is 8,766 kWh a year)."
        " In afr.toml, add:\n    [inputs]\n    kw_per_customer = 1.0\nOr add"
    )
    raise InputError(
        f"{run.workspace.inbox / 'load'}: nothing says how heavily the {counted(len(bare), 'unit')}"
        f" ({first_few(unit.unit_id for unit in bare)}) were loaded. {by_customers if counted_units else 'Add'} load"
        " files with these ids, or a mean_load_pu, peak_load_kva or annual_energy_kwh column to the ledger, or set"
        " inputs.default_mean_load_pu in afr.toml."
    )

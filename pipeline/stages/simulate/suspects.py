"""Judges each unit's recorded load against its own past and against the rest of the fleet."""

from collections.abc import Sequence

import numpy as np

from pipeline.model.batches.packed import unpack
from pipeline.model.batches.simulate import Simulated, Unit
from pipeline.model.history.calendar import first_incomplete_month
from pipeline.model.history.suspect import Expected, Suspicion, customer_tolerance, suspicion, typical_level
from pipeline.settings import Settings
from pipeline.stages.spool import Spool


def find_suspects(
    done: Sequence[tuple[Unit, Simulated]], spool: Spool, settings: Settings
) -> dict[str, Suspicion]:
    """Return the units whose load, as it was read, is not believed."""
    recorded = [(unit, each.timeline_at, each.mean_load_pu) for unit, each in done if each.has_months]
    fleet_pu = typical_level([mean_pu for *_, mean_pu in recorded])
    power_factor = settings.inputs.power_factor
    each_kw = np.array(
        [pu * u.rated_kva * power_factor / u.customers for u, _, pu in recorded if u.customers and pu]
    )
    kw, tolerance = customer_tolerance(each_kw, settings.inputs.kw_per_customer)
    found = {}
    for unit, timeline_at, _ in recorded:
        months = unpack(spool.read(timeline_at)).months
        by_customers_pu = (
            unit.customers * kw / (unit.rated_kva * power_factor) if unit.customers and kw else None
        )
        last = first_incomplete_month(unit.end_hour, settings.timezone) - (0 if unit.in_service else 3)
        if doubt := suspicion(
            months, Expected(fleet_pu, unit.customers, by_customers_pu, tolerance), last_survived_month=last
        ):
            found[unit.unit_id] = doubt
    return found

"""The hourly work on one batch of units. It is pure, and never touches the warehouse."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipeline.history.reference import has_load
from pipeline.history.screening import Screening, screen_load
from pipeline.history.shape import LoadShape
from pipeline.history.unit import unit_history
from pipeline.history.weather import Climate
from pipeline.hourly import Hourly
from pipeline.restoration.outlook import Outlook, outlook_of
from pipeline.stages.fleet import Unit

Fallback = tuple[str, float]  # source and mean load, for units that have nothing of their own


@dataclass(frozen=True, slots=True)
class Simulated:
    outlook: Outlook
    screening: Screening
    load_source: str
    reference_hour: int  # the first of the reference year, whose mean and peak follow
    mean_load_pu: float
    peak_load_pu: float
    key: bytes = b""  # a digest of its inputs


@dataclass(frozen=True)
class Batch:
    units: Sequence[Unit]
    load: dict[str, Hourly]
    climates: dict[str, Climate]
    shape: LoadShape
    max_peak_pu: float
    fallback: Fallback | None
    earlier: dict[str, Outlook]  # from other inputs, but parts may still hold


def simulate_batch(batch: Batch) -> dict[str, Simulated | Screening]:
    """Simulate each unit. Of one with neither load nor a level, there is only the screening."""
    return {unit.unit_id: _simulate(unit, batch) for unit in batch.units}


def _simulate(unit: Unit, batch: Batch) -> Simulated | Screening:
    load, screening = screen_load(batch.load.get(unit.unit_id), unit.commissioned_hour, unit.end_hour)
    mean_pu = peak_pu = None
    if has_load(load, unit.commissioned_hour, unit.end_hour):
        source = "measured"
    elif unit.mean_load_pu is not None or unit.peak_load_pu is not None:
        source, mean_pu, peak_pu = "ledger", unit.mean_load_pu, unit.peak_load_pu
    elif batch.fallback:
        source, mean_pu = batch.fallback
    else:
        return screening
    history, year = unit_history(
        unit.model,
        batch.climates[unit.station_id],
        batch.shape,
        load=load,
        mean_load_pu=mean_pu,
        peak_load_pu=peak_pu,
        commissioned_hour=unit.commissioned_hour,
        end_hour=unit.end_hour,
        growth_per_year=unit.scenario.growth_per_year[0],
        max_peak_pu=batch.max_peak_pu,
    )
    outlook = outlook_of(
        unit.model, unit.scenario, history, year, unit.end_hour, batch.earlier.get(unit.unit_id)
    )
    levels_pu = float(year.load_pu.mean(dtype=np.float64)), float(year.load_pu.max())
    return Simulated(outlook, screening, source, year.first_hour, *levels_pu)

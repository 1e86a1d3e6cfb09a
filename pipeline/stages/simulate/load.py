"""Reads from the warehouse the load that units are simulated with."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import islice

from pipeline.hourly import Hourly, hour_of
from pipeline.model.batches.simulate import Unit
from pipeline.model.history.recent import settled_hour
from pipeline.model.history.reference import has_load
from pipeline.model.history.screening import screen_load
from pipeline.model.history.shape import LoadShape, built_in_shape, fleet_shape
from pipeline.settings import Settings
from pipeline.warehouse import load as stored
from pipeline.warehouse.database import Connection

SHAPE_CANDIDATES = 25
_NEW_HOURS = 32 * 24  # a unit or meter younger than this has no settled reference year


@dataclass(frozen=True)
class LoadReader:
    con: Connection
    settings: Settings
    as_of: date

    def load_pu(self, units: Sequence[Unit], **span: int) -> dict[str, Hourly]:
        """Return the load of the units that have any, by id."""
        ratings = {unit.unit_id: unit.rated_kva for unit in units}
        return stored.load_pu(self.con, ratings, self.settings.inputs.power_factor, **span)

    def settled_hours(self, units: Sequence[Unit]) -> dict[str, int]:
        """Return the hour up to which each unit's history is saved: the start of this month, or its end date."""
        month_hour = settled_hour(hour_of(self.as_of), self.settings.timezone)
        spans = stored.load_spans(self.con)
        began_lately = spans["first_hour"].between(month_hour - _NEW_HOURS, hour_of(self.as_of) - 1)
        new_meters = set(spans["unit_id"][began_lately])

        def is_settled(unit: Unit) -> bool:
            is_new = unit.commissioned_hour >= month_hour - _NEW_HOURS or unit.unit_id in new_meters
            return unit.in_service and not is_new

        return {unit.unit_id: month_hour if is_settled(unit) else unit.end_hour for unit in units}

    def fleet_shape(self, metered: Sequence[Unit], settled_hours: dict[str, int]) -> LoadShape:
        """Return the shape of a sample of these units that does not change from night to night."""

        def candidates() -> Iterator[tuple[Hourly, int]]:
            for unit in sorted(metered, key=lambda unit: shape_order(unit.unit_id)):
                life = unit.commissioned_hour, settled_hours[unit.unit_id]
                load, _ = screen_load(self.load_pu([unit]).get(unit.unit_id), *life)
                if load is not None and has_load(load, *life):
                    yield load, life[1]

        return fleet_shape(islice(candidates(), SHAPE_CANDIDATES), self.settings.timezone) or built_in_shape()


def shape_order(unit_id: str) -> bytes:
    """Return a unit's place among the candidates for the fleet's shape."""
    return hashlib.blake2b(unit_id.encode()).digest()

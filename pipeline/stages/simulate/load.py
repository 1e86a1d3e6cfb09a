"""Reads from the warehouse the load that units are simulated with."""

import hashlib
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import islice

import numpy as np
import pandas as pd

from pipeline.hourly import HOURS_PER_YEAR, Hourly, hour_of
from pipeline.model.batches.simulate import Task, Unit
from pipeline.model.history import calendar
from pipeline.model.history.coarse import Periods
from pipeline.model.history.measured import FEWEST_READINGS, hours_known
from pipeline.model.history.recent import settled_hour
from pipeline.model.history.screening import IMPOSSIBLE_MEAN_PU, IMPOSSIBLE_PU, screen_load
from pipeline.model.history.shape import LoadShape, built_in_shape, fleet_shape
from pipeline.model.history.site import EARLIEST_HOUR, as_own, overlaid
from pipeline.settings import Settings
from pipeline.warehouse import load as stored
from pipeline.warehouse.database import Connection

SHAPE_CANDIDATES = 25
_NEW_HOURS = 32 * 24  # a unit or meter younger than this has no settled reference year
_MONTHS_WANTED = 12  # of the site's records, by a unit that left before it had so many


class LoadReader:
    """`periods` is the coarse load of every site."""

    def __init__(self, con: Connection, settings: Settings, as_of: date, periods: pd.DataFrame) -> None:
        self._con, self._as_of_hour = con, hour_of(as_of)
        self._timezone, self._power_factor = settings.timezone, settings.inputs.power_factor
        self.present_hour = settled_hour(self._as_of_hour, self._timezone)
        spans = stored.load_spans(con)
        self._first_hours = dict(zip(spans["unit_id"], spans["first_hour"].tolist(), strict=True))
        self.read_ids, self._metered = (
            set(spans["unit_id"][spans[kind]]) for kind in ("has_own", "has_meters")
        )
        self._periods = periods[["first_month", "end_month", "mean_kw", "peak_kva"]].to_numpy(float)
        self._periods_of = periods.groupby("site_id").indices

    def settled_hour(self, unit: Unit) -> int:
        """Return the hour up to which a unit's history is saved: the start of this month, or its end date."""
        lately = range(self.present_hour - _NEW_HOURS, self._as_of_hour)
        is_new = unit.commissioned_hour >= lately.start or self._first_reading(unit) in lately
        return self.present_hour if unit.in_service and not is_new else unit.end_hour

    def records_end_hour(self, unit: Unit) -> int:
        """Return the hour up to which the site's records count for the settled part of a unit's history."""
        if unit.in_service:
            return self.settled_hour(unit)
        first = self._first_reading(unit)
        months = [calendar.first_incomplete_month(first, self._timezone)] if first < self._as_of_hour else []
        if (rows := self._periods_of.get(unit.load_ids[0].name)) is not None:
            months.append(int(self._periods[rows, 0].min()))
        if not months:
            return unit.end_hour
        enough = calendar.month_start_hour(min(months) + _MONTHS_WANTED, self._timezone)
        return max(unit.end_hour, min(enough, self.present_hour))

    def sort_key(self, unit: Unit) -> str:
        """Return the id that most of a unit's load is stored under: batches in that order are quick to read."""
        names = [each.name for each in unit.load_ids]
        return names[0] if names[0] in self.read_ids or names[0] in self._metered else names[-1]

    def digests(self, units: Sequence[Unit]) -> dict[str, tuple[int | None, ...]]:
        """Return hashes of the hourly load behind each unit's settled history, for the units that have any."""
        ends = {
            unit.unit_id: [(each.name, self.records_end_hour(unit)) for each in unit.load_ids]
            for unit in units
            if self._first_reading(unit) < self._as_of_hour
        }
        found = stored.load_digests(self._con, (end for own in ends.values() for end in own))
        digests = {unit_id: tuple(map(found.get, own)) for unit_id, own in ends.items()}
        return {unit_id: own for unit_id, own in digests.items() if any(own)}

    def periods(self, unit: Unit) -> tuple[Periods | None, bool]:
        """Return the site's coarse load over the unit's rating, and whether some of it was impossible."""
        site = unit.load_ids[0]
        if (rows := self._periods_of.get(site.name)) is None:
            return None, False
        first, end, mean_kw, peak_kva = self._periods[rows].T
        hours = [calendar.month_start_hour(int(month), self._timezone) for month in first]
        mean_kva, stood_kva = mean_kw / self._power_factor, site.ratings.at(np.array(hours))
        impossible = (mean_kva > IMPOSSIBLE_MEAN_PU * stood_kva) | (peak_kva > IMPOSSIBLE_PU * stood_kva)
        in_time = np.less(hours, self.records_end_hour(unit))
        if not (kept := in_time & ~impossible).any():
            return None, bool((in_time & impossible).any())
        months = (each[kept].astype(np.int64) for each in (first, end))
        # An older and smaller unit never carried more than a fuse allows.
        mean_pu = np.minimum(mean_kva[kept] / site.own_kva, IMPOSSIBLE_MEAN_PU)
        peak_pu = np.minimum(peak_kva[kept] / site.own_kva, IMPOSSIBLE_PU)
        return Periods(*months, mean_pu, peak_pu), bool((in_time & impossible).any())

    def tasks(self, units: Sequence[Unit], since_hour: int = EARLIEST_HOUR) -> list[Task]:
        """Return each unit with its load, which may lack the hours before `since_hour`."""
        ids = [each for unit in units for each in unit.load_ids]
        main = set(map(self.sort_key, units))
        own: dict[str, Hourly] = {}
        for scattered in (False, True):
            ratings = {
                each.name: each.ratings
                for each in ids
                if each.name in self.read_ids and (each.name not in main) == scattered
            }
            own |= stored.load_pu(
                self._con, ratings, self._power_factor, since_hour=since_hour, scattered=scattered
            )
        ratings = {each.name: each.ratings for each in ids if each.name in self._metered}
        sums = stored.meter_sums_pu(self._con, ratings, self._power_factor, since_hour=since_hour)
        return [self._task(unit, own, sums) for unit in units]

    def fleet_shape(self, metered: Sequence[Unit]) -> LoadShape:
        """Return the shape of a sample of these units that does not change from night to night."""

        def candidates() -> Iterator[tuple[Hourly, float]]:
            for unit in sorted(metered, key=lambda unit: shape_order(unit.unit_id)):
                [task] = self.tasks([unit])
                load, _ = screen_load(task.load, task.records_end_hour)
                if load and hours_known(load, load.first_hour, load.end_hour) >= FEWEST_READINGS:
                    yield load, unit.rated_kva * self._power_factor

        return fleet_shape(islice(candidates(), SHAPE_CANDIDATES), self._timezone) or built_in_shape()

    def _first_reading(self, unit: Unit) -> int:
        return min(self._first_hours.get(each.name, self._as_of_hour) for each in unit.load_ids)

    def _task(self, unit: Unit, own: dict[str, Hourly], sums: dict[str, Hourly]) -> Task:
        life, end_hour = (unit.commissioned_hour, unit.end_hour), self.records_end_hour(unit)
        site = unit.load_ids[0]
        summed = [as_own(sums[site.name], site, *life)] if site.name in sums else []
        read = [as_own(own[each.name], each, *life) for each in unit.load_ids if each.name in own]
        load, from_meters = overlaid(summed + read), bool(summed)
        if load and summed and read:
            last = min(load.end_hour, end_hour)
            year = last - HOURS_PER_YEAR, last
            from_meters = 2 * hours_known(overlaid(read), *year) < hours_known(load, *year)
        return Task(
            unit=unit,
            settled_hour=self.settled_hour(unit),
            records_end_hour=end_hour,
            load=load,
            from_meters=from_meters and unit.has_meters,
            periods=self.periods(unit)[0],
        )


def shape_order(unit_id: str) -> bytes:
    """Return a unit's place among the candidates for the fleet's shape."""
    return hashlib.blake2b(unit_id.encode()).digest()

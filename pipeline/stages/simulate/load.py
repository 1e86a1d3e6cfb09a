"""Reads from the warehouse the load that units are simulated with."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from itertools import islice

import numpy as np
import pandas as pd

from pipeline.hourly import HOURS_PER_YEAR, Hourly, hour_of
from pipeline.model.batches.simulate import Batch, Fallback, Task, Unit
from pipeline.model.history import calendar
from pipeline.model.history.coarse import Periods
from pipeline.model.history.measured import FEWEST_READINGS, hours_known, without
from pipeline.model.history.recent import settled_hour
from pipeline.model.history.screening import IMPOSSIBLE_MEAN_PU, IMPOSSIBLE_PU, Screening, screen_load
from pipeline.model.history.shape import LoadShape, built_in_shape, fleet_shape
from pipeline.model.history.site import EARLIEST_HOUR, as_own, overlaid
from pipeline.model.history.typical import YEARS_COMPARED
from pipeline.model.history.weather import Climate
from pipeline.settings import Settings
from pipeline.warehouse import load as stored
from pipeline.warehouse.database import Connection

SHAPE_CANDIDATES = 25
_NEW_HOURS = 32 * 24  # a unit or meter younger than this has no settled reference year
_MONTHS_WANTED = 12 * YEARS_COMPARED  # of the site's records, by a unit that left before it had so many

Doubted = Mapping[str, Sequence[int]]  # months, by unit


class LoadReader:
    """`periods` is the coarse load of every site. Only a backtest sets `records_until` later than the as-of date."""

    def __init__(
        self, con: Connection, settings: Settings, as_of: date, periods: pd.DataFrame, records_until: date
    ) -> None:
        self._con, self._as_of_hour = con, hour_of(as_of)
        self._timezone, self._power_factor = settings.timezone, settings.inputs.power_factor
        self._max_peak_pu = settings.futures.max_peak_pu
        self.zeros_are_idle = settings.inputs.zeros == "idle"
        self.present_hour = settled_hour(self._as_of_hour, self._timezone)
        self._until_hour = hour_of(records_until)
        self._last_month_hour = settled_hour(self._until_hour, self._timezone)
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
        own_hour = self.settled_hour(unit)
        if own_hour >= self._last_month_hour:
            return own_hour
        first = self._first_reading(unit)
        months = [calendar.first_incomplete_month(first, self._timezone)] if first < self._until_hour else []
        if (rows := self._periods_of.get(unit.load_ids[0].name)) is not None:
            months.append(int(self._periods[rows, 0].min()))
        if not months:
            return own_hour
        enough = calendar.month_start_hour(min(months) + _MONTHS_WANTED, self._timezone)
        return max(own_hour, min(enough, self._last_month_hour))

    def sort_key(self, unit: Unit) -> str:
        """Return the id that most of a unit's load is stored under: batches in that order are quick to read."""
        names = [each.name for each in unit.load_ids]
        return names[0] if names[0] in self.read_ids or names[0] in self._metered else names[-1]

    def digests(self, units: Sequence[Unit]) -> dict[str, tuple[int | None, ...]]:
        """Return hashes of the hourly load behind each unit's settled history, for the units that have any."""
        ends = {
            unit.unit_id: [(each.name, self.records_end_hour(unit)) for each in unit.load_ids]
            for unit in units
            if self._first_reading(unit) < self._until_hour
        }
        found = stored.load_digests(self._con, (end for own in ends.values() for end in own))
        digests = {unit_id: tuple(map(found.get, own)) for unit_id, own in ends.items()}
        return {unit_id: own for unit_id, own in digests.items() if any(own)}

    def periods(self, unit: Unit) -> tuple[Periods | None, float]:
        """Return the site's coarse load over the unit's rating, held to what is possible, and the share that is not."""
        site = unit.load_ids[0]
        if (rows := self._periods_of.get(site.name)) is None:
            return None, 0.0
        hours = np.array(
            [calendar.month_start_hour(int(month), self._timezone) for month in self._periods[rows, 0]]
        )
        if not (in_time := hours < self.records_end_hour(unit)).any():
            return None, 0.0
        first, end, mean_kw, peak_kva = self._periods[rows[in_time]].T
        mean_kva, stood_kva = mean_kw / self._power_factor, site.ratings.at(hours[in_time])
        impossible = (mean_kva > IMPOSSIBLE_MEAN_PU * stood_kva) | (peak_kva > IMPOSSIBLE_PU * stood_kva)
        mean_pu = np.minimum(mean_kva / site.own_kva, IMPOSSIBLE_MEAN_PU)
        peak_pu = np.minimum(peak_kva / site.own_kva, IMPOSSIBLE_PU)
        return Periods(first.astype(np.int64), end.astype(np.int64), mean_pu, peak_pu), float(
            impossible.mean()
        )

    def tasks(self, units: Sequence[Unit], doubted: Doubted, since_hour: int = EARLIEST_HOUR) -> list[Task]:
        """Return each unit with its load, which may lack the hours before `since_hour`.

        In its `doubted` months the best evidence is left out, which uncovers the next best.
        """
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
        return [self._task(unit, own, sums, doubted.get(unit.unit_id, ())) for unit in units]

    def batch(
        self,
        tasks: Sequence[Task],
        climate_of: Callable[[str], Climate],
        shape: LoadShape,
        fallback: Fallback | None,
    ) -> Batch:
        """Return these tasks with all else that simulating them needs."""
        return Batch(
            tasks=tasks,
            climates={task.unit.station_id: climate_of(task.unit.station_id) for task in tasks},
            shape=shape,
            max_peak_pu=self._max_peak_pu,
            power_factor=self._power_factor,
            zeros_are_idle=self.zeros_are_idle,
            present_hour=self.present_hour,
            fallback=fallback,
        )

    def fleet_shape(self, metered: Sequence[Unit]) -> LoadShape:
        """Return the shape of a sample of these units that does not change from night to night."""

        def candidates() -> Iterator[tuple[Hourly, float]]:
            for unit in sorted(metered, key=lambda unit: shape_order(unit.unit_id)):
                [task] = self.tasks([unit], {})
                load, found = screen_load(
                    task.load, task.records_end_hour, zeros_are_idle=self.zeros_are_idle
                )
                if load and _is_sound(found):
                    yield load, unit.rated_kva * self._power_factor

        return fleet_shape(islice(candidates(), SHAPE_CANDIDATES), self._timezone) or built_in_shape()

    def _first_reading(self, unit: Unit) -> int:
        return min(self._first_hours.get(each.name, self._until_hour) for each in unit.load_ids)

    def _task(
        self, unit: Unit, own: dict[str, Hourly], sums: dict[str, Hourly], doubted: Sequence[int]
    ) -> Task:
        life, end_hour = (unit.commissioned_hour, unit.end_hour), self.records_end_hour(unit)
        site = unit.load_ids[0]
        summed = [as_own(sums[site.name], site, *life)] if site.name in sums else []
        read = [as_own(own[each.name], each, *life) for each in unit.load_ids if each.name in own]
        periods = self.periods(unit)[0]
        for month in doubted:
            span = (
                calendar.month_start_hour(month, self._timezone),
                calendar.month_start_hour(month + 1, self._timezone),
            )
            if best := next((each for each in (read, summed) if hours_known(overlaid(each), *span)), None):
                best[:] = [without(each, *span) for each in best]
            elif periods:
                kept = (periods.end_month <= month) | (periods.first_month > month)
                periods = Periods._make(each[kept] for each in periods) if kept.any() else None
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
            periods=periods,
        )


def _is_sound(found: Screening) -> bool:
    return found.hours_read - 2 * found.hours_stuck >= FEWEST_READINGS and not found.wrong_scale


def shape_order(unit_id: str) -> bytes:
    """Return a unit's place among the candidates for the fleet's shape."""
    return hashlib.blake2b(unit_id.encode()).digest()

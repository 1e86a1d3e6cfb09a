"""Readings of one id and time that differ: averaged at a clock change, left out if rare, and else a stop."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Flags, Integers
from pipeline.epoch import utc_time
from pipeline.ingest.contract import Description, Source, show
from pipeline.ingest.meters.own_map import SEPARATOR
from pipeline.ingest.series.hourly_means import SortedReadings, run_starts
from pipeline.warnings.files import CONFLICTING_READINGS, CONTRADICTIONS_LEFT_OUT
from pipeline.wording import first_few

_RARE_SHARE, _RARE_COUNT = 0.01, 2
_NIGHT_S, _SEASON_S = 2 * 3600, 100 * 86_400
_CLOCKS_CHANGE_IN = (2, 3, 4, 9, 10, 11)


@dataclass
class Repeats:
    source: Source
    unused_titles: Sequence[str] = ()
    averaged: int = 0
    left_out: int = 0

    def settle(self, names: list[str], readings: SortedReadings) -> None:
        """Blank, in place, the readings that contradict each other."""
        if self.source.options.repeats:
            return
        series, time_s = readings.series, readings.time_s
        again = np.flatnonzero((series[1:] == series[:-1]) & (time_s[1:] == time_s[:-1]))
        for rows in np.split(again, run_starts(series[again])[1:]) if len(again) else ():
            first, end = np.searchsorted(series, [series[rows[0]], series[rows[0]] + 1])
            times = end - first - len(rows)
            clocks = _at_clock_changes(time_s[rows]) & (4 * len(rows) <= times)
            self.averaged += int(clocks.sum())
            rows = rows[~clocks]
            if (count := len(np.unique(time_s[rows]))) > max(
                _RARE_COUNT, _RARE_SHARE * times
            ) or 2 * count > times:
                raise self._refusal(names[series[first]], int(time_s[rows[0]]), count)
            readings.values[np.append(rows, rows + 1)] = np.nan
            self.left_out += count

    def describe(self, description: Description) -> None:
        if self.averaged:
            description.warn(CONFLICTING_READINGS(count=self.averaged))
        if self.left_out:
            description.warn(CONTRADICTIONS_LEFT_OUT(count=self.left_out))

    def _refusal(self, name: str, time_s: int, count: int) -> Exception:
        columns = ""
        if self.unused_titles:
            columns = (
                f" If one of {first_few(map(show, self.unused_titles), 8)} tells them apart, map it with `columns` to "
                "meter_id, unit_id or channel."
            )
        return self.source.error(
            f"has different readings of {show(name.partition(SEPARATOR)[0])} for the same time, first at "
            f"{utc_time(time_s):%Y-%m-%d %H:%M} UTC ({count:,} in all).{columns} "
            "If the times are complete, say what to do with such rows. "
            + self.source.remedy('repeats = "sum"  # parts of the load; "last": corrections; "mean": samples')
        )


def _at_clock_changes(time_s: Integers) -> Flags:
    """Return which repeated times lie in a lone stretch of an hour or two, in spring or autumn, and only twice."""
    found = np.zeros(len(time_s), bool)
    for rows in np.split(np.arange(len(time_s)), np.flatnonzero(np.diff(time_s) > _SEASON_S) + 1):
        own = time_s[rows]
        month = utc_time(max(int(own[0]), 0)).month
        found[rows] = own[-1] - own[0] < _NIGHT_S and month in _CLOCKS_CHANGE_IN and np.diff(own).all()
    return found

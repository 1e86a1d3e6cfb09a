"""The map that a load file gives by naming a transformer beside each meter."""

from collections.abc import Mapping
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from pipeline.arrays import Integers
from pipeline.ingest.series.hourly_means import run_starts

SEPARATOR = "\x00"  # sorts first, so that the series of one meter are neighbours


def paired(meters: pa.DictionaryArray, units: pa.DictionaryArray) -> pa.DictionaryArray:
    """Return an id for each meter on each transformer."""
    width = len(units.dictionary)
    pairs = pa.array(meters.indices.to_numpy().astype(np.int64) * width + units.indices.to_numpy())
    encoded = pairs.dictionary_encode()
    meter, unit = np.divmod(encoded.dictionary.to_numpy(), width)
    found = zip(
        meters.dictionary.take(meter).to_pylist(), units.dictionary.take(unit).to_pylist(), strict=True
    )
    names = [m + SEPARATOR + u if m and u else m for m, u in found]
    return pa.DictionaryArray.from_arrays(encoded.indices, pa.array(names, pa.string()), safe=False)


def at_once(times_by_unit: Mapping[str, Integers]) -> bool:
    """Return whether a meter is read on two transformers for longer than a move explains."""
    return any(
        len(np.intersect1d(one, other)) * 2 > min(len(one), len(other))
        for one, other in combinations(times_by_unit.values(), 2)
    )


class OwnMap:
    """Gathers a row for each spell of a meter's readings on one transformer."""

    def __init__(self, timezone: str) -> None:
        self._timezone = timezone
        self._spells: list[tuple[str, str, int, int]] = []

    def __len__(self) -> int:
        return len(self._spells)

    def add(self, meter: str, times_by_unit: Mapping[str, Integers]) -> None:
        units, times = list(times_by_unit), list(times_by_unit.values())
        if len(units) == 1:
            self._spells.append((meter, units[0], times[0][0], times[0][-1]))
        elif units:
            time_s, unit = np.concatenate(times), np.repeat(range(len(units)), list(map(len, times)))
            order = np.argsort(time_s, kind="stable")
            time_s, unit = time_s[order], unit[order]
            starts = run_starts(unit)
            for first, end in zip(starts, [*starts[1:], len(unit)], strict=True):
                self._spells.append((meter, units[unit[first]], time_s[first], time_s[end - 1]))

    def rows(self, *, is_guess: bool = False) -> pa.Table:
        """Return rows of `meters`. The day of a move belongs to the new transformer."""
        meter, unit, first_s, last_s = zip(*self._spells, strict=True)
        first, end = self._days(first_s), self._days(last_s) + 1
        moves = np.flatnonzero([one == other for one, other in pairwise(meter)])
        end[moves] = np.minimum(end[moves], first[moves + 1])
        dates = {"connected_on": first, "disconnected_on": end}
        rows = pa.table(
            {"meter_id": meter, "unit_id": unit, **dates, "is_guess": np.full(len(end), is_guess)}
        )
        return rows.filter(first < end)

    def _days(self, time_s: tuple[int, ...]) -> NDArray[np.datetime64]:
        clocks = pd.to_datetime(np.array(time_s), unit="s", utc=True).tz_convert(self._timezone)
        return clocks.tz_localize(None).to_numpy().astype("datetime64[D]")

"""Settles the unit of a plain table's temperatures, and holds what is stated against the values."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.errors import InputError
from pipeline.ingest.cells.date_spellings import DAY_S
from pipeline.ingest.contract import Description, Source
from pipeline.ingest.weather import units
from pipeline.ingest.weather.odd_days import odd_days
from pipeline.ingest.weather.unit_evidence import evident_scale
from pipeline.ingest.weather.units import CELSIUS, FAHRENHEIT, Scale
from pipeline.warnings.files import DAYS_IN_ANOTHER_UNIT, TEMPERATURE_UNIT_ASSUMED

Finding = tuple[Scale, str]  # a unit, and what says so
_HOTTEST_MONTH_C = 43  # Death Valley's hottest July averaged 42.5


@dataclass(frozen=True)
class SettledUnit:
    scale: Scale
    odd_lines: dict[Scale, list[int]]  # of the days that are in another unit


def settle_unit(
    source: Source,
    description: Description,
    readings: pd.DataFrame,
    *,
    stated: Finding | None,
    proved: Finding | None,
    latitude: float | None,
) -> SettledUnit:
    """`readings` has the `line`, `station`, `time_s` and `written` temperature of each good row."""
    rows = readings.sort_values(["station", "time_s"], kind="stable")
    # Marks for a missing value are no evidence.
    real = rows[(rows["written"].abs() < 600) & ~rows["written"].isin([99.9, -99.9, -99])]
    given = units.scale_set(source)
    if stated and proved and not given and stated[0] != proved[0]:
        raise _contradicted(source, stated, proved[0], f"by {proved[1]} they are")
    finding = (given, "the setting") if given else stated or proved
    scale = finding[0] if finding else CELSIUS
    odd, days = _odd_days(real, scale)
    if not finding:
        usual = real if 2 * len(odd) > days else real[~_on(real, odd)]
        scale, doubtful = evident_scale(source, usual, latitude)
        if doubtful:
            description.warn(TEMPERATURE_UNIT_ASSUMED(pattern=source.pattern))
        if scale != CELSIUS:
            odd, days = _odd_days(real, scale)
    if 2 * len(odd) > days and len(real) > 12:
        [(likely, _)] = Counter(odd.values()).most_common(1)
        raise _contradicted(source, finding or (scale, "their size"), likely, "most look as if they are")
    if (
        stated
        and not given
        and scale == CELSIUS
        and len(real) > 12
        and real["written"].median() > _HOTTEST_MONTH_C
    ):
        raise _contradicted(source, stated, FAHRENHEIT, "most look as if they are")
    description.note(f"temperature is in {scale.name}, by {finding[1] if finding else 'its values'}")
    if odd:
        first = min(odd, key=lambda key: key[1])
        day = np.datetime64(first[1], "D")
        description.warn(
            DAYS_IN_ANOTHER_UNIT(days=len(odd), first=day, other=odd[first].name, unit=scale.name)
        )
    lines = {
        other: rows["line"][_on(rows, {key: s for key, s in odd.items() if s == other})].tolist()
        for other in set(odd.values())
    }
    return SettledUnit(scale, lines)


def _odd_days(rows: pd.DataFrame, scale: Scale) -> tuple[dict[tuple[int, int], Scale], int]:
    """Return the unit of each station's odd days, and the count of all days."""
    odd: dict[tuple[int, int], Scale] = {}
    days = 0
    for _, own in rows.groupby("station"):
        time_s, station = own["time_s"].to_numpy(), int(own["station"].iloc[0])
        days += len(np.unique(time_s // DAY_S))
        odd |= {
            (station, day): unit for day, unit in odd_days(time_s, own["written"].to_numpy(), scale).items()
        }
    return odd, days


def _on(rows: pd.DataFrame, days: dict[tuple[int, int], Scale]) -> np.ndarray:
    if not days:
        return np.zeros(len(rows), bool)
    keys = pd.MultiIndex.from_arrays([rows["station"], (rows["time_s"] // DAY_S).astype(np.int64)])
    return keys.isin(list(days))


def _contradicted(source: Source, stated: Finding, other: Scale, evidence: str) -> InputError:
    return source.error(
        f"by {stated[1]} its temperatures are in {stated[0].name}, but {evidence} in {other.name}. Set unit to "
        "the right one of C, F, K and 0.1C (tenths). " + source.remedy(f'unit = "{other.setting}"')
    )

"""What each unit takes from the others at its site: the ids that its load may have, and a level of load."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from pipeline.model.history.coarse import Level
from pipeline.model.history.site import EARLIEST_HOUR, LATEST_HOUR, LoadId, Ratings

_HANDOVER_HOURS = 32 * 24  # units that overlap for longer stood side by side


class Stay(NamedTuple):
    """One unit's time at its site."""

    first_hour: int
    end_hour: int
    unit_id: str
    ledger_id: str
    site_id: str
    rated_kva: float
    level: Level | None

    def beside(self, other: "Stay") -> bool:
        overlap = min(self.end_hour, other.end_hour) - max(self.first_hour, other.first_hour)
        return other is not self and overlap > _HANDOVER_HOURS


class Sites:
    """Built from the rows of the units that share a site or an id with another. Any unit may be asked about."""

    def __init__(self, rows: Iterable[Any]) -> None:
        self._stays = {row.unit_id: _stay(row) for row in rows}
        self._at_site: dict[str, list[Stay]] = defaultdict(list)
        self._under_id: dict[str, list[Stay]] = defaultdict(list)
        for stay in sorted(self._stays.values(), key=lambda stay: stay[:3]):
            self._at_site[stay.site_id].append(stay)
            self._under_id[stay.ledger_id].append(stay)
        self._site_ratings = {site: _ratings(stays) for site, stays in self._at_site.items()}

    def load_ids(self, row: Any) -> tuple[LoadId, ...]:
        """Return the site's id, then those of the unit's forerunners and successors, then its own."""
        if (own := self._stays.get(row.unit_id)) is None:
            # One string for both ids, as they are mostly the same.
            names = (
                (row.unit_id,)
                if row.site_id == row.unit_id == row.ledger_id
                else (row.site_id, row.ledger_id)
            )
            return tuple(
                LoadId(name, _one_rating(row.rated_kva), row.rated_kva) for name in dict.fromkeys(names)
            )
        there, ratings = self._at_site[own.site_id], self._site_ratings[own.site_id]
        # A bank shares its site's load by rating.
        bank_kva = float(ratings.at(own.end_hour - 1)) if any(map(own.beside, there)) else own.rated_kva
        ids = [LoadId(own.site_id, ratings, bank_kva)]
        for stay in sorted(there, key=lambda stay: stay is own):
            if stay.ledger_id != own.site_id and not own.beside(stay):
                namesakes = self._under_id[stay.ledger_id]
                moved = any(other.site_id != own.site_id for other in namesakes)
                span = stay[:2] if moved else (EARLIEST_HOUR, LATEST_HOUR)
                ids.append(LoadId(stay.ledger_id, _ratings(namesakes), own.rated_kva, *span))
        return tuple(dict.fromkeys(ids))

    def level(self, row: Any) -> tuple[Level | None, bool]:
        """Return the ledger's level of load over the unit's rating, and whether it is the site's present one."""
        if (own := self._stays.get(row.unit_id)) is None:
            return _level(row), False
        latest = next((stay for stay in reversed(self._at_site[own.site_id]) if stay.level), own)
        if latest is own or latest.level is None or own.beside(latest):
            return own.level, False
        share = latest.rated_kva / own.rated_kva
        inherited = Level(*(None if value is None else value * share for value in latest.level))
        # A retired row often repeats the figures of the site as it is today.
        if own.level is None or _alike(own.level, inherited) or _alike(own.level, latest.level):
            return own.level or inherited, latest.end_hour == LATEST_HOUR
        return own.level, False


def ledger_id_of(unit_id: str) -> str:
    """Return the id that files know a unit by."""
    return re.sub(r"@\d{4}-\d\d-\d\d[^@]*$", "", unit_id)


def known(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _stay(row: Any) -> Stay:
    end_hour = LATEST_HOUR if row.in_service else row.end_hour
    return Stay(
        row.commissioned_hour, end_hour, row.unit_id, row.ledger_id, row.site_id, row.rated_kva, _level(row)
    )


def _level(row: Any) -> Level | None:
    mean_pu, peak_pu = known(row.mean_load_pu), known(row.peak_load_pu)
    return None if mean_pu is peak_pu is None else Level(mean_pu, peak_pu)


@lru_cache(maxsize=1024)
def _one_rating(kva: float) -> Ratings:
    return Ratings((kva,))


def _alike(one: Level, other: Level) -> bool:
    return all(a == b or (a and b and math.isclose(a, b)) for a, b in zip(one, other, strict=True))


def _ratings(stays: Sequence[Stay]) -> Ratings:
    if len(stays) == 1:
        return _one_rating(stays[0].rated_kva)
    kva: list[float] = []
    hours: list[int] = []
    for stay in stays:
        standing = (other for other in stays if other.first_hour <= stay.first_hour and stay.beside(other))
        total = stay.rated_kva + sum(other.rated_kva for other in standing)
        if kva[-1:] != [total]:
            kva.append(total)
            hours.append(stay.first_hour)
    return Ratings(tuple(kva), tuple(hours[1:]))

"""How warm and how cold a spell of weather can be, at a latitude and a time of year."""

import re
import zoneinfo
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from pipeline.arrays import Float64
from pipeline.ingest.cells.date_spellings import DAY_S

_MIDWINTER_DAY, _YEAR_DAYS = 20, 365.25


def warmest_spell_c(latitude: float, time_s: Float64) -> float:
    """A generous upper bound on the median of some days, for any coast or desert at this latitude."""
    return 42 - max(abs(latitude) - 20, 0) * (0.3 + 0.7 * _winter(latitude, time_s))


def coldest_spell_c(latitude: float, time_s: Float64) -> float:
    """A generous lower bound on the same, short of high mountains."""
    return 5 - max(abs(latitude) - 22, 0) * (0.2 + 1.8 * _winter(latitude, time_s))


def _winter(latitude: float, time_s: Float64) -> float:
    """From 0 at midsummer to 1 at midwinter."""
    northern = float(np.median(np.cos(2 * np.pi * (time_s / DAY_S - _MIDWINTER_DAY) / _YEAR_DAYS)))
    return (1 + (northern if latitude >= 0 else -northern)) / 2


@cache
def latitude_of_zone(zone: str) -> float | None:
    """Return the latitude of the city that a time zone is named after, from the time zone database."""
    package = find_spec("tzdata")
    folders: list[str | Path] = [
        *zoneinfo.TZPATH,
        *([Path(package.origin).parent / "zoneinfo"] if package and package.origin else []),
    ]
    for path in (Path(folder) / "zone.tab" for folder in folders):
        if path.is_file():
            found = re.search(rf"\t([+-]\d\d)[\d+-]+\t{re.escape(zone)}\s", path.read_text(encoding="utf-8"))
            return float(found[1]) if found else None
    return None

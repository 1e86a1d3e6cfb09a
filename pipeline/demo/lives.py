"""What really happens to the synthetic units. It shares no formula with the product's ageing model.

A unit wears by rust, which goes with time, and by heat, which doubles every 8 K of its usual daily peak. Makers differ,
and so does each unit, unseen. Lightning and accidents strike whatever the wear. A unit that leaves is replaced at once.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from pipeline.arrays import Flags, Float64, Integers
from pipeline.demo.climate import AS_OF
from pipeline.demo.sites import DISTRICTS, Sites

GROWTH_PER_YEAR = 0.012
_FIRST_YEAR, _LAST_BUILT = 1965, 2019
_RUST_PER_YEAR, _HEAT_PER_YEAR = 0.006, 0.015  # of a typical life; the heat at a mean load of 0.3 pu
_ACCIDENTS_PER_YEAR = 0.002
_REMOVALS_PER_YEAR = 0.004  # for road works and the like
_RENEWAL_AGE_YEARS, _RENEWALS_PER_YEAR = 25, 0.05
_CLOSED_WITHIN_YEARS = 3
_FATES = np.array(["lightning", "accident", "wear", "renewed", "removed"])


@dataclass(frozen=True, kw_only=True)
class Maker:
    name: str
    share: float
    wear: float  # times the usual
    supplier_score: float
    no_load_current_pct: float
    no_load_loss_w: float  # of 100 kVA, as is the next
    load_loss_w: float


MAKERS = tuple(
    Maker(
        name=name,
        share=share,
        wear=wear,
        supplier_score=score,
        no_load_current_pct=current,
        no_load_loss_w=no_load,
        load_loss_w=load,
    )
    for name, share, wear, score, current, no_load, load in (
        ("A", 0.40, 1.0, 88, 1.5, 280, 1600),
        ("B", 0.25, 1.6, 74, 2.1, 320, 1700),
        ("C", 0.35, 0.85, 94, 1.1, 260, 1550),
    )
)


def make_lives(rng: np.random.Generator, sites: Sites, is_closed: Flags) -> pd.DataFrame:
    """Return every unit that there ever was: `site`, `maker`, `start`, and its `end` and `fate` if it has left."""
    count = len(is_closed)
    lightning = np.array([each.lightning_per_year for each in DISTRICTS])[sites.district]
    today = _day(AS_OF.year)
    last_day = np.where(is_closed, today - rng.integers(1, 365 * _CLOSED_WITHIN_YEARS, count), today)
    start = rng.integers(_day(_FIRST_YEAR), _day(_LAST_BUILT), count)
    maker, strength = _new_units(rng, count)
    gone = []
    for year in range(_FIRST_YEAR, AS_OF.year):
        level_pu = sites.level_pu / (1 + GROWTH_PER_YEAR) ** (AS_OF.year - 1 - year)
        peak_rise_k = 75 * (1.8 * level_pu) ** 1.6
        wear = _RUST_PER_YEAR + _HEAT_PER_YEAR * 2 ** ((peak_rise_k - 28) / 8)
        strength -= wear * (start < _day(year))
        day = rng.integers(_day(year), _day(year + 1), count)
        is_old = day - start > 365.25 * _RENEWAL_AGE_YEARS
        chances = (
            lightning * rng.lognormal(0, 0.2),  # some years are stormier
            _ACCIDENTS_PER_YEAR,
            strength <= 0,
            is_old * _RENEWALS_PER_YEAR,
            _REMOVALS_PER_YEAR,
        )
        befalls = np.array([rng.random(count) < chance for chance in chances])
        at = np.flatnonzero(
            befalls.any(axis=0) & (start + 60 < day) & (day + 60 < last_day + 60 * ~is_closed)
        )
        fate = _FATES[befalls[:, at].argmax(axis=0)]
        gone.append(
            pd.DataFrame({"site": at, "maker": maker[at], "start": start[at], "end": day[at], "fate": fate})
        )
        start[at] = day[at]
        maker[at], strength[at] = _new_units(rng, len(at))
    last = pd.DataFrame({"site": np.arange(count), "maker": maker, "start": start})
    last = last.assign(end=np.where(is_closed, last_day, np.nan), fate=np.where(is_closed, "removed", ""))
    units = pd.concat([*gone, last]).sort_values(["site", "start"], ignore_index=True)
    return units.assign(**{name: pd.to_datetime(units[name], unit="D") for name in ("start", "end")})


def _new_units(rng: np.random.Generator, count: int) -> tuple[Integers, Float64]:
    """Return each one's maker, and the wear that it will stand."""
    maker = rng.choice(len(MAKERS), count, p=[each.share for each in MAKERS])
    return maker, rng.weibull(4.5, count) / np.array([each.wear for each in MAKERS])[maker]


def _day(year: int) -> int:
    return (date(year, 1, 1) - date(1970, 1, 1)).days

"""The units of one site: who came after whom, what they share, and who stood there together."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations, groupby, pairwise

import numpy as np
import pandas as pd

from pipeline.warehouse.register.periods import OVERLAP_DAYS, Period, follows, leaving, periods_of, successive
from pipeline.warehouse.register.types import Register
from pipeline.warnings.sites import SITE_IS_ANOTHER_UNIT, UNITS_SHARE_SITE
from pipeline.wording import counted, first_few

_OF_THE_PLACE = ("station_id", "latitude", "longitude")
_OF_THE_LOAD = ("customers", "load_growth_pct")
_MOST_COMPARED = 50  # at a site with more units than this, pairs are not worth telling apart


def settle_sites(register: Register, ids_with_load: Callable[[], set[str]]) -> Register:
    """Return the register with successors dated, blanks filled from the site, and banks named."""
    units = register.units.copy()
    shared = units[units["site_id"].duplicated(keep=False)].sort_values(["site_id", "scrapped_on"])
    starts = units["commissioned_on"].to_numpy(copy=True)
    banks: dict[str, list[int]] = {}
    rows = zip(shared["site_id"].tolist(), shared.index.tolist(), periods_of(shared), strict=True)
    for site, own in groupby(rows, lambda row: row[0]):
        periods = {place: period for _, place, period in own}
        if all(follows(*pair) for pair in pairwise(periods.values())):
            for earlier, later in pairwise(periods):
                start, left = periods[later].start, leaving(periods[earlier])
                if start is None or (left - start).days > OVERLAP_DAYS:  # or only the year is known
                    starts[later] = np.datetime64(left)
        else:
            banks[site] = _together(periods)
    units["commissioned_on"] = starts
    _fill(units, shared, _OF_THE_PLACE)
    _fill(units, shared[~shared["site_id"].isin(banks)], _OF_THE_LOAD)
    warnings = list(register.warnings)
    if banks:
        ids, files = units["unit_id"].to_numpy(), units["file"].to_numpy()
        named = (f"{site!r} ({first_few(ids[places], 4)})" for site, places in banks.items())
        warnings.append(
            UNITS_SHARE_SITE(
                files=first_few(sorted({files[place] for places in banks.values() for place in places}), 3),
                sites=f"{counted(len(banks), 'site')}: {first_few(named, 5)}",
            )
        )
        _keep_own_load(units, banks, ids_with_load())
    at_home = units.loc[units["ledger_id"] == units["site_id"], "ledger_id"]
    if len(twofold := units[units["ledger_id"].isin(units["site_id"]) & ~units["ledger_id"].isin(at_home)]):
        names = first_few(map(repr, twofold["ledger_id"].unique()))
        warnings.append(SITE_IS_ANOTHER_UNIT(files=first_few(twofold["file"].unique(), 3), ids=names))
    return replace(register, units=units, warnings=warnings)


def _together(periods: dict[int, Period]) -> list[int]:
    if len(periods) > _MOST_COMPARED:
        return sorted(periods)
    pairs = (pair for pair in combinations(periods, 2) if not successive(*map(periods.__getitem__, pair)))
    return sorted({place for pair in pairs for place in pair})


def _keep_own_load(units: pd.DataFrame, banks: dict[str, list[int]], loaded: set[str]) -> None:
    """Make a site of each unit of a bank that has bills or meters of its own, as these are kept by site."""
    ids = units["ledger_id"].to_numpy()
    members = [place for places in banks.values() if len(set(ids[places])) > 1 for place in places]
    own = [place for place in members if ids[place] in loaded]
    units.loc[own, "site_id"] = ids[own]


def _fill(units: pd.DataFrame, shared: pd.DataFrame, names: tuple[str, ...]) -> None:
    """Fill each blank from the site's next unit that has it, else from the last before."""
    sites = shared["site_id"]
    filled = shared[list(names)].groupby(sites).bfill().groupby(sites).ffill()
    for name in names:
        known = filled[name].dropna()
        units.loc[known.index, name] = known

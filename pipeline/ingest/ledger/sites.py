"""The site of each row of a ledger. A column of towns or substations must not pass for one."""

from collections import defaultdict
from datetime import date
from itertools import accumulate

import numpy as np
import pyarrow as pa

from pipeline.ingest.contract import show
from pipeline.ingest.files.headers import split_title, titled
from pipeline.ingest.ledger.columns import SITES
from pipeline.ingest.small_table import SmallTable, Texts
from pipeline.warehouse.register.periods import CORRECTION_DAYS, Period, arrow_periods
from pipeline.warnings.sites import SITE_TOO_CROWDED

_LARGEST_BANK = 6
_MOST_SHARED = 0.2  # of a location's values, for it to be taken for the site
_NOWHERE = {"0", "?", "unknown", "tbd", "tba", "未知", "不详"}


def read_sites(sheet: SmallTable, dates: pa.Table) -> Texts | None:
    """Return each row's site, or None if no column gives sites."""
    for name in SITES:
        if name not in sheet.columns:
            continue
        if sheet.columns.positions[name] == sheet.columns.positions["unit_id"]:
            return sheet.ids
        if name == "site_id":
            sheet.refuse_destroyed(name)
        prefix, title = sheet.source.options.id_prefix or "", show(sheet.columns.title(name))
        sites = [(word or "").removeprefix(prefix).strip() or None for word in sheet.words(name)]
        if name == "site_id" and _is_mapped(sheet, name):
            return sites
        sites = [None if (site or "").casefold() in _NOWHERE else site for site in sites]
        at_once = _most_at_once(sites, arrow_periods(dates))
        crowded = np.array([at_once.get(site or "", 0) > _LARGEST_BANK for site in sites])
        shared = sum(count > 1 for count in at_once.values()) > _MOST_SHARED * len(at_once)
        if 2 * crowded.sum() > len(sites) or (name == "location" and shared):
            sheet.notes.append(
                f"{title} is not taken for site_id, since units in service together share its values"
            )
        elif at_once:
            if name == "location":
                sheet.notes.append(f"{title} is taken for site_id")
            sheet.warn_about_units(SITE_TOO_CROWDED, crowded, sites, column=title, most=_LARGEST_BANK)
            return [None if skip else site for site, skip in zip(sites, crowded, strict=True)]
    return None


def _is_mapped(sheet: SmallTable, name: str) -> bool:
    return any(
        split_title(ours)[0] == split_title(name)[0] and titled(sheet.columns.header, theirs)
        for theirs, ours in sheet.source.options.columns
    )


def _most_at_once(sites: Texts, periods: list[Period]) -> dict[str, int]:
    """Return how many units stood at each site together, for more than a changeover or to this day."""
    changes: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for site, (start, end) in zip(sites, periods, strict=True):
        if site:
            last = (end or date.max).toordinal()
            first = start.toordinal() + CORRECTION_DAYS if start else 0 if end else last - 1
            changes[site] += [(min(first, last), 1), (last, -1)]
    return {site: max(accumulate(step for _, step in sorted(own))) for site, own in changes.items()}

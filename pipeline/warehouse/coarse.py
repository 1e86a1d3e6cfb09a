"""Each site's energy and peaks, by whole months."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

import pandas as pd

from pipeline.warehouse.database import Connection
from pipeline.warnings.types import RunWarning


@dataclass(frozen=True)
class CoarseLoad:
    """`periods` has `site_id`, `first_month`, `end_month`, `mean_kw` and `peak_kva`, sorted by those.

    Months count from January 1970, and `end_month` is the one after the last. A row has either a mean or a
    peak, and NaN for the other.
    """

    periods: pd.DataFrame
    coverage: dict[str, float] = field(default_factory=dict)  # of the sites whose energy comes from meters
    warnings: list[RunWarning] = field(default_factory=list)


def read_coarse_load(
    con: Connection, sites_by_id: Mapping[str, str], *, power_factor: float, as_of: date
) -> CoarseLoad:
    """Return what was known of each site by the as-of date."""
    return CoarseLoad(pd.DataFrame(columns=["site_id", "first_month", "end_month", "mean_kw", "peak_kva"]))

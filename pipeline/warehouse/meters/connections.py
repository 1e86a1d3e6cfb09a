"""Which site each meter belongs to, and when."""

from collections.abc import Mapping

import pandas as pd

from pipeline.warehouse.database import Connection


def connections(con: Connection, sites_by_id: Mapping[str, str]) -> pd.DataFrame:
    """Return `meter_id`, `site_id`, `connected_on`, `disconnected_on` (NaT: open) and `multiplier`."""
    rows = con.sql("SELECT * REPLACE (coalesce(multiplier, 1) AS multiplier) FROM meters").df()
    rows["site_id"] = rows["unit_id"].map(sites_by_id)
    return rows.dropna(subset="site_id")[
        ["meter_id", "site_id", "connected_on", "disconnected_on", "multiplier"]
    ]

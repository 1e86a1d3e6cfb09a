"""Where each unit is: the columns of `units` that a planner sorts and dispatches by."""

import json
import re
from datetime import datetime

from pipeline.publish.read.query import Published
from pipeline.publish.read.records import has_table, record


def area_columns(published: Published) -> list[str]:
    """Return the columns of `units` that the run's `decisions.areas` named, as they are spelt there."""
    if not has_table(published, "areas"):
        return []
    # The names alone cannot tell a column that was renamed from one that the ledger calls `ledger_…`.
    columns = [
        name for (name,) in published.execute("SELECT DISTINCT area_column FROM areas ORDER BY 1").fetchall()
    ]
    asked = json.loads(record(published, "runs")["settings"])["decisions"]["areas"]
    in_order = (
        column
        for name in asked
        for column in columns
        if re.fullmatch(r"{0}|ledger_{0}(_\d+)?".format(re.escape(name.casefold())), column.casefold())
    )
    return list(dict.fromkeys(in_order))


def area_name(value: object) -> str | None:
    """Return a cell of an area column as the table `areas` has it. None stands for a blank."""
    if value is None:
        return None
    if isinstance(value, datetime):
        return str(value.date())
    return (f"{value:.15g}" if isinstance(value, float) else str(value).strip()) or None


def place_columns(published: Published) -> list[str]:
    """Return the site, the areas and the coordinates, as far as the run has them."""
    site = ["site_id"] * ("site_id" in record(published, "units"))
    return list(dict.fromkeys([*site, *area_columns(published), "latitude", "longitude"]))

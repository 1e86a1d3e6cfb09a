"""Where each unit is: the columns of `units` that a planner sorts and dispatches by."""

import json

from pipeline.publish.read.query import Published
from pipeline.publish.read.records import record


def area_columns(published: Published) -> list[str]:
    """Return the columns of `units` that the run's `decisions.areas` named, as they are spelt there."""
    asked = json.loads(record(published, "runs")["settings"])["decisions"].get("areas", [])
    names = {name.casefold(): name for name in record(published, "units")}
    found = (names.get(f"ledger_{name.casefold()}") or names.get(name.casefold()) for name in asked)
    return list(dict.fromkeys(filter(None, found)))


def place_columns(published: Published) -> list[str]:
    """Return the site, the areas and the coordinates, as far as the run has them."""
    site = ["site_id"] * ("site_id" in record(published, "units"))
    return list(dict.fromkeys([*site, *area_columns(published), "latitude", "longitude"]))

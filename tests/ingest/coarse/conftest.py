from datetime import date

import pytest

from pipeline.ingest.inbox.sync import ingest_inbox
from pipeline.progress import SILENT
from pipeline.settings import Settings
from pipeline.warehouse.coarse import read_coarse_load


def month(number):
    return f"{1970 + number // 12}-{number % 12 + 1:02}"


class Bills:
    """Ingests files one at a time, so that each is later than the one before."""

    def __init__(self, fleet):
        self.fleet, self.rules = fleet, []

    def add(self, content, name="a.csv", **rule):
        self.fleet.put(f"load/{name}", content)
        self.rules = [r for r in self.rules if r["match"] != name] + [{"match": name, **rule}]
        settings = Settings(timezone="Europe/Berlin", inputs={"files": self.rules})
        ingest_inbox(self.fleet.con, self.fleet.workspace, settings, SILENT)
        return self

    def connect(self, *rows):
        lines = "".join(f"{row}\n" for row in rows)
        self.fleet.put("meters/map.csv", f"meter_id,unit_id,connected_on,disconnected_on,multiplier\n{lines}")
        return self

    def read(self, as_of="2027-01-01", sites=None):
        sites = sites or {"A": "A", "B": "B"}
        return read_coarse_load(self.fleet.con, sites, power_factor=0.8, as_of=date.fromisoformat(as_of))

    def values(self, column, site="A", **more):
        """Return a site's values by month, or by first and last month."""
        rows = self.read(**more).periods.dropna(subset=column).query("site_id == @site")
        spans = zip(rows["first_month"], rows["end_month"] - 1, strict=True)
        names = [month(a) if a == b else f"{month(a)}/{month(b)}" for a, b in spans]
        return dict(zip(names, rows[column].round(6), strict=True))

    def kw(self, **more):
        return self.values("mean_kw", **more)

    def peaks(self, **more):
        return self.values("peak_kva", **more)


@pytest.fixture
def bills(fleet):
    return Bills(fleet)

from datetime import date

import numpy as np
import pandas as pd
import pytest

from pipeline.ingest.inbox.sync import ingest_inbox
from pipeline.progress import SILENT
from pipeline.settings import Settings
from pipeline.warehouse.meters.sums import update_meter_sums


class Metered:
    """A fleet of the transformers A and B, whose meters are ingested and summed."""

    def __init__(self, fleet):
        self.fleet, self.con, self.put = fleet, fleet.con, fleet.put
        self.sites, self.timezone, self.rules = {"A": "A", "B": "B"}, "UTC", []

    def readings(self, name, series, start="2025-01-01", minutes=60, column="load_kw", units=None):
        """Write a long file. NaN is a row left out."""
        frames = []
        for meter, values in series.items():
            times = pd.date_range(start, periods=len(values), freq=f"{minutes}min", tz="UTC")
            frame = pd.DataFrame({"meter_id": meter, "time": times, column: values})
            frames.append((frame.assign(unit_id=units[meter]) if units else frame).dropna())
        return self.put(f"load/{name}.csv", pd.concat(frames).to_csv(index=False))

    def map(self, name="map", **units):
        self.put(f"meters/{name}.csv", "meter_id,unit_id\n" + "".join(f"{m},{u}\n" for m, u in units.items()))

    def refresh(self, full=False, as_of=date(2030, 1, 1)):
        inputs = {"files": self.rules} if self.rules else {}
        settings = Settings.model_validate({"timezone": self.timezone, "inputs": inputs})
        ingest_inbox(self.con, self.fleet.workspace, settings, SILENT)
        self.summary = update_meter_sums(
            self.con, self.sites, timezone=self.timezone, power_factor=0.8, as_of=as_of, full=full
        )
        return self

    def blocks(self):
        return self.con.sql("FROM meter_sums ORDER BY unit_id, first_hour, quantity").fetchall()

    def load(self, site="A", quantity="load_kw"):
        """Return the site's hours from 2025-01-01 UTC."""
        own = [b for b in self.blocks() if b[:2] == (site, quantity)]
        start = 482_136
        hours = np.full(max((b[3] + 1 - start for b in own), default=0), np.nan)
        for _, _, first, last, _, _, readings in own:
            hours[first - start : last + 1 - start] = np.frombuffer(readings, "<f4")
        return hours

    def warnings(self):
        stored = self.con.sql("SELECT code, message FROM file_warnings").fetchall()
        return dict(stored) | {warning.code: warning.message for warning in self.summary.warnings}


@pytest.fixture
def metered(fleet):
    return Metered(fleet)

"""Ingests small ledgers, one after another, and reads the register."""

from pipeline.ingest.inbox.sync import ingest_inbox
from pipeline.progress import SILENT
from pipeline.settings import Settings
from pipeline.warehouse import read
from pipeline.warehouse.database import open_warehouse
from pipeline.warehouse.register.build import read_register
from pipeline.workspace import Workspace

BY_POLE = "unit_id,commissioned_on,rated_kva,scrapped_on,scrap_reason"
BY_SERIAL = "Serial No,Pole,commissioned_on,rated_kva,scrapped_on"


def table(header, *rows):
    """Return CSV, with the blank cells that end each row filled in."""
    return "\n".join([header, *(row + "," * (header.count(",") - row.count(",")) for row in rows)]) + "\n"


class Records:
    def __init__(self, folder):
        self.workspace = Workspace.at(folder)

    def add(self, name, content, **rule):
        path = self.workspace.inbox / (name if "/" in name else f"ledger/{name}")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return self.ingest(**rule)

    def ingest(self, **rule):
        settings = Settings(inputs={"files": [{"match": "*", **rule}]} if rule else {})
        with open_warehouse(self.workspace.warehouse) as con:
            ingest_inbox(con, self.workspace, settings, SILENT)
            self.register = read_register(con)
            fired = [*read.file_warnings(con), *self.register.warnings]
            self.rejects = [r for rows in (read.rejects(con), *self.register.rejects) for r in rows["reason"]]
        self.warnings = {each.code: each.text for each in fired if each.code != "reasons_read"}
        self.units = self.register.units.set_index("unit_id")
        return self

    def lives(self):
        """Return each unit's site, first year, last year and rating."""
        years = (
            self.units[name].dt.year.fillna(0).astype(int) for name in ("commissioned_on", "scrapped_on")
        )
        cells = zip(self.units["site_id"], *years, self.units["rated_kva"], strict=True)
        return dict(zip(self.units.index, cells, strict=True))

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pipeline.ingest.inbox.sync import ingest_inbox
from pipeline.progress import SILENT
from pipeline.settings import Settings
from pipeline.warehouse import read
from pipeline.warehouse.database import open_warehouse
from pipeline.warehouse.load import load_pu
from pipeline.workspace import Workspace


class Fleet:
    def __init__(self, workspace, con):
        self.workspace, self.con = workspace, con

    def put(self, name, content):
        path = self.workspace.inbox / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, dict):
            pq.write_table(pa.table(content), path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def ingest(self, timezone="UTC", full=False):
        return ingest_inbox(self.con, self.workspace, Settings(timezone=timezone), SILENT, full=full)

    def load(self, unit="A", rated_kva=1.0, power_factor=1.0):
        return load_pu(self.con, {unit: rated_kva}, power_factor)[unit]

    def rejects(self):
        return {row.line: row.reason for row in read.rejects(self.con).itertuples()}


@pytest.fixture
def fleet(tmp_path):
    workspace = Workspace.at(tmp_path / "it's [a] fleet")
    with open_warehouse(workspace.warehouse) as con:
        yield Fleet(workspace, con)

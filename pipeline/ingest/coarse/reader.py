from pipeline.ingest.contract import CanonicalRows, Source
from pipeline.ingest.files.table import CellTable


def read_coarse(source: Source, table: CellTable) -> CanonicalRows | None:
    """Return None for a table of hourly or finer load."""
    return None

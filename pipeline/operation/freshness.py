"""How fresh the warehouse's inputs are, as the run log keeps it."""

from pipeline.epoch import utc_time
from pipeline.operation.journal import Record
from pipeline.warehouse.database import Connection, statement


def freshness(con: Connection) -> list[Record]:
    """Return the newest file and the newest reading of each kind of input."""
    return [
        {
            "kind": kind,
            "file": file,
            "modified_at": utc_time(mtime_ns // 10**9).isoformat(),
            "reading_at": None if hour is None else utc_time(hour * 3600).isoformat(),
        }
        for kind, file, mtime_ns, hour in con.execute(statement("warehouse/freshness")).fetchall()
    ]

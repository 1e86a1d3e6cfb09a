"""How fresh the warehouse's inputs are, as the run log keeps it."""

from datetime import UTC, datetime, timedelta

from pipeline.operation.journal import Record
from pipeline.warehouse.database import Connection, statement

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def freshness(con: Connection) -> list[Record]:
    """Return the newest file and the newest reading of each kind of input."""
    return [
        {
            "kind": kind,
            "file": file,
            "modified_at": (_EPOCH + timedelta(seconds=mtime_ns // 10**9)).isoformat(),
            "reading_at": None if hour is None else (_EPOCH + timedelta(hours=hour)).isoformat(),
        }
        for kind, file, mtime_ns, hour in con.execute(statement("warehouse/freshness")).fetchall()
    ]

"""Meters' stored readings, as rows for a person to check."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import pyarrow as pa

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def meter_preview_rows(table: pa.Table) -> Iterator[dict[str, Any]]:
    """Yield a row for each reading in rows of `meter_blocks`, leaving out copies of units' load."""
    for batch in table.filter(~table["is_copy"].to_numpy()).to_batches(1):
        [block] = batch.to_pylist()
        values = np.frombuffer(block["readings"], "<f4")
        reactive = np.frombuffer(block["reactive"] or b"", "<f4")
        for slot in np.flatnonzero(~np.isnan(values)).tolist():
            time = _EPOCH + timedelta(hours=block["first_hour"], seconds=slot * block["step_s"])
            row = {"meter_id": block["meter_id"], "time": time, block["quantity"]: float(values[slot])}
            if len(reactive):
                row["load_kvar"] = None if np.isnan(reactive[slot]) else float(reactive[slot])
            yield row

"""Fetches meters' blocks once, and hands them out in any order."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from pipeline.arrays import Float32
from pipeline.warehouse.database import Connection, statement
from pipeline.warehouse.meters.queries import registered

_BYTES_IN_MEMORY = 1 << 27


class Piece(NamedTuple):
    """A block that reaches into one month of one link: columns of sql/meters/pieces.sql."""

    link: int
    place: int
    first_hour: int
    step_s: int
    quantity: int
    block_hours: int


class StoredReadings:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._places: dict[int, tuple[int, int, int]] = {}

    def add(self, batch: pa.RecordBatch) -> None:
        for place, readings, reactive in zip(*(column.to_pylist() for column in batch.columns), strict=True):
            rows = 2 if reactive else 1
            self._places[place] = self._file.tell(), len(readings) * rows, rows
            self._file.write(readings + reactive if reactive else readings)

    def __getitem__(self, place: int) -> Float32:
        """Return a row of load, and one of kvar if there is any."""
        offset, size, rows = self._places[place]
        self._file.seek(offset)
        return np.frombuffer(self._file.read(size), "<f4").reshape(rows, -1)


@contextmanager
def stored_readings(con: Connection, pieces: pd.DataFrame) -> Iterator[StoredReadings]:
    """Yield the pieces' readings. A site's meters lie all over the table, so one scan spills them to a file."""
    [(spill,)] = con.execute("SELECT current_setting('temp_directory')").fetchall()
    with SpooledTemporaryFile(_BYTES_IN_MEMORY, dir=str(Path(spill).parent) if spill else None) as file:
        readings = StoredReadings(file)
        for odd, own in pieces[["place", "first_hour"]].groupby(pieces["place"] % 2):
            text = statement("meters/readings_of_units" if odd else "meters/readings")
            span = {"first_hour": int(own["first_hour"].min()), "last_hour": int(own["first_hour"].max())}
            with registered(con, places=own):
                for batch in con.sql(text, params=span).to_arrow_reader(1024):
                    readings.add(batch)
        yield readings

"""Some rows of a wide table, taken a column at a time: copies of the whole would be most of a run's memory."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from pipeline.arrays import Flags, Integers


@dataclass(frozen=True)
class Rows:
    table: pd.DataFrame
    places: Integers

    def __len__(self) -> int:
        return len(self.places)

    def __iter__(self) -> Iterator[str]:
        return iter(self.table)

    def __contains__(self, name: str) -> bool:
        return name in self.table

    def __getitem__(self, name: str) -> pd.Series:
        """Return a column, numbered from 0."""
        cells = self.table[name]
        return pd.Series(cells.array.take(self.places), dtype=cells.dtype, copy=False)

    @property
    def ids(self) -> pd.Index:
        return self.table.index[self.places]

    def only(self, rows: Flags | Integers) -> "Rows":
        return Rows(self.table, self.places[rows])

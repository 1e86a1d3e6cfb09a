"""How a published table is declared. The writer, the checks, the catalog and the dictionary all follow it."""

from dataclasses import dataclass
from typing import Literal

SqlType = Literal["VARCHAR", "VARCHAR[]", "DOUBLE", "INTEGER", "BIGINT", "BOOLEAN", "DATE", "TIMESTAMPTZ"]
Bounds = tuple[float | None, float | None]

NOT_NEGATIVE: Bounds = (0, None)
ZERO_TO_ONE: Bounds = (0, 1)
CURVE_AGES = 80


@dataclass(frozen=True)
class Column:
    name: str
    type: SqlType
    meaning: str
    unit: str = ""
    null: str = ""  # completes "NULL when ..."; empty means that a value is required
    bounds: Bounds = (None, None)
    choices: tuple[str, ...] = ()

    @property
    def description(self) -> str:
        parts = [self.meaning]
        if self.unit:
            parts.append(f"Unit: {self.unit}.")
        if self.null:
            parts.append(f"NULL when {self.null}.")
        return " ".join(parts)


@dataclass(frozen=True)
class PublishedTable:
    name: str
    row: str  # completes "A row per ..."
    meaning: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    unique: bool = True
    ordered: tuple[tuple[str, ...], ...] = ()  # in each row these never fall, NULLs aside
    references: tuple[tuple[str, str], ...] = ()  # (column, table whose column of that name holds its values)
    rows_per_unit: int | None = None  # when set, every row of `units` has exactly this many
    carries_columns: bool = False  # takes the user's own columns, as text

    @property
    def file_name(self) -> str:
        return f"{self.name}.parquet"

    @property
    def description(self) -> str:
        return f"A row per {self.row}. {self.meaning}"


def quantity(name: str, meaning: str, unit: str = "", null: str = "") -> Column:
    """A number that cannot be negative."""
    return Column(name, "DOUBLE", meaning, unit, null, NOT_NEGATIVE)


def share(name: str, meaning: str, null: str = "") -> Column:
    """A probability or fraction."""
    return Column(name, "DOUBLE", meaning, "0 to 1", null, ZERO_TO_ONE)


def count(name: str, meaning: str) -> Column:
    return Column(name, "INTEGER", meaning, bounds=NOT_NEGATIVE)


def quantile_names(stem: str) -> tuple[str, ...]:
    return (f"{stem}_p05", f"{stem}_p50", f"{stem}_p95")


def quantiles(stem: str, of: str, unit: str, null: str) -> tuple[Column, ...]:
    ranks = ("5th percentile", "Median", "95th percentile")
    return tuple(
        quantity(name, f"{rank} of {of}.", unit, null)
        for name, rank in zip(quantile_names(stem), ranks, strict=True)
    )

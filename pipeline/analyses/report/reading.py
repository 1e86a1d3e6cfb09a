"""Query results in the two shapes that the report needs."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Float64
from pipeline.publish.read.query import Parameters, Published

Record = dict[str, Any]


def records(con: Published, sql: str, parameters: Parameters = None) -> list[Record]:
    cursor = con.execute(sql, parameters)
    names = [column[0] for column in cursor.description]
    return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]


def arrays(con: Published, sql: str, parameters: Parameters = None) -> dict[str, Float64]:
    """Read numeric columns, with NaN for NULL."""
    columns = con.execute(sql, parameters).fetchnumpy()
    return {name: np.ma.filled(values.astype(np.float64), np.nan) for name, values in columns.items()}


def rounded(value: Any) -> Any:
    """Keep six digits of a float, so that the page rarely rounds it twice. Anything else passes."""
    if not isinstance(value, float):
        return value
    return float(f"{value:.6g}") if math.isfinite(value) else None


def listed(values: ArrayLike) -> list[Any]:
    return [rounded(value) for value in np.asarray(values).tolist()]

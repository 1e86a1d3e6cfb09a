"""Query results as arrays, and numbers as the page holds them."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Float64
from pipeline.publish.read.query import Parameters, Published


def arrays(con: Published, sql: str, parameters: Parameters = None) -> dict[str, Float64]:
    """Return numeric columns, with NaN for NULL."""
    columns = con.execute(sql, parameters).fetchnumpy()
    return {name: np.ma.filled(values.astype(np.float64), np.nan) for name, values in columns.items()}


def rounded(value: Any) -> Any:
    """Keep six digits of a float, so that the page rarely rounds it twice. Anything else passes."""
    if not isinstance(value, float):
        return value
    return float(f"{value:.6g}") if math.isfinite(value) else None


def listed(values: ArrayLike) -> list[Any]:
    return [rounded(value) for value in np.asarray(values).tolist()]

"""Short names for the array types that every package passes around."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Float32 = NDArray[np.float32]
Float64 = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def blocks(rows: int, size: int = 4096) -> Iterator[slice]:
    """Yield the rows a block at a time, so that working arrays do not grow with the fleet."""
    return (slice(start, start + size) for start in range(0, rows, size))
